"""Onset and end of the averaged QRS complex: where its fast activity starts and stops."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.signals.masking import runs
from studykit.signals.waves.curves import Curve, steps

# Lengths are shares of the cycle.
REACH = 0.25  # a complex at 260 bpm fills a quarter of the cycle
CORE = 0.1  # the beat's own time lies this near the steepest slope
SMOOTHING = (0.004, 0.006, 0.009)  # the first that makes the slope clear is used
QUIET = 0.016  # longer than the turn at the tip of a Q or S wave, shorter than a PQ segment
ACTIVE = 0.04  # of the steepest slope
CLEAR = 3.0  # times the noise of the slope
MAX_ACTIVE = 0.25  # a threshold that noise raises further would cut off the Q and S waves


def find_qrs(curve: Curve, cycle_ms: float) -> tuple[float, float]:
    for smoothing in SMOOTHING:
        near = curve.between(-REACH * cycle_ms, REACH * cycle_ms).smoothed(smoothing)
        speed = near.speed
        steepest = int(np.argmax(speed * (np.abs(near.time_ms) <= CORE * cycle_ms)))
        floor = CLEAR * near.speed_noise
        if floor <= ACTIVE * speed[steepest]:
            break
    if floor >= MAX_ACTIVE * speed[steepest]:
        raise NotComputable("the QRS complex does not stand above the noise of the averaged beat")
    threshold = max(ACTIVE * speed[steepest], floor)
    onset = steepest - _extent(speed[steepest::-1], threshold)
    end = steepest + _extent(speed[steepest:], threshold)
    return float(near.time_ms[onset]), float(near.time_ms[end])


def _extent(speed: Floats, threshold: float) -> int:
    """Steps from the steepest point to the first lasting quiet."""
    while threshold < MAX_ACTIVE * speed[0]:
        quiet = runs(speed < threshold)
        lasting = quiet[np.diff(quiet)[:, 0] >= steps(QUIET)]
        if len(lasting):
            return int(lasting[0, 0])
        threshold *= 1.25
    raise NotComputable("the QRS complex merges with the waves beside it")
