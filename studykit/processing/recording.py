"""One recording, from its file to a verdict, measures, a beat table and evidence."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.measures import Measured, in_family
from studykit.plan import Plan
from studykit.processing.beat_table import AFTER_FLAGGED, beat_table, measure_series, settle_flags
from studykit.processing.blocks import Block, find_blocks, join
from studykit.processing.evidence import Evidence
from studykit.processing.verdict import Verdict
from studykit.readers.rate_check import with_rate_checked
from studykit.readers.recording import SERIES_KINDS, Kind, Request
from studykit.readers.series import read_series
from studykit.readers.sources import open_source
from studykit.signals.beats import AFTER_GAP, OK
from studykit.signals.waves import summarise

FETAL_KINDS = ("fmcg", "fecg")
CURVE_NAMES = {"spectral": "spectrum", "fractal": "dfa", "length": "length_transform"}


@dataclass(frozen=True)
class Processed:
    verdict: Verdict
    beats: pd.DataFrame
    evidence: Evidence


def process_recording(request: Request, kind: Kind, plan: Plan, *, fetal: bool) -> Processed:
    """`fetal` picks the rhythm screen's limits where the kind does not tell."""
    request = replace(request, kind=kind)
    fetal = fetal or kind in FETAL_KINDS
    if kind not in SERIES_KINDS:
        return _from_signal(request, kind, plan, fetal)
    series = read_series(request)
    duration_s = float(np.ptp(series.times_s)) if len(series.times_s) else 0.0
    verdict = Verdict(
        "ok", kind=kind, measured=Measured({"duration_s": duration_s}, {}, series.notes)
    )
    return _from_beats(series.times_s, series.flags, verdict, {}, plan, fetal)


def _from_signal(request: Request, kind: Kind, plan: Plan, fetal: bool) -> Processed:
    source = open_source(request)
    blocks = list(find_blocks(source, kind, plan))
    beats = with_rate_checked(join(blocks), source, kind)
    figures = {"duration_s": source.end_s - source.start_s, "snr_db": beats.snr_db}
    if len(beats.maternal_times_s) > 1:
        figures["maternal_hr_bpm"] = 60 / float(np.median(np.diff(beats.maternal_times_s)))
    measured = Measured(figures, notes=(*source.notes, *beats.notes))
    sound = [block for block in blocks if block.waves] or blocks
    shown = sound[(len(sound) - 1) // 2]
    evidence: dict[str, Any] = {
        "fs_hz": source.fs_hz,
        "channels": len(source.channel_names),
        "strip": shown.strip,
    }
    if beats.rejection:
        verdict = Verdict("excluded", beats.rejection, kind, beats.method, measured=measured)
        processed = _from_beats(beats.times_s, beats.flags, verdict, {}, plan, fetal)
        return replace(processed, evidence=evidence)

    measured |= summarise([block.waves for block in blocks if block.waves], plan.intervals)
    columns = _wave_columns(blocks)
    if shown.waves and (averaged := shown.waves.averaged):
        evidence["averaged_beat"] = {
            "time_ms": averaged.time_ms,
            "traces": averaged.traces,
            "boundaries_ms": averaged.boundaries_ms,
        }
    if kind == "fmcg":
        breathing, columns["breathing"], episodes = _breathing(blocks, beats.times_s)
        measured |= breathing
        evidence["breathing_episodes"] = episodes
    verdict = Verdict("ok", kind=kind, method=beats.method, measured=measured)
    processed = _from_beats(beats.times_s, beats.flags, verdict, columns, plan, fetal)
    return replace(processed, evidence=evidence | processed.evidence)


def _from_beats(
    times_s: Floats, flags: Strings, verdict: Verdict, columns: dict, plan: Plan, fetal: bool
) -> Processed:
    settled, valid = settle_flags(flags)
    trusted = np.isin(settled, (OK, AFTER_GAP, AFTER_FLAGGED))
    figures = {"n_beats": float(len(times_s))}
    if len(times_s):
        figures["usable_pct"] = 100 * float(trusted.mean())
    verdict = replace(verdict, measured=verdict.measured | Measured(figures))
    if verdict.status == "ok" and not valid.any():
        verdict = replace(verdict, status="excluded", reason="no interval joins two usable beats")
    if verdict.status != "ok":
        return Processed(verdict, beat_table(times_s, {"flag": settled}), {})
    series = measure_series(times_s, flags, plan, fetal=fetal)
    return Processed(
        replace(verdict, arrhythmia=series.arrhythmia, measured=verdict.measured | series.measured),
        beat_table(times_s, columns | series.columns),
        {CURVE_NAMES.get(family, family): curve for family, curve in series.curves.items()},
    )


def _wave_columns(blocks: list[Block]) -> dict:
    names = next(block.waves.per_beat for block in blocks if block.waves)
    return {
        name: np.concatenate(
            [
                block.waves.per_beat[name]
                if block.waves
                else np.full(len(block.beats.flags), np.nan)
                for block in blocks
            ]
        )
        for name in names
    }


def _breathing(blocks: list[Block], times_s: Floats) -> tuple[Measured, Floats, Floats | None]:
    """The measures, each beat's flag (blank where breathing could not be judged), the episodes."""
    judged = [block.breathing_assessed for block in blocks if block.breathing_assessed is not None]
    assessed = np.concatenate([np.empty((0, 2)), *judged])
    if len(assessed) == 0:
        reasons = (block.breathing_reason for block in blocks if block.breathing_reason)
        reason = next(reasons, "no stretch could be judged for breathing")
        return Measured.blank(in_family("breathing"), reason), np.full(len(times_s), np.nan), None
    episodes = np.concatenate([block.episodes for block in blocks if block.episodes is not None])
    flags = np.where(_within(assessed, times_s), _within(episodes, times_s), np.nan)
    lengths_s = episodes[:, 1] - episodes[:, 0]
    measured = Measured({"fbm_pct": min(100.0, 100 * lengths_s.sum() / np.diff(assessed).sum())})
    if len(episodes):
        measured |= Measured({"fbm_rate_hz": float(np.average(episodes[:, 2], weights=lengths_s))})
    else:
        measured |= Measured.blank(["fbm_rate_hz"], "no breathing episode was found")
    return measured, flags, episodes


def _within(spans: Floats, times_s: Floats) -> Floats:
    return np.searchsorted(spans[:, :2].ravel(), times_s, side="right") % 2.0
