"""The last seconds of filtered signal: all that the monitor remembers of the samples."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from studykit.arrays import Bools, Floats, Ints
from studykit.monitor.frontend import samples_in

HISTORY_S = 12.0  # about 15 maternal beats to average
MAX_COMPONENTS = 12  # two hearts and an ambient field need about three each
SUBSPACE_MEMORY_S = 5.0  # recent frames count for more, so that a new fetal position gets in
LARGEST = 1e6  # times a channel's noise; keeps any artefact within single precision


@dataclass(frozen=True)
class View:
    """The usable channels in units of their own noise, and zero where `valid` is false.

    `start` is the position of the first sample, `rows` are the channels' numbers in the input, and
    `components` is `basis.T @ samples`.
    """

    start: int
    rows: Ints
    scales: Floats
    samples: Floats
    valid: Bools
    basis: Floats
    components: Floats


class History:
    def __init__(self, channels: int, frame_samples: int) -> None:
        frames = samples_in(HISTORY_S) // frame_samples
        self._frame_samples = frame_samples
        self._samples = np.zeros((channels, frames * frame_samples))
        self._missing = np.ones(self._samples.shape, bool)
        self._levels: deque[Floats] = deque(maxlen=frames)
        self._products: deque[Floats] = deque(maxlen=frames)
        self.end = 0

    def add(self, frame: Floats) -> None:
        missing = np.isnan(frame)
        frame = np.where(missing, 0.0, frame)
        for store, new in ((self._samples, frame), (self._missing, missing)):
            store[:, : -self._frame_samples] = store[:, self._frame_samples :]
            store[:, -self._frame_samples :] = new
        typical = np.sort(np.abs(frame), axis=1)[:, self._frame_samples // 2]
        self._levels.append(np.where(missing.any(axis=1) | (typical == 0), np.inf, typical))
        if len(frame) > MAX_COMPONENTS:
            self._products.append(frame @ frame.T)
        self.end += self._frame_samples

    def view(self) -> View | None:
        """None while no channel has a whole frame of signal.

        A gap in a minority of the channels drops those channels until it has left the history.
        A gap in most of them blanks that stretch in all.
        """
        levels = np.sort(self._levels, axis=0)
        whole = np.isfinite(levels).sum(axis=0)
        if not whole.any():
            return None
        held = min(self.end, self._samples.shape[1])
        missing = self._missing[:, -held:]
        gaps = np.count_nonzero(missing, axis=1)
        rows = np.flatnonzero((whole > 0) & (gaps <= np.median(gaps[whole > 0])))
        scales = levels[whole[rows] // 2, rows]
        valid = ~missing[rows].any(axis=0)
        samples = np.clip(self._samples[rows, -held:] / scales[:, None], -LARGEST, LARGEST)
        samples[:, ~valid] = 0
        basis = self._basis(rows, scales)
        return View(self.end - held, rows, scales, samples, valid, basis, basis.T @ samples)

    def _basis(self, rows: Ints, scales: Floats) -> Floats:
        if rows.size <= MAX_COMPONENTS:
            return np.eye(rows.size)
        fading = np.exp(-self._frame_samples / samples_in(SUBSPACE_MEMORY_S))
        total = np.zeros_like(self._products[0])
        for product in self._products:
            total *= fading
            total += product
        covariance = total[np.ix_(rows, rows)] / np.outer(scales, scales)
        return eigh(covariance, subset_by_index=(rows.size - MAX_COMPONENTS, rows.size - 1))[1]
