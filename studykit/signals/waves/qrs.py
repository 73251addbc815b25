"""Onset and end of the averaged QRS complex: where its fast activity starts and stops."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.signals.waves.averaging import Span
from studykit.signals.waves.curves import Curve, noise_power

# Shares of the heart's time scale.
REACH = 0.25  # a complex at 260 bpm fills a quarter of the cycle
CORE = 0.1  # the beat's own time lies this near the steepest slope
SMOOTHING = (0.003, 0.0045, 0.0065, 0.009)  # the first that makes the slope clear is used
QUIET = 0.014  # longer than the turn at the tip of a Q or S wave, shorter than a PQ segment
# Shares of the steepest slope.
ACTIVE = 0.027
MAIN_PART = 0.25
MAX_NOISE = 0.14  # a threshold that noise raises further would cut off the Q and S waves
MAX_ACTIVE = 0.25  # a segment that raises it further cannot be told from the complex
CLEAR = 4.0  # times the noise of the slope
ABOVE_SEGMENT = 2.0  # times the slope of the flattest part of the segment beside the complex
# A boundary is the mean over thresholds within this factor of the nominal one. A small Q or S wave
# then enters the complex by degrees as it grows, and noise cannot make the boundary hop over it.
THRESHOLD_RANGE = 1.6
# A Q or S wave lasts about this many times QUIET. Further from the main part, the threshold has
# doubled and goes on rising, so that a gentle P wave or ST segment cannot draw the boundary out.
SIDE_WAVE = 3.5
# How far smoothing moves a boundary outwards, in units of its SD: at the lowest threshold, and at
# one that noise has raised to NOISY, which meets a Q or S wave part of the way up.
BLUR, NOISY = (1.4, 0.5), 0.12
MOST_TURNS = 5  # those of a qRsR's' complex
RING_HEIGHT = 0.03  # of the complex


def find_qrs(curve: Curve, scale_ms: float) -> Floats:
    """The onset and end in each copy of the curve, (copies, 2)."""
    curve = curve.between(-REACH * scale_ms, REACH * scale_ms)
    for smoothing in SMOOTHING:
        smooth = curve.smoothed(smoothing * scale_ms)
        speed = smooth.speed
        steepest = int(np.argmax(speed[0] * (np.abs(curve.time_ms) <= CORE * scale_ms)))
        floor = CLEAR * np.sqrt(np.median(noise_power(smooth.velocity)))
        if floor <= ACTIVE * speed[0, steepest]:
            break
    if floor >= MAX_NOISE * speed[0, steepest]:
        raise NotComputable("the noise of the averaged beat could hide a Q or S wave")
    least, quiet = max(ACTIVE * speed[0, steepest], floor), QUIET * scale_ms / curve.step_ms
    steps = [_extent(side, least, quiet) for side in (speed[:, steepest::-1], speed[:, steepest:])]
    blur_ms = np.interp(least / speed[0, steepest], (ACTIVE, NOISY), BLUR) * smoothing * scale_ms
    lengths_ms = curve.step_ms * np.column_stack(steps) - blur_ms
    return curve.time_ms[steepest] + lengths_ms * (-1, 1)


def rings(curve: Curve, qrs_ms: Span, scale_ms: float) -> bool:
    """Whether the complex runs into an oscillation, as from a filter that cannot be undone."""
    trace = curve.between(*qrs_ms).smoothed(SMOOTHING[1] * scale_ms).mean[0]
    least = RING_HEIGHT * np.ptp(trace)
    turns = sum(len(signal.find_peaks(side * trace, prominence=least)[0]) for side in (1, -1))
    return turns > MOST_TURNS


def _extent(speed: Floats, least: float, quiet: float) -> Floats:
    """Steps from the steepest point to the first lasting quiet, in each of (copies, steps)."""
    size, steepest = max(2, round(quiet)), speed[0, 0]
    ahead = ndimage.maximum_filter1d(speed, size, mode="nearest", origin=-(size // 2))
    least = max(least, ABOVE_SEGMENT * ahead[0].min())
    if least >= MAX_ACTIVE * steepest:
        raise NotComputable("the QRS complex merges with the waves beside it")
    joined = np.minimum.accumulate(ahead[0]) >= least / THRESHOLD_RANGE
    start = np.flatnonzero(joined & (speed[0] >= max(MAIN_PART * steepest, least)))[-1]
    envelope = np.minimum.accumulate(ahead[:, start:], axis=1)
    distance = np.arange(envelope.shape[1]) / (SIDE_WAVE * quiet)
    threshold = np.maximum(least, ACTIVE * steepest * (1 + distance**3))
    above = np.log(np.maximum(envelope / threshold, 1e-9)) / np.log(THRESHOLD_RANGE)
    return start + ((above.clip(-1, 1) + 1) / 2).sum(axis=1) - 0.5
