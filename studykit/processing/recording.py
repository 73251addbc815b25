"""One recording, from its file to a verdict, measures, a beat table and evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Ints
from studykit.measures import Measured, in_family
from studykit.plan import Plan
from studykit.processing.beat_table import AFTER_FLAGGED, beat_table, measure_series, settle_flags
from studykit.processing.blocks import Block
from studykit.processing.breathing.share import share_and_rate
from studykit.processing.corrections import Corrected, trace_figures, with_skips, without
from studykit.processing.detection import Detection, detect, listed_beats
from studykit.processing.evidence import Evidence
from studykit.processing.rate_trace import process_rate_trace
from studykit.processing.verdict import Verdict
from studykit.readers.corrections import Correction
from studykit.readers.recording import SERIES_KINDS, BeatSeries, Kind, Request
from studykit.readers.series import read_series
from studykit.readers.sources import Source, open_source
from studykit.signals.beats import AFTER_GAP, OK, Beats
from studykit.signals.waves import Waves, delineate, summarise
from studykit.signals.waves.plausibility import without_early_t

FETAL_KINDS = ("fmcg", "fecg")
CURVE_NAMES = {"spectral": "spectrum", "fractal": "dfa", "length": "length_transform"}


@dataclass(frozen=True)
class Processed:
    verdict: Verdict
    beats: pd.DataFrame
    evidence: Evidence


def process_recording(
    request: Request,
    kind: Kind,
    plan: Plan,
    *,
    fetal: bool,
    corrections: Sequence[Correction] = (),
    store: Path | None = None,
) -> Processed:
    """`fetal` picks the rhythm screen's limits where the kind does not tell.

    `store` is the file that keeps the detection; see `detect`.
    """
    request = replace(request, kind=kind)
    if kind == "fhr":
        verdict, evidence = process_rate_trace(with_skips(request, corrections), plan)
        verdict = replace(verdict, measured=verdict.measured | trace_figures(corrections))
        return Processed(verdict, beat_table(np.empty(0), {"flag": np.empty(0, object)}), evidence)
    if kind in SERIES_KINDS:
        series = read_series(request)
        return process_series(series, kind, plan, fetal=fetal, corrections=corrections)
    source = open_source(request)
    return process_source(source, kind, plan, fetal=fetal, corrections=corrections, store=store)


def process_series(
    series: BeatSeries,
    kind: Kind,
    plan: Plan,
    *,
    fetal: bool,
    corrections: Sequence[Correction] = (),
) -> Processed:
    detection = listed_beats(series)
    measured = Measured({"duration_s": float(np.ptp(detection.span_s))}, {}, series.notes)
    verdict = Verdict("ok", kind=kind, measured=measured)
    return _from_beats(detection.corrected(corrections), verdict, {}, plan, fetal)


def process_source(
    source: Source,
    kind: Kind,
    plan: Plan,
    *,
    fetal: bool,
    corrections: Sequence[Correction] = (),
    store: Path | None = None,
) -> Processed:
    """Detection, corrections, then waves and measures. Without `store`, no file is made."""
    fetal = fetal or kind in FETAL_KINDS
    detection = detect(source, kind, plan, store)
    corrected = detection.corrected(corrections)
    beats, blocks = corrected.beats, detection.blocks
    figures = {"duration_s": source.end_s - source.start_s, "snr_db": beats.snr_db}
    if len(beats.maternal_times_s) > 1:
        figures["maternal_hr_bpm"] = 60 / float(np.median(np.diff(beats.maternal_times_s)))
    measured = Measured(figures, notes=(*source.notes, *beats.notes))
    sound = [number for number, block in enumerate(blocks) if block.beats.rejection is None]
    shown = sound[(len(sound) - 1) // 2] if sound else (len(blocks) - 1) // 2
    evidence: dict[str, Any] = {
        "fs_hz": source.fs_hz,
        "channels": len(source.channel_names),
        "strip": blocks[shown].strip,
    }
    verdict = Verdict("ok", kind=kind, method=beats.method, simulated=source.file.simulated)
    if beats.rejection:
        verdict = replace(verdict, status="excluded", reason=beats.rejection, measured=measured)
        processed = _from_beats(corrected, verdict, {}, plan, fetal)
        return replace(processed, evidence=evidence)

    numbers = detection.block_numbers(beats.times_s)
    waves = {n: _waves(detection, n, beats.select(numbers == n), plan) for n in sound}
    if fetal:
        waves = {number: without_early_t(found) for number, found in waves.items()}
    measured |= summarise(list(waves.values()), plan.intervals)
    columns = _wave_columns(waves, numbers)
    if averaged := waves[shown].averaged:
        evidence["averaged_beat"] = {
            "time_ms": averaged.time_ms,
            "traces": averaged.traces,
            "boundaries_ms": averaged.boundaries_ms,
        }
    if kind == "fmcg":
        breathing, columns["breathing"], episodes = _breathing(blocks, corrected)
        measured |= breathing
        evidence["breathing_episodes"] = episodes
    verdict = replace(verdict, measured=measured)
    processed = _from_beats(corrected, verdict, columns, plan, fetal)
    return replace(processed, evidence=evidence | processed.evidence)


def _from_beats(
    corrected: Corrected, verdict: Verdict, columns: dict, plan: Plan, fetal: bool
) -> Processed:
    times_s, flags = corrected.beats.times_s, corrected.beats.flags
    actions = {"correction": corrected.actions}
    settled, valid = settle_flags(flags)
    trusted = np.isin(settled, (OK, AFTER_GAP, AFTER_FLAGGED))
    figures = {"n_beats": float(len(times_s))}
    if len(times_s):
        figures["usable_pct"] = 100 * float(trusted.mean())
    verdict = replace(verdict, measured=verdict.measured | Measured(figures) | corrected.measured)
    if verdict.status == "ok" and not valid.any():
        verdict = replace(verdict, status="excluded", reason="no interval joins two usable beats")
    if verdict.status != "ok":
        return Processed(verdict, beat_table(times_s, {"flag": settled} | actions), {})
    series = measure_series(times_s, flags, plan, fetal=fetal, per_beat=corrected.beats.per_beat)
    return Processed(
        replace(verdict, arrhythmia=series.arrhythmia, measured=verdict.measured | series.measured),
        beat_table(times_s, columns | series.columns | actions),
        {CURVE_NAMES.get(family, family): curve for family, curve in series.curves.items()},
    )


def _waves(detection: Detection, number: int, beats: Beats, plan: Plan) -> Waves:
    """The waves of one block's `beats`, with times from the file's start."""
    origin_s, traces = detection.blocks[number].origin_s, detection.traces(number)
    times_s, lead = beats.times_s - origin_s, beats.column("lead")
    waves = delineate(traces, beats.fs_hz, times_s, beats.trusted, plan.intervals, lead=lead)
    per_beat = {
        name: values + origin_s if name.endswith("_s") else values
        for name, values in waves.per_beat.items()
    }
    return replace(waves, per_beat=per_beat)


def _wave_columns(waves: dict[int, Waves], numbers: Ints) -> dict:
    """`numbers` gives each beat's block. The beats of a rejected block get blanks."""
    columns = {name: np.full(len(numbers), np.nan) for name in next(iter(waves.values())).per_beat}
    for number, found in waves.items():
        rows = np.flatnonzero(numbers == number)
        for name, values in found.per_beat.items():
            columns[name][rows] = values
    return columns


