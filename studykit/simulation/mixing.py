"""Sources as gains times time courses, and their sum at the sensors, one block at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from studykit.arrays import Floats
from studykit.simulation.motion import SLOW_FS_HZ

Course = Callable[[int, int, float], Floats]


@dataclass(frozen=True)
class Source:
    """`course(first, stop, fs_hz)` gives (rows, samples), and `gains` is (knots, channels, rows).

    The gains pass linearly from one knot's time to the next, which is how a source moves.
    """

    course: Course
    gains: Floats
    knots_s: Floats = field(default_factory=lambda: np.zeros(1))


def slow_course(trace: Floats, times: Course | None = None) -> Course:
    """A trace sampled at `SLOW_FS_HZ`, alone or as the modulation of another course."""
    index = np.arange(trace.size, dtype=float)

    def course(first: int, stop: int, fs_hz: float) -> Floats:
        values = np.interp(np.arange(first, stop) * (SLOW_FS_HZ / fs_hz), index, trace)
        return values[None] if times is None else values * times(first, stop, fs_hz)

    return course


def mix(sources: Sequence[Source], first: int, stop: int, fs_hz: float) -> Floats:
    """The sum of all sources as one float32 matrix product."""
    clock_s = np.arange(first, stop) / fs_hz
    gains, rows = [], []
    for source in sources:
        course = source.course(first, stop, fs_hz)
        after_first, after_last = np.searchsorted(source.knots_s, clock_s[[0, -1]], side="right")
        knots = np.arange(max(after_first - 1, 0), min(after_last + 1, source.knots_s.size))
        for knot in knots:
            gains.append(source.gains[knot])
            if knots.size == 1:
                rows.append(course)
            else:
                rows.append(course * np.interp(clock_s, source.knots_s[knots], knots == knot))
    return np.hstack(gains, dtype=np.float32) @ np.vstack(rows, dtype=np.float32)
