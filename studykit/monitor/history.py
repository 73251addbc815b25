"""The last seconds of filtered signal: all that the monitor remembers of the samples."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.beats.preparation import count

HISTORY_S = 20.0  # about 50 beats to average, which a faint fetus needs
MAX_COMPONENTS = 12  # two hearts and an ambient field need about three each
SUBSPACE_MEMORY_S = 5.0  # recent frames count for more, so that a new fetal position gets in
ABOVE_BULK = 1.25  # a component hardly stronger than the last one is sensor noise like it


@dataclass(frozen=True)
class Frame:
    """`levels` is each channel's median magnitude, and infinite for a channel with a gap."""

    samples: Floats
    missing: Bools
    gaps: Ints
    levels: Floats

    @cached_property
    def products(self) -> Floats:
        return self.samples @ self.samples.T


@dataclass(frozen=True)
class View:
    """The usable channels of the history: `rows` of the input, whose noise levels are `scales`.

    `start` is the position of the first sample. Samples are zero where `valid` is false.
    """

    frames: tuple[Frame, ...]
    start: int
    rows: Ints
    scales: Floats
    valid: Bools

    @property
    def end(self) -> int:
        return self.start + self.valid.size

    def latest(self, span: int) -> View:
        """The fewest whole frames that hold the last `span` samples."""
        frames = self.frames[-span // self.frames[0].samples.shape[1] :]
        length = sum(frame.samples.shape[1] for frame in frames)
        return View(frames, self.end - length, self.rows, self.scales, self.valid[-length:])

    def channels(self, chosen: Bools | slice) -> Floats:
        """Some of `rows`, in units of their own noise."""
        rows = self.rows[chosen]
        samples = np.hstack([frame.samples[rows] for frame in self.frames])
        return samples / self.scales[chosen, None] * self.valid

    @cached_property
    def basis(self) -> Floats:
        """(rows, components): the principal axes of a large array, the channels of a small one."""
        size = self.rows.size
        if size <= MAX_COMPONENTS:
            return np.eye(size)
        fading = np.exp(-self.frames[0].samples.shape[1] / count(SUBSPACE_MEMORY_S))
        total = np.zeros_like(self.frames[0].products)
        for frame in self.frames:
            total *= fading
            total += frame.products
        covariance = total[self.rows][:, self.rows] / np.outer(self.scales, self.scales)
        powers, axes = eigh(covariance, subset_by_index=(size - MAX_COMPONENTS, size - 1))
        return axes[:, powers >= min(ABOVE_BULK * powers[0], powers[-1])]

    @cached_property
    def components(self) -> Floats:
        mixing = np.zeros((self.basis.shape[1], len(self.frames[0].samples)))
        mixing[:, self.rows] = self.basis.T / self.scales
        return np.hstack([mixing @ frame.samples for frame in self.frames]) * self.valid


class History:
    def __init__(self, frame_samples: int) -> None:
        self._frames: deque[Frame] = deque(maxlen=count(HISTORY_S) // frame_samples)
        self._end = 0

    def add(self, samples: Floats) -> View | None:
        """The history with this frame added, or None while no channel has a whole frame.

        A gap in a minority of the channels drops those channels until it has left the history.
        A gap in most of them blanks that stretch in all.
        """
        missing = np.isnan(samples)
        samples, gaps = np.where(missing, 0.0, samples), missing.sum(axis=1)
        typical = np.sort(np.abs(samples), axis=1)[:, samples.shape[1] // 2]
        levels = np.where((gaps > 0) | (typical == 0), np.inf, typical)
        self._frames.append(Frame(samples, missing, gaps, levels))
        self._end += samples.shape[1]

        frames = tuple(self._frames)
        levels = np.sort([frame.levels for frame in frames], axis=0)
        whole = np.isfinite(levels).sum(axis=0)
        if not whole.any():
            return None
        gaps = np.sum([frame.gaps for frame in frames], axis=0)
        rows = np.flatnonzero((whole > 0) & (gaps <= np.median(gaps[whole > 0])))
        valid = np.ones((len(frames), samples.shape[1]), bool)
        for usable, frame in zip(valid, frames, strict=True):
            if frame.gaps.any():
                usable &= ~frame.missing[rows].any(axis=0)
        scales = levels[whole[rows] // 2, rows]
        return View(frames, self._end - valid.size, rows, scales, valid.ravel())
