"""A column of times beside the samples: the sampling rate that it shows, and its gaps.

The times may be rounded more coarsely than the step, jitter as a computer's clock does, or be given
once for a whole packet of samples.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.errors import RecordingError
from studykit.readers.recordings.gaps import Runs
from studykit.readers.recordings.signal_file import Clock
from studykit.readers.sheets.grid import key_of

_TIME_NAME = re.compile(
    r"((elapsed|relative|rel|device|sensor|system|phone|unix|date)_?)?"
    r"(t|tm|time|times|time_?stamps?|zeit|temps|s|secs?|seconds|ms|msec|millisec|min|minutes)(_.*)?"
)
_COUNTER_NAME = re.compile(
    r"(samples?|index|idx|n|no|nr|row|counter|frame|unnamed|seq|sequence|packet)"
    r"(_?(no|nr|0|number|id))?"
)
_UNITS_S = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|millisecs?|milliseconds?": 1e-3,
    "[uμ]s|[uμ]secs?|microsecs?|microseconds?": 1e-6,
    "ns": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs|hours?": 3600.0,
}
# For a column that names none, likeliest first. A spreadsheet counts days.
TIME_UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "minutes": 60.0, "days": 86_400.0}
TIME_UNITS_S |= {"microseconds": 1e-6}
PRINTED_PRECISION = 1e-5  # of an interval written with six digits
ONLY_TIMES = "its values only rise, as times do. If they are the times of beats, set kind to beats."
_TICKS_S = (1.0, 1e-3, 1 / 8000, 1e-6, 1e-9)  # monitors that follow IEEE 11073 count at 8 kHz
_UNIX_S = (0.9e9, 4e9)  # the years 1998 to 2096
_LONGEST_UNNAMED_STEP = 0.5  # a longer step of a column with no name may count anything
_USUAL_GAP_SHARE = 0.01
_MAX_WANDER_S = 0.05  # computers' time stamps jitter by this much around even sampling
_SHORTEST_PACKET_S = 0.02
_CATCH_UP = 16  # stamps within which a late clock has caught up
_PROBES = 100_000


@dataclass(frozen=True)
class _Fit:
    """Even sampling between `gaps`, which number the steps from one stamp to the next."""

    gaps: Ints
    step: float
    offsets: Floats  # of each run's times from unbroken sampling
    wander: float
    precision: float  # of the step, relative


def unit_s(name: str) -> float | None:
    """The length in seconds of the unit that a column's name ends with, as in `TimeMs`."""
    key = key_of(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name))
    if re.search(r"(/|per[ _])\w+\W*$", name) and re.search(r"(1|beats?|b) ?(/|per)", name):
        return None  # a rate
    last = key.rpartition("_")[2]
    return next((unit for names, unit in _UNITS_S.items() if re.fullmatch(names, last)), None)


def unix_unit_s(first_time: float) -> float | None:
    """The unit in which a time is a date of these years, counted from 1970."""
    units = (1.0, 1e-3, 1e-6, 1e-9)
    return next((unit for unit in units if _UNIX_S[0] < first_time * unit < _UNIX_S[1]), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(key_of(name)))


def is_time(name: str, first_values: Floats) -> bool:
    """A column that is named as time and rises, or that never falls: no signal does that."""
    steps = np.diff(first_values[np.isfinite(first_values)].astype(float))
    if len(steps) < 2 or not steps.sum() > 0:
        return False
    if is_time_name(name) or _COUNTER_NAME.fullmatch(key_of(name)):
        return bool(np.mean(steps >= 0) > 0.99)
    return len(steps) >= 10 and bool((steps >= 0).all())


def rate_of_step(step_s: float, precision: float) -> float:
    """The roundest rate that a step known to this relative precision allows."""
    fs_hz = 1 / step_s
    by_rate = [round(fs_hz, decimals) for decimals in (0, 1, 2)]
    by_step = [1 / step for decimals in (0, 3) if (step := round(step_s, decimals))]
    rates = by_rate + by_step if fs_hz >= 1 else by_step + by_rate
    return next((float(rate) for rate in rates if abs(rate / fs_hz - 1) <= precision), fs_hz)


def lasting_jumps(excess: Floats, least: float) -> Ints:
    """Where a clock gains at least `least` on what it times, and keeps that gain.

    `excess` is its gain at each step. A stamp that is merely late is followed by early ones.
    """
    if not len(excess):
        return np.empty(0, int)
    # Gaps only add time, so however many there are, the steps that lose time show the jitter.
    least = max(least, -2 * float(np.quantile(excess, 0.1)))
    places, gained = np.flatnonzero(excess > least), np.r_[0, np.cumsum(excess)]
    after = gained[np.minimum(places[:, None] + 1 + np.arange(_CATCH_UP), len(excess))].min(axis=1)
    return places[after - np.maximum(gained[places], gained[np.maximum(places - 1, 0)]) > least]


