"""The rate of the latest beats, and whether they can be a heart's own."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.signals.beats.kernels import median
from studykit.signals.beats.preparation import count

SHORTEST, LONGEST = count(60 / 280), count(60 / 40)
GAP = 1.6  # times the recent interval: a beat was missed
LOCK_SPREAD = count(0.012)
LOCK_BEATS = 6


def recent_period(beats: Floats, intervals: int = 5) -> float:
    return min(float(median(np.diff(beats[-intervals - 1 :]))), LONGEST)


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
