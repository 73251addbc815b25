"""Onset and end of the averaged P and T waves: upright, inverted, notched or biphasic.

A wave is a lobe with a limb on either side, and perhaps one more limb that brings a second lobe
back to the baseline. It starts and ends at the corners of its outermost limbs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.qrs import CLEAR

# Search windows, as shares of the cycle.
P_WINDOW = 0.52  # before the QRS onset
P_PEAK_WINDOW = 0.42
LONGEST_P = 0.3
T_PEAK_WINDOW = 0.65
T_REACH = 0.25  # from the peak to the steepest point of a limb
# Shares of the heart's time scale.
P_SMOOTHING = 0.014  # enough to merge the notch of a P wave
T_SMOOTHING = 0.026
P_HALF_WIDTH = 0.07
PQ_LEVEL = 0.012  # the stretch before the QRS onset that gives the baseline

P_RIVAL = 0.65  # the latest lobe at least this sharp, relative to the sharpest, is the P wave
NOTCH = 0.1  # of the lobe's height
SECOND_LIMB = 0.3  # of the steepest limb
SECOND_LOBE = 0.35  # of the main lobe; an undershoot or a U wave is smaller
SECOND_REACH = 1.5  # times the width of the main lobe
CROSSWISE = 0.3  # of the limb's slope
ANCHOR = 3.0  # times a limb's outer half-width
FINE = 0.45  # of the smoothing: a corner needs less than a slope does, and more would round it
# Smoothing alone halves the slope of a limb at 0.67 of its width from the window's edge.
AT_EDGE = 0.85


@dataclass(frozen=True)
class SlowWave:
    """`merged` says, for onset and end, that the wave runs into its neighbour with no corner."""

    span_ms: tuple[float, float]
    merged: tuple[bool, bool]


def find_p(curve: Curve, qrs_onset_ms: float, cycle_ms: float, scale_ms: float) -> SlowWave:
    window = curve.between(qrs_onset_ms - P_WINDOW * cycle_ms, qrs_onset_ms)
    sigma_ms, half_width = P_SMOOTHING * scale_ms, curve.steps(P_HALF_WIDTH * scale_ms)
    smooth = window.smoothed(sigma_ms)
    level = smooth.values[:, -curve.steps(PQ_LEVEL * scale_ms) :].mean(axis=1, keepdims=True)
    offset = smooth.values - level
    size = np.linalg.norm(offset, axis=0)
    peaks = signal.find_peaks(size)[0]
    peaks = peaks[window.time_ms[peaks] >= qrs_onset_ms - P_PEAK_WINDOW * cycle_ms]
    sides = np.clip(peaks + half_width * np.array([[-1], [1]]), 0, len(size) - 1)
    along = np.einsum("cp,csp->sp", offset[:, peaks] / size[peaks], offset[:, sides])
    sharpness = (size[peaks] - along).min(axis=0)
    if not (sharpness > 0).any():
        raise NotComputable("no P wave stands out before the QRS complex")
    peak = int(peaks[sharpness >= P_RIVAL * sharpness.max()][-1])
    wave = _around(window, smooth, sigma_ms, offset, peak, 2 * half_width)
    if wave.merged[0] or wave.span_ms[1] - wave.span_ms[0] > LONGEST_P * cycle_ms:
        raise NotComputable("the P wave is absent or buried in the T wave before it")
    return wave


def find_t(
    curve: Curve, room_ms: tuple[float, float], cycle_ms: float, scale_ms: float
) -> SlowWave:
    """The room runs from the end of the QRS complex to where the next beat begins."""
    window, sigma_ms = curve.between(*room_ms), T_SMOOTHING * scale_ms
    smooth = window.smoothed(sigma_ms)
    first, last = smooth.values[:, 0], smooth.values[:, -1]
    offset = smooth.values - np.linspace(first, last, len(window.time_ms), axis=1)
    size = np.linalg.norm(offset, axis=0)
    peaks = signal.find_peaks(size)[0]
    peaks = peaks[window.time_ms[peaks] <= T_PEAK_WINDOW * cycle_ms]
    if not len(peaks):
        raise NotComputable("no T wave stands out after the QRS complex")
    peak = int(peaks[size[peaks].argmax()])
    return _around(window, smooth, sigma_ms, offset, peak, curve.steps(T_REACH * cycle_ms))


def _around(
    window: Curve, smooth: Curve, sigma_ms: float, offset: Floats, peak: int, reach: int
) -> SlowWave:
    """The wave whose main lobe peaks there. `offset` is the smooth curve less its baseline."""
    fine, blur = window.smoothed(FINE * sigma_ms), window.steps(sigma_ms)
    limbs = [_limb(smooth, offset, peak, side, reach) for side in (-1, 1)]
    (onset, onset_merged), (end, end_merged) = (
        _boundary(smooth, fine, _outermost(smooth, offset, peak, limbs, side, blur), side, blur)
        for side in (-1, 1)
    )
    span_ms = float(window.time_ms[onset]), float(window.time_ms[end])
    return SlowWave(span_ms, (onset_merged, end_merged))


def _outward(curve: Curve, start: int, side: int, reach: int) -> Ints:
    return np.arange(start, np.clip(start + side * reach, 0, len(curve.time_ms) - 1) + side, side)


def _limb(curve: Curve, offset: Floats, peak: int, side: int, reach: int) -> int:
    """The steepest point of the lobe's descent on that side."""
    path = _outward(curve, peak, side, reach)
    height = offset[:, peak] @ offset[:, path]
    low = np.minimum.accumulate(height)
    # Once the lobe is half down, a rise belongs to the next wave and not to a notch.
    rises = (low < height[0] / 2) & (height > low + NOTCH * height[0])
    path = path[: rises.argmax()] if rises.any() else path
    descent = -side * offset[:, peak] @ curve.velocity[:, path]
    return int(path[descent.argmax()])


