"""Magnitude-squared coherence between each sensor and the thorax (section 2.4, equation 1)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from studykit.arrays import Floats
from studykit.settings.breathing import BreathingSettings

TOP_HZ = 4.0
MIN_SEGMENTS_SHARE = 0.75  # coherence by chance grows as segments are lost


def coherence_spectra(
    rows: Floats, thorax: Floats, fs_hz: float, settings: BreathingSettings
) -> tuple[Floats, Floats]:
    """Frequencies up to `TOP_HZ`, and (channels, frequencies) for one window.

    A segment that holds NaN is left out, and a channel that loses too many is NaN.
    """
    length = round(settings.coherence_segment_s * fs_hz)
    frequency_hz = np.fft.rfftfreq(length, 1 / fs_hz)
    frequency_hz = frequency_hz[frequency_hz <= TOP_HZ + 1e-9]
    taper = signal.get_window("hamming", length)

    def spectra(trace: Floats) -> NDArray[np.complex128]:
        step = length - length // 2
        segments = np.lib.stride_tricks.sliding_window_view(trace.astype(float), length)[::step]
        segments = segments - segments.mean(axis=1, keepdims=True)
        return np.fft.rfft(segments * taper)[:, : frequency_hz.size]

    movement = spectra(thorax)
    result = np.full((len(rows), frequency_hz.size), np.nan)
    for row, out in zip(rows, result, strict=True):
        field = spectra(row)
        whole = np.isfinite(field[:, 0] + movement[:, 0])
        if whole.mean() >= MIN_SEGMENTS_SHARE:
            x, y = field[whole], movement[whole]
            powers = (np.abs(x) ** 2).sum(axis=0) * (np.abs(y) ** 2).sum(axis=0)
            np.divide(np.abs((x * y.conj()).sum(axis=0)) ** 2, powers, out=out, where=powers > 0)
    return frequency_hz, result


def band_peaks(
    frequency_hz: Floats, spectra: Floats, settings: BreathingSettings
) -> tuple[Floats, Floats]:
    """Each channel's greatest coherence in the band, and its frequency."""
    low_hz, high_hz = settings.coherence_band_hz
    # A segment's length is rounded to samples, which moves the bins by a hair.
    inside = (frequency_hz >= 0.99 * low_hz) & (frequency_hz <= 1.01 * high_hz)
    at = np.argmax(np.nan_to_num(spectra[:, inside]), axis=1)
    peaks = spectra[:, inside][np.arange(len(spectra)), at]
    return peaks, np.where(np.isnan(peaks), np.nan, frequency_hz[inside][at])
