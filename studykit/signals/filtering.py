"""Zero-phase filters along the last axis. Input must be finite; output is float32."""

from functools import lru_cache

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.settings.beats import BeatSettings
from studykit.signals.hum import detect_mains, remove_hum

# Nearer than this to the Nyquist frequency, a filter edge has nothing left to remove.
HIGHEST_EDGE = 0.475
VALUES_AT_ONCE = 250_000


def zero_phase(sections: Floats, samples: Floats, pad: int) -> Floats:
    """Filter forwards and backwards, a few channels at a time to bound the memory."""
    rows = np.atleast_2d(samples)
    result = np.empty(rows.shape, np.float32)
    length = rows.shape[1]
    step = 1 + VALUES_AT_ONCE // max(length, 1)
    for first in range(0, len(rows), step):
        some = slice(first, first + step)
        result[some] = signal.sosfiltfilt(sections, rows[some], padlen=min(pad, length - 1))
    return result.reshape(samples.shape)


@lru_cache(maxsize=64)
def band_sections(fs_hz: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """A Butterworth band-pass, or a high-pass where the upper edge is out of reach."""
    if high_hz >= HIGHEST_EDGE * fs_hz:
        return signal.butter(order, low_hz, "highpass", fs=fs_hz, output="sos")
    return signal.butter(order, (low_hz, high_hz), "bandpass", fs=fs_hz, output="sos")


def band_pass(
    samples: Floats, fs_hz: float, low_hz: float, high_hz: float, *, order: int = 2
) -> Floats:
    return zero_phase(band_sections(fs_hz, low_hz, high_hz, order), samples, round(fs_hz / low_hz))


def wide_band(samples: Floats, fs_hz: float, settings: BeatSettings) -> Floats:
    """The plan's band-pass, with mains hum removed. It keeps every wave of the heartbeat."""
    mains_hz = detect_mains(samples, fs_hz) if settings.mains_hz is None else settings.mains_hz
    # The band-pass falls slowly, so lines a little above its edge must go too.
    samples = remove_hum(samples, fs_hz, mains_hz, 1.7 * settings.lowpass_hz)
    return band_pass(samples, fs_hz, settings.highpass_hz, settings.lowpass_hz)
