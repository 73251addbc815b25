"""Where a limb of a slow wave meets the baseline, in every copy of the averaged beat at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import Value
from studykit.signals.waves.curves import Curve

ANCHOR = 3.5  # times a limb's outer half-width: the first chord ends this far from its middle
FINE = 0.45  # of the smoothing: a corner needs less than a slope does, and more would round it
# Smoothing alone halves the slope of a limb at 0.67 of its width from the window's edge.
AT_EDGE = 0.85


def at_steps(values: NDArray[Value], steps: Ints) -> NDArray[Value]:
    """Each copy's value at its own step."""
    return values[np.arange(len(steps)), ..., steps]


def outward(
    values: Floats, direction: Floats, start: Ints, side: int, reach: int
) -> tuple[Floats, Ints]:
    """Each copy along its direction, from its start to one side; and the steps, held at an edge."""
    path = np.clip(start[:, None] + side * np.arange(reach + 1), 0, values.shape[-1] - 1)
    along = (direction[:, None] @ values)[:, 0]
    return along[np.arange(len(start))[:, None], path], path


def corner(
    smooth: Curve, fine: Curve, limb: Ints, side: int, blur: int, chord: float
) -> tuple[Ints, Bools]:
    """The limb's corner, and whether it has none because it is steep up to the window's edge.

    The corner lies furthest above a chord from the limb's steepest point. That chord is `chord`
    times as long as the way to a first guess at the corner: at 2, blur does not move the corner.
    """
    heading, length = at_steps(smooth.velocity, limb), len(smooth.time_ms)
    slope, path = outward(smooth.velocity, heading, limb, side, length)
    room = np.abs(path[:, -1] - limb)
    gentle = (slope < slope[:, :1] / 2) | (np.arange(length + 1) >= room[:, None])
    half_width = gentle.argmax(axis=1)
    height = outward(fine.values, side * heading, limb, side, length)[0]
    first = _above_chord(height, np.minimum(ANCHOR * half_width, room))
    turn = _above_chord(height, np.minimum(chord * first, room))
    # Once the limb has levelled off, any further fall is another wave's, such as a U wave's.
    level = slope <= 0
    turn = np.where(level.any(axis=1), np.minimum(turn, level.argmax(axis=1)), turn)
    return at_steps(path, turn), room - half_width < AT_EDGE * blur


def _above_chord(height: Floats, ends: Floats) -> Ints:
    """The step furthest above the chord to each copy's end. A sloping baseline does not move it."""
    last, steps = np.rint(ends).astype(int), np.arange(height.shape[1])
    above = (
        height - steps * ((at_steps(height, last) - height[:, 0]) / np.maximum(last, 1))[:, None]
    )
    return np.where(steps <= last[:, None], above, -np.inf).argmax(axis=1)
