"""Beats from a list of intervals, with the gaps that its blanks and its time column show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.errors import RecordingError
from studykit.readers.recording import BeatSeries
from studykit.readers.recordings.time_column import TIME_UNITS_S, lasting_jumps
from studykit.readers.sampling import is_trace_rate
from studykit.readers.series.listing import Column, Listing
from studykit.readers.series.units import named_unit, unit_of
from studykit.readers.wording import rows_named
from studykit.signals.beats import AFTER_GAP, OK

_PACE_BEATS = 20  # over which a coarse clock is compared with the intervals
_SAME_PACE = 0.15
_TRACE = "it is a trace at a fixed rate, not one value for each beat. Set kind to fhr."


def from_intervals(found: Listing, given_hz: float | None) -> BeatSeries:
    values, rows, notes = found.column.values, found.rows, list(found.notes)
    if (values < 0).any():
        raise RecordingError(
            f"{rows_named(rows[values < 0])}: an interval cannot be negative. If this is a signal,"
            " set kind to ecg."
        )
    known = np.flatnonzero(values > 0)
    if len(known) == 0:
        raise RecordingError("it holds no interval.")
    if _only_rise(values[known]):
        raise RecordingError("its values only rise, as beat times do. Set kind to beats.")
    own = slice(known[0], known[-1] + 1)
    clock = found.clock and replace(found.clock, values=found.clock.values[own])
    if clock and _is_even(clock.values, values[own]):
        raise RecordingError(f"its time column is evenly spaced, so {_TRACE}")
    if named_unit(found.column.name) == "bpm":
        steps_s = _from_rates(values[own], given_hz, timed=clock is not None)
        notes.append("each rate is taken to be that of one beat")
    else:
        unit, unit_notes = unit_of(found, values[known], given_hz)
        steps_s, notes = values[own] * unit, notes + unit_notes
    del known
    lost = ~(steps_s > 0)
    typical_s = float(np.median(steps_s[~lost]))
    if lost.any():
        notes.append(
            f"no interval in {rows_named(rows[own][lost])}; each is a gap, taken to last one"
            " median interval"
        )
    steps_s[lost] = typical_s
    flags = found.own_flags()[own]
    flags[lost & (flags == OK)] = AFTER_GAP
    if clock:
        places, gaps_s, clock_notes = _gaps(clock, steps_s, typical_s, found.fs_hz or given_hz)
        steps_s, flags = np.insert(steps_s, places, gaps_s), np.insert(flags, places, AFTER_GAP)
        notes += clock_notes
    # Summed in extended precision, so that the last differences of a long list stay exact.
    times_s = np.zeros(len(steps_s) + 1)
    times_s[1:] = np.cumsum(steps_s, dtype=np.longdouble)
    return BeatSeries(times_s, np.insert(flags, 0, OK), tuple(notes))


def _only_rise(values: Floats) -> bool:
    return len(values) >= 10 and values[-1] > 3 * values[0] and bool((np.diff(values) > 0).all())


def _is_even(times: Floats, values: Floats) -> bool:
    """Whether the clock ticks evenly while the intervals vary."""
    ticks = np.diff(times)
    if len(ticks) < 10 or not np.median(ticks) > 0:
        return False
    even = np.mean(np.abs(ticks / np.median(ticks) - 1) < 1e-3) > 0.95
    return bool(even and np.nanstd(values) > 0.01 * np.nanmean(values))


def _from_rates(rates_bpm: Floats, given_hz: float | None, *, timed: bool) -> Floats:
    """A device that gives a rate at fixed times repeats it; a heart hardly ever does."""
    if not timed and given_hz and is_trace_rate(given_hz):
        raise RecordingError(f"it holds rates in bpm and fs_hz is {given_hz:g}, so {_TRACE}")
    if not timed and np.mean(np.diff(rates_bpm) == 0) > 0.3:
        raise RecordingError(f"it holds rates in bpm that often repeat, so {_TRACE}")
    if not 24 <= (median := np.median(rates_bpm[rates_bpm > 0])) <= 400:
        raise RecordingError(f"its median is {median:g}, which is no heart rate in bpm.")
    return np.divide(60, rates_bpm, out=np.zeros(len(rates_bpm)), where=rates_bpm > 0)


def _gaps(
    clock: Column, steps_s: Floats, typical_s: float, fs_hz: float | None
) -> tuple[Ints, Floats, list[str]]:
    """The position and length of each stretch that passes with no interval listed, and notes."""
    rows = np.flatnonzero(np.isfinite(clock.values))
    times, ends_s = clock.values[rows], np.cumsum(steps_s)[rows]
    none = np.empty(0, int), np.empty(0)
    if len(rows) < 3:
        return *none, []
    # A coarse clock, or one stamp for several beats, is right only where it has just moved on.
    moved = np.r_[True, np.diff(times) != 0]
    times, ends_s, rows = times[moved], ends_s[moved], rows[moved]
    lags = [lag for lag in (1, _PACE_BEATS) if lag < len(times)]
    paces = [np.median((times[n:] - times[:-n]) / (ends_s[n:] - ends_s[:-n])) for n in lags]
    units = [*TIME_UNITS_S.values(), 1e-9, 3600.0, *([1 / fs_hz] if fs_hz else [])]
    misfit, unit = min(((abs(u * pace - 1), u) for u in units for pace in paces), default=(1, 1))
    if misfit > _SAME_PACE:
        unused = "the time column does not keep step with the intervals, so gaps would go unseen"
        return *none, [unused] * bool(clock.name)
    ticks_s = unit * np.diff(times)
    # The time may be that of the beat that closes the interval, or of the one that opens it.
    excess_s = min(
        (ticks_s - np.diff(ends_s), ticks_s - np.diff(ends_s - steps_s[rows])),
        key=lambda excess: float(np.median(np.abs(excess))),
    )
    back = np.flatnonzero(ticks_s < -2 * typical_s - 1)
    excess_s[back] = 0
    jumps = lasting_jumps(excess_s, typical_s / 2)
    notes = [f"the time column shows {len(jumps)} gap(s) between the intervals"] * bool(len(jumps))
    if len(back):
        notes.append(f"the time column goes back {len(back)} time(s); each is taken for a gap")
    excess_s[back] = typical_s
    places = np.union1d(jumps, back)
    return rows[places + 1], excess_s[places], notes
