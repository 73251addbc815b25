"""The slow part of a recording, at about 12 Hz: one pass over the samples, and no copy of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.signals.masking import bridged, unusable

RATE_HZ = 12.0
CUTOFF_HZ = 4.5  # flat to 2 Hz; what folds back below 2 Hz is 80 dB down
KERNEL_STEPS = 8
MIN_CHANNELS = 4  # with fewer, every field lies in the fetal heart's three patterns
# A channel that is masked this much longer than the usual one is dropped, not waited for.
OWN_FAULTS = 0.02
SETTLING_S = 1.0


@dataclass(frozen=True)
class Slow:
    """`rows` are the `used` channels, each over its `noise` level, from time 0."""

    rows: Floats
    fs_hz: float
    used: Bools
    noise: Floats
    missing: Bools

    @property
    def clock_s(self) -> Floats:
        return np.arange(self.rows.shape[1]) / self.fs_hz


def slow_signal(samples: Floats, fs_hz: float) -> Slow:
    rows, slow_hz = decimated(samples, fs_hz)
    missing = unusable(rows, slow_hz)
    faults = missing.mean(axis=1)
    used = faults < 1
    if used.any():
        used &= faults <= np.median(faults[used]) + OWN_FAULTS
    if used.sum() < MIN_CHANNELS:
        raise NotComputable(
            f"telling breathing by its field needs {MIN_CHANNELS} usable channels, "
            f"and there are {used.sum()}"
        )
    gap = missing[used].any(axis=0)
    at = np.flatnonzero(~gap)[1:-1]
    if not at.size:
        raise NotComputable("no stretch is usable in all channels at once")
    at = np.rint(at[:: 1 + at.size // 500] * fs_hz / slow_hz).astype(int)
    bend = np.abs(samples[:, at - 1] - 2 * samples[:, at] + samples[:, at + 1])[used].astype(float)
    noise = np.maximum(np.median(bend, axis=1), 0.2 * bend.mean(axis=1))
    noise = np.maximum(noise, 1e-3 * noise.max()) if noise.any() else np.ones(len(noise))
    rows = bridged(rows[used], missing[used]) / noise[:, None]
    gap = ndimage.maximum_filter1d(gap, 2 * round(SETTLING_S * slow_hz) + 1)
    return Slow(rows, slow_hz, used, noise, gap)


def decimated(samples: Floats, fs_hz: float) -> tuple[Floats, float]:
    """A zero-phase polyphase low-pass as a matrix product. NaN spreads as far as the kernel."""
    step = round(fs_hz / RATE_HZ)
    # An odd kernel with a leading zero has its middle on a kept sample.
    kernel = signal.firwin(KERNEL_STEPS * step - 1, CUTOFF_HZ, window=("kaiser", 8), fs=fs_hz)
    phases = np.r_[0, kernel].reshape(KERNEL_STEPS, step).astype(np.float32)
    count, half = samples.shape[1] // step, KERNEL_STEPS // 2
    inner = count - KERNEL_STEPS + 1
    rows = np.zeros((len(samples), count), np.float32)
    with np.errstate(invalid="ignore"):
        for trace, row in zip(samples, rows, strict=True):
            parts = phases @ trace[: count * step].reshape(count, step).T
            for shift, part in enumerate(parts):
                row[half : half + inner] += part[shift : shift + inner]
    # A slope keeps the ends from passing for a flat or clipped stretch.
    rows[:, :half] = 2 * rows[:, [half]] - rows[:, 2 * half : half : -1]
    last = half + inner - 1
    rows[:, last + 1 :] = 2 * rows[:, [last]] - rows[:, last - 1 : last - half : -1]
    return rows, fs_hz / step


def band_limited(rows: Floats, fs_hz: float, band_hz: tuple[float, float], order: int) -> Floats:
    sections = signal.butter(order, band_hz, "bandpass", fs=fs_hz, output="sos")
    pad = min(rows.shape[-1] - 1, round(3 * fs_hz / band_hz[0]))
    return signal.sosfiltfilt(sections, rows, padlen=pad)
