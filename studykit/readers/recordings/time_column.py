"""A column of times beside the samples: the sampling rate that it shows, and its gaps."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.recordings.signal_file import Runs
from studykit.readers.sheets.grid import key_of

_TIME_NAME = re.compile(
    r"(elapsed_?|relative_?)?(t|tm|time|times|timestamps?|zeit|temps|s|secs?|seconds|ms|msec)(_.*)?"
)
_COUNTER_NAME = re.compile(r"(samples?|index|idx|n|no|nr|row|counter|frame|unnamed)(_?(no|nr|0))?")
_UNITS_S = {"s|secs?|seconds?": 1.0, "ms|msecs?|millis|milliseconds?": 1e-3, "us|μs": 1e-6}
_UNITS_S |= {"ns": 1e-9, "min|minutes?": 60.0}
TIME_UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "minutes": 60.0}  # likeliest first
LONGEST_STEP_S = 0.05  # a longer step of unnamed unit is not in seconds
_MAX_GAP_SHARE = 0.01
_MAX_WANDER_S = 0.05  # computers' time stamps jitter by this much around even sampling


@dataclass(frozen=True)
class Timing:
    """`fs_hz` if the column names its unit, else its `step`. A counter of samples has neither."""

    fs_hz: float | None
    step: float | None
    runs: Runs


def unit_s(name: str) -> float | None:
    """The length in seconds of the unit that a column's name ends with."""
    last = key_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).rpartition("_")[2]
    return next((unit for names, unit in _UNITS_S.items() if re.fullmatch(names, last)), None)


def is_time(name: str, first_values: Floats) -> bool:
    """A column that is named as time and rises, or that rises evenly: no signal does that."""
    steps = np.diff(first_values[np.isfinite(first_values)].astype(float))
    if len(steps) < 2 or not steps.sum() > 0:
        return False
    if _TIME_NAME.fullmatch(key_of(name)) or _COUNTER_NAME.fullmatch(key_of(name)):
        return bool(np.mean(steps >= 0) > 0.99)
    return len(steps) >= 10 and bool((steps >= 0).all())


def timing_of(name: str, times: Floats) -> Timing:
    label = f"the time column ({name})" if name else "the time column"
    if not np.isfinite(times).all():
        raise RecordingError(f"{label} is blank at sample {np.argmin(np.isfinite(times)) + 1}.")
    steps = np.diff(times)
    if (steps < 0).any():
        raise RecordingError(f"{label} goes back in time at sample {np.argmax(steps < 0) + 2}.")
    # Times rounded more coarsely than the step advance unevenly, or stand still for a while.
    longest = float(np.quantile(steps[steps > 0], 0.9, method="lower"))
    gaps = np.flatnonzero(steps > 1.5 * longest)
    del steps
    stored = np.r_[0, gaps + 1, len(times)]
    spans = times[stored[1:] - 1] - times[stored[:-1]]
    step = float(spans.sum()) / (len(times) - 1 - len(gaps))
    unit = unit_s(name) or (1.0 if step <= LONGEST_STEP_S else None)
    longest_run = int(np.argmax(np.diff(stored)))
    run = times[stored[longest_run] : stored[longest_run + 1]]
    probes = np.linspace(0, len(run) - 1, 1000).astype(int)
    wander = np.abs(run[probes] - run[0] - probes * step).max()
    if len(gaps) > max(3, _MAX_GAP_SHARE * len(times)) or wander > max(
        2 * longest, _MAX_WANDER_S / (unit or np.inf)
    ):
        raise RecordingError(
            f"{label} shows that the samples are not evenly spaced. If they are, remove that"
            " column and give fs_hz."
        )
    placed = np.rint((times[stored[:-1]] - times[0]) / step).astype(int)
    placed = stored[:-1] + np.maximum.accumulate(np.maximum(placed - stored[:-1], 0))
    precision, runs = longest / float(spans.sum()), Runs(stored, placed)
    if named := unit_s(name):
        return Timing(_simplest(1 / (step * named), precision), None, runs)
    if _COUNTER_NAME.fullmatch(key_of(name)) or (
        step == 1 and not _TIME_NAME.fullmatch(key_of(name))
    ):
        return Timing(None, None, runs)
    scale = 1 if step <= 0.5 else 1000
    return Timing(None, scale / _simplest(scale / step, precision), runs)


def _simplest(fs_hz: float, precision: float) -> float:
    """The roundest rate that the rounded times allow."""
    for decimals in (0, 1, 2):
        if abs(round(fs_hz, decimals) / fs_hz - 1) <= precision / 2:
            return round(fs_hz, decimals)
    return fs_hz