def _breathing(
    blocks: Sequence[Block], corrected: Corrected
) -> tuple[Measured, Floats, Floats | None]:
    """The measures, each beat's flag (blank where breathing could not be judged), the episodes."""
    judged = [block.breathing_assessed for block in blocks if block.breathing_assessed is not None]
    times_s = corrected.beats.times_s
    assessed = without(np.concatenate([np.empty((0, 2)), *judged]), corrected.skips_s)
    if len(assessed) == 0:
        reasons = (block.breathing_reason for block in blocks if block.breathing_reason)
        reason = next(reasons, "no stretch could be judged for breathing")
        return Measured.blank(in_family("breathing"), reason), np.full(len(times_s), np.nan), None
    episodes = np.concatenate([block.episodes for block in blocks if block.episodes is not None])
    episodes = without(episodes, corrected.skips_s)
    flags = np.where(_within(assessed, times_s), _within(episodes, times_s), np.nan)
    measured = Measured(share_and_rate(episodes, assessed))
    if not len(episodes):
        measured |= Measured.blank(["fbm_rate_hz"], "no breathing episode was found")
    return measured, flags, episodes


def _within(spans: Floats, times_s: Floats) -> Floats:
    return np.searchsorted(spans[:, :2].ravel(), times_s, side="right") % 2.0
