"""Windows of 8 s about each second of a slow signal, and what is asked of them."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from studykit.arrays import Bools, Floats

WINDOW_S = 8.0  # four of the slowest breaths
RATE_SPREAD = 0.2  # most of the power of irregular breaths lies this near their mean rate
# A gross movement is a jolt: this many times the usual amplitude of the seconds around it.
JOLT, JOLT_AROUND_S = 2.5, 16.0


class Windows:
    """Window k starts at sample `starts[k]`; `nearest` gives each sample its window."""

    def __init__(self, count: int, fs_hz: float) -> None:
        step, self.length, self._fs_hz = round(fs_hz), round(WINDOW_S * fs_hz), fs_hz
        self.centres = np.arange(0, count, step)
        self.starts = np.clip(self.centres - self.length // 2, 0, count - self.length)
        self.nearest = np.minimum((np.arange(count) + step // 2) // step, self.centres.size - 1)
        taper = signal.windows.tukey(self.length, 0.5)
        self.taper = taper / np.sqrt(np.mean(taper**2))

    def cut(self, rows: Floats, chosen: Bools | slice = slice(None)) -> Floats:
        """(windows, rows, samples)."""
        pieces = sliding_window_view(rows, self.length, axis=1)
        return pieces[:, self.starts[chosen]].transpose(1, 0, 2)

    def rms(self, traces: Floats) -> Floats:
        return np.sqrt(np.mean((traces * self.taper) ** 2, axis=1))

    def _spectra(self, traces: Floats) -> tuple[Floats, Floats]:
        power = np.abs(fft.rfft(traces * self.taper, 2 * self.length)) ** 2
        return fft.rfftfreq(2 * self.length, 1 / self._fs_hz), power

    def rate_hz(self, traces: Floats) -> Floats:
        frequency_hz, power = self._spectra(traces)
        return frequency_hz[power.argmax(axis=1)]

    def rhythm(self, traces: Floats) -> Floats:
        """The largest share of each trace's power that lies near one rate."""
        frequency_hz, power = self._spectra(traces)
        # The taper alone spreads a steady sine over a little more than one bin each way.
        width_hz = np.maximum(RATE_SPREAD * frequency_hz, 1.1 / WINDOW_S)
        near = np.abs(frequency_hz[:, None] - frequency_hz) <= width_hz
        return (power @ near).max(axis=1) / (power.sum(axis=1) + 1e-300)

    def joined(self, traces: Floats, fields: Floats) -> tuple[Floats, Floats]:
        """The windows' traces as one, and the sum of each trace times its field, (rows, samples).

        A trace's sign is arbitrary, so it takes that of those before it.
        """
        fade = signal.windows.hann(self.length + 2)[1:-1]
        total, shares = np.zeros((2, self.nearest.size))
        rows = np.zeros((fields.shape[1], self.nearest.size))
        for start, trace, field in zip(self.starts, traces * fade, fields, strict=True):
            place = slice(start, start + self.length)
            total[place] += trace if trace @ total[place] >= 0 else -trace
            rows[:, place] += field[:, None] * trace
            shares[place] += fade
        return total / shares, rows / shares


def jolts(rows: Floats, fs_hz: float) -> Bools:
    power = ndimage.uniform_filter1d((rows**2).sum(axis=0), round(1.5 * fs_hz))
    usual = ndimage.median_filter(power, round(JOLT_AROUND_S * fs_hz), mode="mirror")
    return ndimage.maximum_filter1d(power > JOLT**2 * usual, round(fs_hz))
