"""The S transform (Stockwell, Mansinha and Lowe 1996)."""

from __future__ import annotations

import numpy as np
from scipy import fft

from studykit.arrays import Floats
from studykit.signals.breathing.interference import Phasors

REACH_SD = 4


def stockwell(trace: Floats, fs_hz: float, frequency_hz: Floats) -> Phasors:
    """(frequencies, samples). A sine of amplitude A has magnitude A/2 at its own frequency.

    At frequency f the window is a Gaussian whose SD is 1/f. The trace is padded with zeros, so
    that its two ends do not meet.
    """
    length = fft.next_fast_len(trace.size + round(REACH_SD * fs_hz / frequency_hz.min()))
    spectrum, bins_hz = fft.fft(trace - trace.mean(), length), fft.fftfreq(length, 1 / fs_hz)
    voices = spectrum * np.exp(-2 * np.pi**2 * (bins_hz / frequency_hz[:, None] - 1) ** 2)
    clock_s = np.arange(trace.size) / fs_hz
    return fft.ifft(voices)[:, : trace.size] * np.exp(-2j * np.pi * frequency_hz[:, None] * clock_s)