def timing_of(name: str, times: Floats, unit: float | None = None) -> tuple[Clock | None, Runs]:
    """A blank or repeated time continues the packet above. A mere counter gives no clock."""
    label = f"the time column ({name})" if name else "the time column"
    rows = _stamped_rows(times, label)
    if len(rows) < 2:
        return None, Runs.unbroken(len(times))
    stamps = times[rows]
    unit = unit or unit_s(name) or unix_unit_s(stamps[0])
    fit = _best_fit(rows, stamps - stamps[0], unit)
    if fit is None:
        raise RecordingError(
            f"{label} shows that the samples are not evenly spaced. If they are, remove that column"
            " and give fs_hz; if each row is a beat, set kind to rr."
        )
    stored = np.r_[0, rows[fit.gaps + 1], len(times)]
    runs = Runs.at(stored, stored[:-1] + (fit.offsets - fit.offsets[0]) / fit.step)
    counter = _COUNTER_NAME.fullmatch(key_of(name)) or fit.step > _LONGEST_UNNAMED_STEP
    if counter and not unit and not is_time_name(name):
        return None, runs
    return Clock(fit.step, unit, max(fit.precision, 1e-6)), runs


def finer_unit_s(counter: Floats, stamps_s: Floats) -> float | None:
    """The unit of a device's own counter, if it keeps pace with coarser time stamps."""
    if np.count_nonzero(np.diff(counter) > 0) <= np.count_nonzero(np.diff(stamps_s) > 0):
        return None
    counted, span_s = (np.nanmax(own) - np.nanmin(own) for own in (counter, stamps_s))
    if abs(counted - len(counter)) < 2 or (np.diff(counter) < 0).any():  # it numbers the rows
        return None
    return next((unit for unit in _TICKS_S if abs(unit * counted - span_s) < 1 < span_s / 5), None)


def _stamped_rows(times: Floats, label: str) -> Ints:
    """The rows at which the time moves on. Of a long and even column, a sample will do."""
    steps = np.diff(times)
    if len(steps) > _PROBES and 0 < steps.max() < 1.6 * steps.min():
        return np.linspace(0, len(steps), _PROBES).astype(int)
    del steps
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if (steps < 0).any():
        raise RecordingError(
            f"{label} goes back in time at sample {rows[np.argmax(steps < 0) + 1] + 1}."
        )
    rows = rows[np.r_[True, steps > 0][: len(rows)]]
    # The export may start within a packet, or within a tick of a coarse clock.
    partial = len(rows) > 3 and rows[1] - rows[0] < np.median(np.diff(rows[:1000]))
    return rows[1:] if partial else rows


def _best_fit(rows: Ints, stamps: Floats, unit: float | None) -> _Fit | None:
    ticks, sizes = np.diff(stamps), np.diff(rows)
    per_sample = ticks / sizes
    gaps: Ints = np.flatnonzero(per_sample > 1.5 * np.quantile(per_sample, 0.9, method="lower"))
    # A coarse clock ticks evenly over packets that do not divide its tick. That shows no gap.
    longer = ticks > 1.01 * ticks.min()
    for _ in range(2):
        step = _step(ticks, sizes, gaps[longer[gaps]])
        gaps = lasting_jumps(ticks - step * sizes, 0.75 * step)
        gaps = gaps[longer[gaps]]
    fit, tick = _fit(rows, stamps, gaps), float(np.median(ticks))
    unit = unit or (1.0 if tick <= _MAX_WANDER_S else np.inf)
    allowed = max(2 * tick, _MAX_WANDER_S / unit)
    if fit.wander <= allowed and len(gaps) <= max(3, _USUAL_GAP_SHARE * len(ticks)):
        return fit
    # So many gaps may be none: samples that arrive in bursts, or a rate just off the clock's.
    if (whole := _fit(rows, stamps, gaps[:0])).wander <= allowed:
        return whole
    if fit.wander <= allowed and tick * unit >= _SHORTEST_PACKET_S:
        return fit
    # Or rows are missing throughout, from a clock that is otherwise exact.
    usual = float(np.median(per_sample))
    exact = _fit(rows, stamps, np.flatnonzero(per_sample > 1.5 * usual))
    return exact if exact.wander < 0.01 * usual else None


def _step(ticks: Floats, sizes: Ints, gaps: Ints) -> float:
    return float((ticks.sum() - ticks[gaps].sum()) / (sizes.sum() - sizes[gaps].sum()))


def _fit(rows: Ints, stamps: Floats, gaps: Ints) -> _Fit:
    """By least squares, with one step and an offset for each run."""
    firsts, counts = np.r_[0, gaps + 1], np.diff(np.r_[0, gaps + 1, len(rows)])
    mean_rows, mean_stamps = (np.add.reduceat(own, firsts) / counts for own in (rows, stamps))
    along, residuals = rows - mean_rows.repeat(counts), stamps - mean_stamps.repeat(counts)
    step = float(along @ residuals / (along @ along))
    residuals -= step * along
    wander = float(np.quantile(np.abs(residuals), 0.99))
    # Rounding errors drift together, so more stamps are not counted on to average them out.
    precision = float(residuals.std() / (step * along.std()))
    return _Fit(gaps, step, mean_stamps - step * mean_rows, wander, precision)
