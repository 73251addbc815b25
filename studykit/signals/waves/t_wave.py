"""Onset and end of the averaged T wave: upright, inverted, notched or biphasic.

The wave is a lobe with a limb on either side, and perhaps one more limb that brings a second lobe
back to the baseline. It starts and ends at the corners of its outermost limbs. A U wave or a slow
return is too gentle to be such a limb.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.signals.waves.corners import FINE, at_steps, corner, outward
from studykit.signals.waves.curves import Curve

# Shares of the cycle.
PEAK_WINDOW = 0.65
REACH = 0.25  # from the peak to the steepest point of a limb
SMOOTHING = 0.03  # of the heart's time scale

NOTCH = 0.1  # of the lobe's height
SECOND_LIMB = 0.4  # of the steepest limb
SECOND_LOBE = 0.35  # of the main lobe; an undershoot or a U wave is smaller
CHORD = 3.0  # the wave's corners are rounded, and it has not ended until they have
SECOND_REACH = 1.5  # times the width of the main lobe


@dataclass(frozen=True)
class TWave:
    """Both are (copies, 2). `merged` says that a limb runs into its neighbour with no corner."""

    spans_ms: Floats
    merged: Bools


def find_t(room: Curve, cycle_ms: float, scale_ms: float) -> TWave:
    """The room runs from the end of the QRS complex to where the next beat begins."""
    sigma_ms = SMOOTHING * scale_ms
    smooth, fine = room.smoothed(sigma_ms), room.smoothed(FINE * sigma_ms)
    length, blur = len(room.time_ms), room.steps(sigma_ms)
    first, last = smooth.values[..., :1], smooth.values[..., -1:]
    offset = smooth.values - first - (last - first) * np.linspace(0, 1, length)
    size = (offset**2).sum(axis=1)
    tops = _tops(size) & (room.time_ms <= PEAK_WINDOW * cycle_ms)
    if not tops[0].any():
        raise NotComputable("no T wave stands out after the QRS complex")
    peak = (size * tops).argmax(axis=1)
    limbs = np.array(
        [_limb(smooth, offset, peak, side, room.steps(REACH * cycle_ms)) for side in (-1, 1)]
    )
    corners, merged = zip(
        *(
            corner(
                smooth, fine, _outermost(smooth, offset, peak, limbs, side, blur), side, blur, CHORD
            )
            for side in (-1, 1)
        ),
        strict=True,
    )
    return TWave(room.time_ms[np.column_stack(corners)], np.column_stack(merged))


def _tops(values: Floats) -> Bools:
    tops = np.zeros(values.shape, bool)
    tops[:, 1:-1] = (values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] >= values[:, 2:])
    return tops


def _limb(curve: Curve, offset: Floats, peak: Ints, side: int, reach: int) -> Ints:
    """The steepest point of the lobe's descent on that side."""
    height, path = outward(offset, at_steps(offset, peak), peak, side, reach)
    low, top = np.minimum.accumulate(height, axis=1), height[:, :1]
    # Once the lobe is half down, a rise belongs to the next wave and not to a notch.
    beyond = np.logical_or.accumulate((low < top / 2) & (height > low + NOTCH * top), axis=1)
    descent = outward(curve.velocity, -side * at_steps(offset, peak), peak, side, reach)[0]
    return at_steps(path, np.where(beyond, -np.inf, descent).argmax(axis=1))


def _outermost(curve: Curve, offset: Floats, peak: Ints, limbs: Ints, side: int, blur: int) -> Ints:
    """The limb on that side, or the further limb of a second lobe."""
    limb, length = limbs[int(side > 0)], len(curve.time_ms)
    heading = at_steps(curve.velocity, limb) / (
        at_steps(curve.speed, limb)[:, None] + np.finfo(np.float32).tiny
    )
    back, path = outward(curve.velocity, -heading, limb, side, length)
    steepest = np.maximum(at_steps(curve.speed, limbs[0]), at_steps(curve.speed, limbs[1]))
    turns = _tops(back) & (back >= SECOND_LIMB * steepest[:, None])
    turns &= np.arange(length + 1) <= SECOND_REACH * (limbs[1] - limbs[0])[:, None]
    # A limb that the edge cuts short belongs to the neighbouring wave.
    turns &= np.minimum(path, length - path) > 2.5 * blur
    turn = turns.argmax(axis=1)
    height = np.maximum.accumulate(outward(offset, side * heading, limb, side, length)[0], axis=1)
    overshoots = at_steps(height, turn) >= SECOND_LOBE * np.linalg.norm(
        at_steps(offset, peak), axis=1
    )
    return np.where(turns.any(axis=1) & overshoots, at_steps(path, turn), limb)
