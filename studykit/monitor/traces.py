"""Small operations on traces. Positions count samples and may be fractional."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from studykit.arrays import Bools, Floats, Ints


def around(positions: Floats, reach: int) -> Ints:
    """(positions, 2 reach + 1) sample numbers, which may lie outside the trace."""
    return np.rint(positions).astype(int)[:, None] + np.arange(-reach, reach + 1)


def near(positions: Floats, reach: int, count: int) -> Bools:
    marked = np.zeros(count, bool)
    index = around(positions, reach)
    marked[index[(index >= 0) & (index < count)]] = True
    return marked


def cut(samples: Floats, positions: Floats, reach: int) -> Floats:
    """(positions, channels, 2 reach + 1), by cubic interpolation. The ends repeat outwards."""
    whole = np.floor(positions)
    f = (positions - whole)[:, None]
    wide = samples.take(around(whole, reach + 2), axis=1, mode="clip")
    pieces = (
        wide[..., 1:-3] * (-f * (f - 1) * (f - 2) / 6)
        + wide[..., 2:-2] * ((f + 1) * (f - 1) * (f - 2) / 2)
        + wide[..., 3:-1] * (-(f + 1) * f * (f - 2) / 2)
        + wide[..., 4:] * ((f + 1) * f * (f - 1) / 6)
    )
    return pieces.transpose(1, 0, 2)


def moving_sum(trace: Floats, reach: int) -> Floats:
    return np.convolve(trace, np.ones(2 * reach + 1), "same")


def peaks(trace: Floats, reach: int) -> Ints:
    """Positive samples that are the greatest within `reach`, the two ends apart."""
    tops = (trace == maximum_filter1d(trace, 2 * reach + 1)) & (trace > 0)
    return 1 + np.flatnonzero(tops[1:-1] & (trace[1:-1] > trace[:-2]))


def summits(trace: Floats, at: Ints) -> Floats:
    """The top of the parabola through each peak and its neighbours."""
    before, top, after = trace[at - 1], trace[at], trace[at + 1]
    bend = np.minimum(before - 2 * top + after, -np.finfo(float).tiny)
    return at + np.clip(before - after, bend, -bend) / (2 * bend)


def median(values: Floats) -> float:
    """The upper median, at a tenth of the cost of `numpy.median` on short arrays."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
