"""The unit of a list of intervals or times: from its header, its size, or the user's `fs_hz`."""

from __future__ import annotations

import re

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.recordings.time_column import unit_s, unix_unit_s
from studykit.readers.sampling import SAME_RATE
from studykit.readers.series.columns import content_of
from studykit.readers.series.listing import Listing
from studykit.readers.sheets.grid import key_of

# The median interval of any heart, from 24 to 400 bpm. It tells seconds from milliseconds.
TYPICAL_RR_S = (0.15, 2.5)
USUAL_RR_S = (60 / 220, 60 / 90)  # of a fetus or newborn
_HIGHEST_RATE_BPM = 200  # up to here, a bare median is likelier a rate than an interval in ms
_SAMPLES = ("sample", "samples", "idx", "index")


def named_unit(name: str) -> float | str | None:
    """Seconds, "samples" or "bpm", if the name is a column's and ends with a unit."""
    if " " in name and not content_of(name) and not re.search(r"[(\[][^\d()\[\]]+[)\]]$", name):
        return None
    last = key_of(name).rpartition("_")[2]
    if last == "bpm" or content_of(name) == "rate":
        return "bpm"
    return "samples" if last in _SAMPLES else unit_s(name)


def fitting_unit_s(intervals: Floats) -> float | None:
    """The unit in seconds, 1 or 0.001, in which these are a heart's intervals."""
    intervals = intervals[intervals > 0]
    median = float(np.median(intervals)) if len(intervals) else 0.0
    return next((unit for unit in (1.0, 1e-3) if _within(unit * median, TYPICAL_RR_S)), None)


def unit_of(found: Listing, intervals: Floats, given_hz: float | None) -> tuple[float, list[str]]:
    """In seconds, with notes. `intervals` are the listing's, or the steps between its times."""
    name, values = found.column.name, found.column.values[np.isfinite(found.column.values)]
    named, median, notes = named_unit(name), float(np.median(intervals)), []
    fs_hz, whole = found.fs_hz or given_hz, bool((values % 1 == 0).all())
    if not named and found.kind == "beats":
        named = unix_unit_s(values[0])
    counts = named == "samples"
    if not named and whole and median > TYPICAL_RR_S[1]:
        counts = found.kind == "beats" or bool(fs_hz and _count_samples(found, intervals, fs_hz))
        if counts and found.kind == "rr" and fs_hz != 1000:
            notes.append(f"its whole numbers are taken to count samples at {fs_hz:g} Hz, not ms")
    if counts:
        if not fs_hz:
            raise RecordingError(
                "its whole numbers may count samples at any rate. Give that rate as fs_hz, or 1000"
                " if they are milliseconds."
            )
        unit, cause = 1 / fs_hz, f"Is the rate of {fs_hz:g} Hz (fs_hz) right?"
    elif isinstance(named, float):
        unit, cause = named, f"Is the unit in the name {name} right?"
    else:
        unit = fitting_unit_s(intervals) or 1e-3
        cause = "The file must hold seconds or milliseconds. Is kind right?"
        if found.kind == "rr" and 50 <= median <= _HIGHEST_RATE_BPM:
            raise RecordingError(
                f"its median is {median:g}, which looks like a rate, not an interval. For a trace"
                " at a fixed rate set kind to fhr; else head the column bpm, ms or samples."
            )
    if not _within(unit * median, TYPICAL_RR_S):
        raise RecordingError(
            f"its median interval is {median:g}, which would be {60 / (unit * median):.3g} beats a"
            f" minute. {cause}"
        )
    if given_hz and abs(given_hz * unit - 1) > SAME_RATE:
        notes.append(
            f"fs_hz is {given_hz:g}, but the file's own {fs_hz:g} Hz is used"
            if counts
            else f"fs_hz is not used: the values are in {_spelled(unit)}, not samples"
        )
    return unit, notes


def _count_samples(found: Listing, intervals: Floats, fs_hz: float) -> bool:
    """Whether whole intervals with no unit count samples at `fs_hz`, or are milliseconds."""
    if abs(fs_hz / 1000 - 1) <= SAME_RATE:
        return True
    # Samples are never written with decimals, and milliseconds from them lie on their grid.
    grid_ms = 1000 / fs_hz
    off_ms = np.abs(intervals - grid_ms * np.rint(intervals / grid_ms))
    on_grid = grid_ms >= 2 and len(np.unique(intervals)) >= 8 and (off_ms <= 0.5).all()
    as_samples, as_ms = (float(np.median(intervals)) / rate for rate in (fs_hz, 1000))
    if on_grid or (found.decimals and _within(as_ms, USUAL_RR_S)):
        return False
    for usual in (USUAL_RR_S, TYPICAL_RR_S):
        if _within(as_samples, usual) != _within(as_ms, usual):
            return _within(as_samples, usual)
        if _within(as_samples, usual):
            raise RecordingError(
                f"its whole numbers give {60 / as_samples:.0f} beats a minute as samples at fs_hz,"
                f" and {60 / as_ms:.0f} as milliseconds. Head the column rr_samples or rr_ms, or"
                " for milliseconds leave fs_hz blank."
            )
    return True


def _within(value: float, limits: tuple[float, float]) -> bool:
    return bool(limits[0] <= value <= limits[1])


def _spelled(unit: float) -> str:
    return {1.0: "seconds", 1e-3: "milliseconds", 60.0: "minutes"}.get(unit, f"units of {unit:g} s")
