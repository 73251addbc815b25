"""Sensor noise and ambient fields.

Brazdeikis and Padhye give the sensor's noise and balance but no ambient level. The levels here are
assumed: round figures for a hospital and for a two-layer shielded room.
"""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from studykit.arrays import Floats

BAND_HZ = (1.0, 101.0)  # every SNR is stated for these 100 Hz, whatever the sampling rate
AMBIENT_T_AT_1_HZ = 1e-10  # per √Hz, falling as 1/f
AMBIENT_CORNER_HZ = 0.05  # below which it rises no further
SHIELDING_FACTOR = 1000.0
MAINS_T = {1: 4e-9, 2: 3e-10, 3: 8e-10}  # amplitude of each harmonic
SENSOR_CORNER_HZ = 0.5  # where a sensor's 1/f noise equals its white noise
DRIFT_FS_HZ = 8.0


def white_density(peak: float, snr_db: float) -> float:
    """The noise density per √Hz whose RMS over `BAND_HZ` lies `snr_db` below `peak`."""
    return peak * 10 ** (-snr_db / 20) / float(np.sqrt(BAND_HZ[1] - BAND_HZ[0]))


def ambient_rms_t(*, shielded: bool) -> float:
    """One component of the ambient field over `BAND_HZ`, with the mains lines notched out."""
    rms_t = AMBIENT_T_AT_1_HZ * float(np.sqrt(1 / BAND_HZ[0] - 1 / BAND_HZ[1]))
    return rms_t / SHIELDING_FACTOR if shielded else rms_t


def sensor_drift(rng: np.random.Generator, channels: int, duration_s: float) -> Floats:
    """The 1/f noise of sensors with unit white density, sampled at `DRIFT_FS_HZ`."""
    count = int(duration_s * DRIFT_FS_HZ) + 3
    white = rng.standard_normal((channels, count), np.float32) * np.sqrt(DRIFT_FS_HZ / 2)
    frequency_hz = np.fft.rfftfreq(count, 1 / DRIFT_FS_HZ)
    gain = np.r_[0, np.sqrt(SENSOR_CORNER_HZ / frequency_hz[1:])]
    return np.fft.irfft(np.fft.rfft(white) * gain, count).astype(np.float32)


class AmbientField:
    """The three components of a uniform field, made one block after another."""

    def __init__(
        self, rng: np.random.Generator, fs_hz: float, mains_hz: float, *, shielded: bool
    ) -> None:
        self._rng, self._fs_hz, self._mains_hz = rng, fs_hz, mains_hz
        self._gain = 1 / SHIELDING_FACTOR if shielded else 1.0
        self._phases = rng.uniform(0, 2 * np.pi, (len(MAINS_T), 3, 1))
        self._state = np.zeros((3, 1))

    def next_block(self, clock_s: Floats) -> Floats:
        step = 2 * np.pi / self._fs_hz
        white = self._rng.standard_normal((3, clock_s.size)) * np.sqrt(self._fs_hz / 2)
        field, self._state = lfilter(
            [AMBIENT_T_AT_1_HZ * step], [1, AMBIENT_CORNER_HZ * step - 1], white, zi=self._state
        )
        # The grid's frequency wanders by some hundredths of a hertz.
        cycles = self._mains_hz * clock_s + 0.1 * np.sin(2 * np.pi * clock_s / 40)
        for (harmonic, amplitude_t), phase in zip(MAINS_T.items(), self._phases, strict=True):
            if harmonic * self._mains_hz < self._fs_hz / 2:
                angle = 2 * np.pi * (harmonic * cycles % 1) + phase
                field += amplitude_t * np.sin(angle.astype(np.float32))
        return self._gain * field
