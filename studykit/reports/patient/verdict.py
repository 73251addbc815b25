"""A recording's quality in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from studykit.reports.corrections import corrected_share
from studykit.reports.results import text_of, value_of
from studykit.reports.wording import count, duration, number, sentence, with_unit

KINDS = {
    "fmcg": "fetal magnetocardiogram",
    "fecg": "abdominal ECG",
    "ecg": "ECG",
    "rr": "interval series",
    "beats": "beat series",
    "fhr": "heart rate trace",
}
ROUTES = {"template": "template subtraction", "projection": "projection", "ica": "FastICA"}
FIGURES = (
    ("usable_pct", "of beats usable", "%", 1),
    ("outlier_pct", "far outliers", "%", 1),
    ("stationary_pct", "of spectral segments stationary", "%", 0),
    ("snr_db", "signal-to-noise ratio", "dB", 1),
    ("maternal_hr_bpm", "maternal heart rate", "bpm", 0),
)


@dataclass(frozen=True)
class Verdict:
    headline: str
    good: bool
    text: str


def notes_of(row: Mapping[str, Any]) -> list[str]:
    return [note for note in text_of(row, "notes").split("; ") if note]


def verdict_of(row: Mapping[str, Any], evidence: Mapping[str, Any]) -> Verdict:
    """`row` is the recording's row of measures.csv."""
    notes, finding = notes_of(row), text_of(row, "arrhythmia")
    if row["status"] != "ok":
        headline = "Excluded" if row["status"] == "excluded" else "Could not be processed"
        parts = [sentence(row["reason"])]
    elif finding:
        headline = "Usable, with a rhythm finding"
        parts = [sentence(finding), "It is scored, but is no part of the reference."]
    else:
        headline, parts = "Usable, with cautions" if notes else "Usable", []
    parts += [sentence(_facts(row, evidence)), *map(sentence, notes)]
    good = row["status"] == "ok" and not finding
    return Verdict(f"{headline}.", good, " ".join(filter(None, parts)))


def _facts(row: Mapping[str, Any], evidence: Mapping[str, Any]) -> str:
    beats, seconds = value_of(row, "n_beats"), value_of(row, "duration_s")
    if math.isnan(beats) and math.isnan(seconds):
        return ""
    source = duration(seconds)
    if not math.isnan(beats):
        source = f"{count(beats, 'beat')} in {source}"
    if kind := KINDS.get(text_of(row, "kind")):
        source += f" of {kind}"
    if evidence.get("fs_hz"):
        source += f" ({count(evidence['channels'], 'channel')} at {evidence['fs_hz']:g} Hz)"
    figures = [
        f"{with_unit(number(value, decimals), unit)} {words}"
        if unit == "%"
        else f"{words} {with_unit(number(value, decimals), unit)}"
        for column, words, unit, decimals in FIGURES
        if not math.isnan(value := value_of(row, column))
    ]
    if (corrected_pct := value_of(row, "corrected_pct")) > 0:
        figures.append(f"{corrected_share(corrected_pct)} of beats corrected")
    if value_of(row, "review_checked") == 1:
        figures.append("checked by a person")
    text = "; ".join([source, *figures])
    return text.replace("of beats usable", "usable") if math.isnan(beats) else text
