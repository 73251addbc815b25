"""The field patterns of a heart, from its averaged QRS complex."""

from __future__ import annotations

import numpy as np
from scipy import signal

from studykit.arrays import Floats

QRS_REACH_S = 0.06
MAINS_HZ = (50, 60)


def averaged(samples: Floats, fs_hz: float, times_s: Floats, reach_s: float) -> Floats | None:
    """The mean of the whole windows of ±`reach_s` about these times; None if there is none."""
    reach = round(reach_s * fs_hz)
    centres = np.rint(times_s * fs_hz).astype(int)
    centres = centres[(centres >= reach) & (centres < samples.shape[1] - reach)]
    if not centres.size:
        return None
    total = np.zeros((len(samples), 2 * reach + 1))
    with np.errstate(invalid="ignore"):
        for centre in centres:
            total += samples[:, centre - reach : centre + reach + 1]
    return total / centres.size


def smoothed_qrs(average: Floats, fs_hz: float) -> Floats:
    """Without its baseline, and through running means that null both mains frequencies."""
    kernel = np.ones(1)
    for mains_hz in MAINS_HZ:
        width = fs_hz / mains_hz
        offsets = np.arange(-np.ceil(width / 2), np.ceil(width / 2) + 1)
        kernel = np.convolve(kernel, np.clip(width / 2 + 0.5 - np.abs(offsets), 0, 1) / width)
    smooth = signal.fftconvolve(average, kernel[None], "valid", axes=1)
    return smooth - np.linspace(smooth[:, 0], smooth[:, -1], smooth.shape[1]).T


def apart(times_s: Floats, others_s: Floats, by_s: float) -> Floats:
    """The times that have none of the others within `by_s`."""
    before, after = (np.searchsorted(others_s, times_s + side) for side in (-by_s, by_s))
    return times_s[before == after]
