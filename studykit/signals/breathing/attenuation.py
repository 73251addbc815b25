"""The recording less its breathing, for those who study the fetal brain."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from studykit.arrays import Floats
from studykit.signals.breathing.episodes import Breathing

FADE_S = 1.0
PIECE_S = 10.0


def attenuated(samples: Floats, fs_hz: float, breathing: Breathing) -> Floats:
    """A copy less the breathing field. Beyond `FADE_S` from an episode nothing changes."""
    result = samples.copy()
    slow_s = np.arange(breathing.trace.size) / breathing.fs_hz
    source = CubicSpline(slow_s, breathing.source, axis=1)
    knots_s = (breathing.episodes[:, [0, 0, 1, 1]] + FADE_S * np.array([-1, 0, 0, 1])).reshape(
        -1, 4
    )
    step = round(PIECE_S * fs_hz)
    for first in range(0, samples.shape[1], step):
        clock_s = np.arange(first, min(first + step, samples.shape[1])) / fs_hz
        gates = [np.interp(clock_s, knots, [0, 1, 1, 0]) for knots in knots_s]
        if np.any(gates):
            gated = source(clock_s.clip(0, slow_s[-1])) * np.max(gates, axis=0)
            result[:, first : first + step] -= breathing.loadings @ gated
    return result
