"""What a heart's rhythm says about which candidates are its beats."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.monitor.frontend import FS_HZ, samples_in
from studykit.monitor.traces import median

SHORTEST, LONGEST = samples_in(60 / 280), samples_in(60 / 40)
JITTER = 0.04  # the usual relative change of an interval
# Costs are in the log-likelihood units of the rewards. They grow slowly with the surprise, so
# that a clear beat is followed through an ectopic beat or a sudden change of rate.
TAIL = 1.5
MISS_COST = 3.0
GAP = 1.6  # times the recent interval: a beat was missed
LOCK_SPREAD = 0.012 * FS_HZ
LOCK_BEATS = 6


def best_path(
    positions: Floats, rewards: Floats, period: float, last: float | None, end: float
) -> Ints:
    """The candidates that best continue from the beat at `last` to `end`, by dynamic programming.

    Without `last` the path may open anywhere, at the cost of the beats that it passes over.
    """
    steps = _step_cost(positions[:, None] - positions, period)
    if last is None:
        totals = rewards - _missed(positions, period)
    else:
        totals = rewards - _step_cost(positions - last, period)
    previous = np.full(positions.size, -1)
    for index in range(1, positions.size):
        options = totals[:index] - steps[index, :index]
        best = options.argmax()
        if options[best] + rewards[index] > totals[index]:
            totals[index], previous[index] = options[best] + rewards[index], best
    totals -= _missed(end - positions, period)
    path = []
    if totals.size and totals.max() > -_missed(np.array(end - (last or 0)), period):
        at = int(totals.argmax())
        while at >= 0:
            path.append(at)
            at = previous[at]
    return np.array(path[::-1], int)


def _step_cost(intervals: Floats, period: float) -> Floats:
    ratio = np.maximum(intervals, 1) / period
    beats = np.maximum(np.rint(ratio), 1)
    surprise = np.log(ratio / beats) ** 2 / (JITTER**2 * beats)
    cost = TAIL * np.log1p(surprise / 2) + MISS_COST * (beats - 1)
    return np.where(intervals < max(SHORTEST, 0.3 * period), np.inf, cost)


def _missed(spans: Floats, period: float) -> Floats:
    return MISS_COST * np.maximum(np.floor(spans / period - 2 * JITTER), 0)


def recent_period(beats: Floats, intervals: int = 5) -> float:
    return min(median(np.diff(beats[-intervals - 1 :])), LONGEST)


def irregularity(beats: Floats) -> float:
    """The upper quartile of the relative change from one interval to the next."""
    changes = np.sort(np.abs(np.diff(np.log(np.diff(beats)))))
    return float(changes[3 * changes.size // 4])


def locked(beats: Floats, others: Floats) -> bool:
    """Whether the latest `beats` keep one distance from the `others`: two waves of one heart."""
    beats = beats[-LOCK_BEATS:]
    if beats.size < 3 or others.size < 3:
        return False
    for shift in (0, recent_period(others) / 4):  # a wave midway has no steady nearest beat
        offsets = beats[:, None] - shift - others
        nearest = offsets[np.arange(beats.size), np.abs(offsets).argmin(axis=1)]
        if np.count_nonzero(np.abs(nearest - median(nearest)) > LOCK_SPREAD) <= beats.size // 5:
            return True
    return False
