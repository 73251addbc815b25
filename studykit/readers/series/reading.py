"""Beats that a file lists: as intervals, as times, as a beat table or as WFDB annotations."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_DURATION_S, refuse_above
from studykit.readers.paths import blaming
from studykit.readers.recording import BeatSeries, Kind, Request
from studykit.readers.recordings.containers import read_variables
from studykit.readers.recordings.detection import identify
from studykit.readers.recordings.text_parts import Text
from studykit.readers.series import kubios
from studykit.readers.series.annotations import read_annotations
from studykit.readers.series.columns import content_of
from studykit.readers.series.intervals import from_intervals
from studykit.readers.series.listing import TRUSTED, Listing
from studykit.readers.series.loading import head_columns, read_columns
from studykit.readers.series.tables import SeriesKind, listing_of_arrays, listing_of_columns
from studykit.readers.series.times import from_times
from studykit.readers.series.units import fitting_unit_s
from studykit.signals.beats import AFTER_GAP


def read_series(request: Request) -> BeatSeries:
    with blaming(request.path):
        kind = request.kind or evident_series_kind(request.path)
        if kind not in ("rr", "beats"):
            raise RecordingError("set kind to rr for intervals, or to beats for their times.")
        found = _listing(request, kind)
        series = (from_intervals if found.kind == "rr" else from_times)(found, request.fs_hz)
        refuse_above(float(np.ptp(series.times_s)), MAX_DURATION_S, "seconds of beats")
        return _within(series, request)


def evident_series_kind(path: Path) -> Kind | None:
    """Of a text, only the head is looked at."""
    form, path = identify(path)
    if form == "annotations":
        return "beats"
    if form not in ("text", "sheet"):
        return None
    try:
        if form == "sheet":
            columns = read_columns(path, sheet=True)
        elif kubios.is_report(head := Text.of_file(path).head):
            return "rr"
        else:
            columns = head_columns([line[:100_000] for line in head])[0]
        contents = [content_of(name) for name in columns.names]
        if "beats" in contents and "flag" in contents:
            return "beats"
        if "rr" in contents and len(contents) <= 3:
            return "rr" if fitting_unit_s(columns.numbers(contents.index("rr"))) else None
        if "rate" in contents and "beats" in contents:
            steps_s = np.diff(columns.numbers(contents.index("beats")))
            beats = steps_s * columns.numbers(contents.index("rate"))[1:] / 60
            return "rr" if steps_s.std() > 1e-4 and np.median(np.abs(beats - 1)) < 0.03 else None
        steps = np.diff(columns.values(0)) if len(contents) == 1 else np.empty(0)
    except Exception:  # then it is no list of beats, and the signal readers say what it is
        return None
    # A waveform may rise for a while, but not by steps that are all alike.
    return "beats" if len(steps) >= 10 and steps.min() > 0.2 * np.median(steps) > 0 else None


def _listing(request: Request, kind: SeriesKind) -> Listing:
    form, path = identify(request.path)
    if form == "annotations":
        return read_annotations(path, request.channels)
    if form == "arrays":
        variables = read_variables(path)[1]
        if results := kubios.results_in(variables):
            return kubios.read_results(results)
        return listing_of_arrays(variables, kind, request.channels)
    if form not in ("text", "sheet"):
        raise RecordingError(
            f"kind is {kind}, but this file holds a signal. Set kind to ecg, fecg, fmcg or fhr, or"
            " name the record's annotation file."
        )
    if form == "text" and kubios.is_report((text := Text.of_file(path)).head):
        return kubios.read_report(text, request.channels)
    return listing_of_columns(read_columns(path, sheet=form == "sheet"), kind, request.channels)


def _within(series: BeatSeries, request: Request) -> BeatSeries:
    times_s, flags = series.times_s, series.flags.copy()
    kept = (times_s >= (request.start_s or 0)) & (times_s <= (request.end_s or np.inf))
    for first_s, last_s in request.bad_spans:
        kept &= (times_s < first_s) | (times_s > last_s)
        after = np.searchsorted(times_s, last_s, side="right")
        if 0 < after < len(flags) and flags[after] in TRUSTED:
            flags[after] = AFTER_GAP
    if not kept.any():
        raise RecordingError(
            f"start_s, end_s and bad_spans leave none of its beats, which run from"
            f" {times_s[0]:g} to {times_s[-1]:g} s."
        )
    per_beat = {name: own[kept] for name, own in series.per_beat.items()}
    return replace(series, times_s=times_s[kept], flags=flags[kept], per_beat=per_beat)
