"""Onset and end of the averaged P and T waves: upright, inverted, notched or biphasic.

A wave is a lobe with a limb on either side, and perhaps one more limb that brings a second lobe
back to the baseline. It starts and ends at the corners of its outermost limbs.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.signals.waves.curves import Curve, corner, steps

# Lengths are shares of the cycle.
P_SMOOTHING = (0.007, 0.011, 0.016)
T_SMOOTHING = (0.014, 0.022, 0.033)
CLEAR_LIMB = 12.0  # a limb's slope over its noise, at which smoothing further gains nothing
P_WINDOW = 0.52  # before the QRS onset
P_PEAK_WINDOW = 0.42
P_HALF_WIDTH = 0.06
P_RIVAL = 0.5  # the latest lobe at least this sharp, relative to the sharpest, is the P wave
LONGEST_P = 0.3
T_PEAK_WINDOW = 0.65
LEVEL = 0.012
SECOND_LIMB = 0.3  # of the steepest limb
SECOND_LOBE = 0.25  # of the main lobe
ANCHOR = 3.0  # times a limb's outer half-width


def find_p(curve: Curve, qrs_onset_ms: float, cycle_ms: float) -> tuple[float, float]:
    window = curve.between(qrs_onset_ms - P_WINDOW * cycle_ms, qrs_onset_ms)
    earliest_ms = qrs_onset_ms - P_PEAK_WINDOW * cycle_ms

    def lobe(smooth: Curve) -> tuple[int, Floats]:
        offset = smooth.values - smooth.values[:, -steps(LEVEL) :].mean(axis=1, keepdims=True)
        size = np.linalg.norm(offset, axis=0)
        peaks = signal.find_peaks(size)[0]
        peaks = peaks[smooth.time_ms[peaks] >= earliest_ms]
        sides = np.clip(peaks + steps(P_HALF_WIDTH) * np.array([[-1], [1]]), 0, len(size) - 1)
        along = np.einsum("cp,csp->sp", offset[:, peaks] / size[peaks], offset[:, sides])
        sharpness = (size[peaks] - along).min(axis=0)
        if not (sharpness > 0).any():
            raise NotComputable("no P wave stands out before the QRS complex")
        return int(peaks[sharpness >= P_RIVAL * sharpness.max()][-1]), offset

    onset_ms, end_ms = _wave(window, P_SMOOTHING, lobe, 2 * P_HALF_WIDTH)
    if end_ms - onset_ms > LONGEST_P * cycle_ms:
        raise NotComputable("the P wave is absent or buried in the T wave before it")
    return onset_ms, end_ms


def find_t(curve: Curve, qrs_end_ms: float, stop_ms: float, cycle_ms: float) -> tuple[float, float]:
    """`stop_ms` is where the next beat begins."""

    def lobe(smooth: Curve) -> tuple[int, Floats]:
        ends = smooth.values[:, [0, -1]]
        offset = smooth.values - np.linspace(*ends.T, len(smooth.time_ms), axis=1)
        size = np.linalg.norm(offset, axis=0)
        peaks = signal.find_peaks(size)[0]
        peaks = peaks[smooth.time_ms[peaks] <= T_PEAK_WINDOW * cycle_ms]
        if not len(peaks):
            raise NotComputable("no T wave stands out after the QRS complex")
        return int(peaks[size[peaks].argmax()]), offset

    return _wave(curve.between(qrs_end_ms, stop_ms), T_SMOOTHING, lobe, 0.25)


def _wave(
    window: Curve,
    smoothings: tuple[float, ...],
    lobe: Callable[[Curve], tuple[int, Floats]],
    reach: float,
) -> tuple[float, float]:
    for smoothing in smoothings:
        smooth = window.smoothed(smoothing)
        peak, offset = lobe(smooth)
        limbs = [_limb(smooth, offset, peak, side, steps(reach)) for side in (-1, 1)]
        if smooth.speed[limbs].min() >= CLEAR_LIMB * smooth.speed_noise:
            break
    onset, end = (
        _boundary(smooth, _outermost(smooth, offset, peak, limbs, side), side) for side in (-1, 1)
    )
    return float(smooth.time_ms[onset]), float(smooth.time_ms[end])


def _outward(start: int, side: int, reach: int, length: int) -> Floats:
    return np.arange(start, np.clip(start + side * reach, 0, length - 1) + side, side)


def _limb(curve: Curve, offset: Floats, peak: int, side: int, reach: int) -> int:
    """The steepest point of the lobe's descent on that side."""
    path = _outward(peak, side, reach, offset.shape[1])
    height = offset[:, peak] @ offset[:, path]
    low = np.minimum.accumulate(height)
    # Once the lobe is half down, a rise belongs to the next wave and not to a notch.
    rises = (low < height[0] / 2) & (height > low + 0.1 * height[0])
    path = path[: rises.argmax()] if rises.any() else path
    descent = -side * offset[:, peak] @ curve.velocity[:, path]
    return int(path[descent.argmax()])


def _outermost(curve: Curve, offset: Floats, peak: int, limbs: list[int], side: int) -> int:
    """The limb on that side, or the further limb of a second lobe."""
    limb = limbs[side > 0]
    velocity, speed = curve.velocity, curve.speed
    path = _outward(limb, side, round(1.5 * (limbs[1] - limbs[0])), len(speed))
    direction = side * velocity[:, limb] / max(speed[limb], np.finfo(float).tiny)
    back = -side * direction @ velocity[:, path]
    turns = signal.find_peaks(back, height=SECOND_LIMB * speed[limbs].max())[0]
    if not len(turns):
        return limb
    height = direction @ offset[:, path]
    tip = int(height[: turns[0] + 1].argmax())
    overshoots = height[tip] >= SECOND_LOBE * np.linalg.norm(offset[:, peak])
    return int(path[turns[0]]) if overshoots else limb


def _boundary(curve: Curve, limb: int, side: int) -> int:
    velocity = curve.velocity
    path = _outward(limb, side, velocity.shape[1], velocity.shape[1])
    slope = velocity[:, limb] @ velocity[:, path]
    slow = slope < slope[0] / 2
    half_width = int(slow.argmax()) if slow.any() else len(path)
    return corner(curve, limb, limb + side * round(ANCHOR * half_width))
