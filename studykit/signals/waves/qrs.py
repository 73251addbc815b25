"""Onset and end of the averaged QRS complex: where its fast activity starts and stops."""

from __future__ import annotations

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.signals.masking import runs
from studykit.signals.waves.curves import Curve

# Shares of the heart's time scale.
REACH = 0.25  # a complex at 260 bpm fills a quarter of the cycle
CORE = 0.1  # the beat's own time lies this near the steepest slope
SMOOTHING = (0.004, 0.006, 0.009)  # the first that makes the slope clear is used
QUIET = 0.016  # longer than the turn at the tip of a Q or S wave, shorter than a PQ segment
# Shares of the steepest slope.
ACTIVE = 0.04
MAX_ACTIVE = 0.25  # a threshold that noise raises further would cut off the Q and S waves
SIDE_LIMB = 0.7  # a gentler limb belongs to a Q or S wave
CLEAR = 3.0  # times the noise of the slope
# Smoothing spreads the sharp corner of a Q or S wave, so its limb ends at this share of its own
# slope. One lead may show a wave end-on, so there the limit is twice ACTIVE.
SIDE_ACTIVE = 0.3
MAIN_WAVE = 0.5  # of the largest deflection
# Where the only lead opens with its main wave, its first forces point across it, and
# cardiologists put the onset earlier than the upstroke by this share of the complex.
HIDDEN_Q = 0.15
MOST_TURNS = 5  # those of a qRsR's' complex
RING_HEIGHT = 0.03  # of the complex


def find_qrs(curve: Curve, scale_ms: float, *, alone: bool) -> tuple[float, float]:
    """`alone` says that the curve comes from a single lead."""
    curve = curve.between(-REACH * scale_ms, REACH * scale_ms)
    for smoothing in SMOOTHING:
        smooth = curve.smoothed(smoothing * scale_ms)
        speed = smooth.speed
        steepest = int(np.argmax(speed * (np.abs(curve.time_ms) <= CORE * scale_ms)))
        floor = CLEAR * smooth.speed_noise
        if floor <= ACTIVE * speed[steepest]:
            break
    if floor >= MAX_ACTIVE * speed[steepest]:
        raise NotComputable("the QRS complex does not stand above the noise of the averaged beat")
    threshold, quiet = max(ACTIVE * speed[steepest], floor), curve.steps(QUIET * scale_ms)
    onset = steepest - _extent(speed[steepest::-1], threshold, quiet, alone)
    end = steepest + _extent(speed[steepest:], threshold, quiet, alone)
    spread_ms = (smoothing - SMOOTHING[0]) * scale_ms
    onset_ms, end_ms = curve.time_ms[onset] + spread_ms, curve.time_ms[end] - spread_ms
    size = np.linalg.norm(smooth.values[:, onset : end + 1] - smooth.values[:, [onset]], axis=0)
    if alone and _first_peak(size) >= MAIN_WAVE * size.max():
        onset_ms -= HIDDEN_Q * (end_ms - onset_ms)
    return float(onset_ms), float(end_ms)


def rings(curve: Curve, qrs_ms: tuple[float, float], scale_ms: float) -> bool:
    """Whether the complex runs into the oscillation that a device's mains notch leaves behind."""
    trace = curve.between(*qrs_ms).smoothed(SMOOTHING[0] * scale_ms).values[0]
    least = RING_HEIGHT * np.ptp(trace)
    turns = sum(len(signal.find_peaks(side * trace, prominence=least)[0]) for side in (1, -1))
    return turns > MOST_TURNS


def _extent(speed: Floats, threshold: float, quiet: int, alone: bool) -> int:
    """Steps from the steepest point to the first lasting quiet."""
    while threshold < MAX_ACTIVE * speed[0]:
        spans = runs(speed < threshold)
        lasting = spans[np.diff(spans)[:, 0] >= quiet]
        if len(lasting):
            inward = speed[lasting[0, 0] :: -1]
            limb = _first_peak(inward)
            edge = SIDE_ACTIVE * limb
            if alone:
                edge = min(edge, 2 * ACTIVE * speed[0]) * (limb < SIDE_LIMB * speed[0])
            return int(lasting[0, 0] - np.argmax(inward >= edge))
        threshold *= 1.25
    raise NotComputable("the QRS complex merges with the waves beside it")


def _first_peak(values: Floats) -> float:
    return float(values[np.argmax(np.diff(values, append=-np.inf) < 0)])