def _outermost(
    curve: Curve, offset: Floats, peak: int, limbs: list[int], side: int, blur: int
) -> int:
    """The limb on that side, or the further limb of a second lobe."""
    limb, speed = limbs[side > 0], curve.speed
    path = _outward(curve, limb, side, round(SECOND_REACH * (limbs[1] - limbs[0])))
    direction = side * curve.velocity[:, limb] / max(speed[limb], np.finfo(float).tiny)
    back = -side * direction @ curve.velocity[:, path]
    turns = signal.find_peaks(back, height=SECOND_LIMB * speed[limbs].max())[0]
    # A limb that the edge cuts short belongs to the neighbouring wave.
    turns = turns[np.minimum(path[turns], len(speed) - path[turns]) > 2.5 * blur]
    if not len(turns):
        return limb
    height = direction @ offset[:, path[: turns[0] + 1]]
    overshoots = height.max() >= SECOND_LOBE * np.linalg.norm(offset[:, peak])
    return int(path[turns[0]]) if overshoots else limb


def _boundary(smooth: Curve, fine: Curve, limb: int, side: int, blur: int) -> tuple[int, bool]:
    """The limb's corner, and whether it has none because it is steep up to the window's edge."""
    heading = smooth.velocity[:, limb]
    path = _outward(smooth, limb, side, len(smooth.time_ms))
    slope = heading @ smooth.velocity[:, path]
    half_width = int(np.argmax(np.append(slope < slope[0] / 2, True)))
    height = side * heading @ fine.values[:, path]
    first = _corner(height[: round(ANCHOR * half_width) + 1])
    # A chord that is centred on the corner is not biased by blur.
    corner = _corner(height[: 2 * first + 1])
    if (further := corner + 2 * blur) < len(path) - 2 * blur:
        # Seen on several traces the wave is a loop, whose first or last part can run crosswise.
        velocity = smooth.velocity[:, path[further]]
        across = np.linalg.norm(velocity - heading * slope[further] / slope[0])
        if across > max(CROSSWISE * np.linalg.norm(heading), CLEAR * smooth.speed_noise):
            return _boundary(smooth, fine, int(path[further]), side, blur)
    return int(path[corner]), len(path) - half_width < AT_EDGE * blur


def _corner(height: Floats) -> int:
    """The point furthest above the chord. A sloping baseline does not move it."""
    return int(np.argmax(height - np.linspace(height[0], height[-1], len(height))))
