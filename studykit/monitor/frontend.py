"""Raw blocks of any size become filtered frames of one size, at about the engine's rate.

One linear-phase FIR filter removes drift and mains and resamples. It forgets a gap or a jump in a
quarter of a second, and its delay is known exactly. Frames are cut at fixed samples, so nothing
downstream can depend on how the input was divided.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.signals.beats.preparation import count

REACH_S = 0.125  # half the filter's length, which is its delay
KAISER_BETA = 4.0
MAINS_HZ = (50.0, 60.0)
MAINS_DRIFT_HZ = 0.2  # a zero on each side of a line keeps it out as the grid's frequency wanders
BRIDGE_S = 0.02  # a shorter gap, such as a clipped R wave, is interpolated
FLAT_S = 0.1  # a channel that holds one value for so long is disconnected or saturated


class FrontEnd:
    def __init__(
        self, fs_hz: float, channels: int, frame_s: float, band_hz: tuple[float, float]
    ) -> None:
        self._fs_hz = fs_hz
        self._hop, self._reach = int(frame_s * fs_hz), int(np.ceil(REACH_S * fs_hz))
        self.frame_samples = count(frame_s)
        self._stride = self._hop / self.frame_samples
        self._raw = np.full((channels, 2 * self._reach + self._hop), np.nan)
        self._filled = 2 * self._reach
        self._frames = 0
        centres = self._reach + self._stride * np.arange(self.frame_samples)
        lag_s = (np.arange(self._raw.shape[1])[:, None] - centres) / fs_hz
        self._support = (np.abs(lag_s) <= REACH_S).astype(np.float32)
        self._taps = np.column_stack([_taps(lags, band_hz, fs_hz) for lags in lag_s.T]) / fs_hz

    @property
    def now_s(self) -> float:
        """The end of the input that the latest frame drew on."""
        return self._frames * self._hop / self._fs_hz

    def time_s(self, position: float) -> float:
        """The input time of a position counted in filtered samples."""
        return (position * self._stride - self._reach) / self._fs_hz

    def frames(self, block: Floats) -> Iterator[Floats]:
        """The frames that this block completes, with NaN where the input was unusable."""
        taken = 0
        while taken < block.shape[1]:
            piece = block[:, taken : taken + self._raw.shape[1] - self._filled]
            self._raw[:, self._filled : self._filled + piece.shape[1]] = piece
            self._filled += piece.shape[1]
            taken += piece.shape[1]
            if self._filled == self._raw.shape[1]:
                frame = self._filtered()
                self._raw[:, : 2 * self._reach] = self._raw[:, self._hop :]
                self._filled = 2 * self._reach
                self._frames += 1
                yield frame

    def _filtered(self) -> Floats:
        raw = self._raw
        missing = ~np.isfinite(raw)
        flat = _runs(raw[:, 1:] == raw[:, :-1], round(FLAT_S * self._fs_hz))
        if not (missing.any() or flat.any()):
            return raw @ self._taps
        unusable = _runs(missing, round(BRIDGE_S * self._fs_hz) + 1)
        unusable[:, 1:] |= flat
        raw = np.where(missing, 0.0, raw)
        for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
            gaps, known = np.flatnonzero(missing[row]), np.flatnonzero(~missing[row])
            raw[row, gaps] = np.interp(gaps, known, raw[row, known])
        return np.where(unusable.astype(np.float32) @ self._support > 0, np.nan, raw @ self._taps)


def _runs(marked: Bools, length: int) -> Bools:
    """The marks that belong to a run of at least `length` along a row."""
    kept = np.zeros_like(marked)
    for row in np.flatnonzero(np.count_nonzero(marked, axis=1) >= length):
        edges = np.flatnonzero(np.diff(marked[row], prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[edges[:, 1] - edges[:, 0] >= length]:
            kept[row, start:stop] = True
    return kept


def _taps(lag_s: Floats, band_hz: tuple[float, float], fs_hz: float) -> Floats:
    """A Kaiser-windowed band-pass at any lags, changed as little as gives it exact zeros.

    Offsets and mains can be a million times the fetal signal, which no plain stopband holds back.
    """
    low_hz, high_hz = band_hz
    place = lag_s / REACH_S
    inside = np.abs(place) <= 1
    window = inside * np.i0(KAISER_BETA * np.sqrt(inside * (1 - place**2))) / np.i0(KAISER_BETA)
    ideal = 2 * high_hz * np.sinc(2 * high_hz * lag_s) - 2 * low_hz * np.sinc(2 * low_hz * lag_s)
    lines_hz = np.add.outer(np.outer(MAINS_HZ, (1, 2, 3)), (-MAINS_DRIFT_HZ, MAINS_DRIFT_HZ))
    phase = 2 * np.pi * np.outer(lag_s, lines_hz[lines_hz < fs_hz / 2 + 1])
    unwanted = np.column_stack([np.vander(place, 4), np.cos(phase), np.sin(phase)])
    root = np.sqrt(window)
    fit = np.linalg.lstsq(root[:, None] * unwanted, root * ideal, rcond=1e-9)[0]
    return window * (ideal - unwanted @ fit)
