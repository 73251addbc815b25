"""Zero-phase filters along the last axis. Input must be finite; output is float32."""

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.settings.beats import BeatSettings

MAINS_HZ = (50, 60)
# Wide enough for the grid's drift, narrow enough to leave the QRS its shape.
NOTCH_WIDTH_HZ = 1.0
# The power of a mains line over that of its neighbourhood. Heartbeat harmonics stay below it.
MAINS_PROMINENCE = 4.0
# Nearer than this to the Nyquist frequency, a filter edge has nothing left to remove.
HIGHEST_EDGE = 0.475


def zero_phase(sections: Floats, samples: Floats, pad: int) -> Floats:
    """Filter forwards and backwards, a channel at a time to bound the memory."""
    rows = np.atleast_2d(samples)
    result = np.empty(rows.shape, np.float32)
    for trace, out in zip(rows, result, strict=True):
        out[:] = signal.sosfiltfilt(sections, trace, padlen=min(pad, trace.size - 1))
    return result.reshape(samples.shape)


def band_sections(fs_hz: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """A Butterworth band-pass, or a high-pass where the upper edge is out of reach."""
    if high_hz >= HIGHEST_EDGE * fs_hz:
        return signal.butter(order, low_hz, "highpass", fs=fs_hz, output="sos")
    return signal.butter(order, (low_hz, high_hz), "bandpass", fs=fs_hz, output="sos")


def band_pass(
    samples: Floats, fs_hz: float, low_hz: float, high_hz: float, *, order: int = 2
) -> Floats:
    return zero_phase(band_sections(fs_hz, low_hz, high_hz, order), samples, round(fs_hz / low_hz))


def detect_mains(samples: Floats, fs_hz: float) -> int:
    """50 or 60 if a line stands out at that frequency or its second or third harmonic, else 0."""
    rows = np.atleast_2d(samples)
    segment = min(rows.shape[1], round(2 * fs_hz))
    starts = np.unique(np.linspace(0, rows.shape[1] - segment, 24).astype(int))
    pieces = rows[:, starts[:, None] + np.arange(segment)].astype(float)
    frequency_hz, power = signal.periodogram(pieces, fs_hz, window="hann")
    power = power.mean(axis=1)
    prominence = dict.fromkeys(MAINS_HZ, 0.0)
    for mains_hz in MAINS_HZ:
        for line_hz in (mains_hz, 2 * mains_hz, 3 * mains_hz):
            distance_hz = np.abs(frequency_hz - line_hz)
            on, beside = distance_hz <= 0.5, (distance_hz > 1) & (distance_hz <= 6)
            if line_hz < fs_hz / 2 and on.any() and beside.any():
                floor = np.median(power[:, beside], axis=1)
                ratios = power[floor > 0][:, on].max(axis=1) / floor[floor > 0]
                prominence[mains_hz] = max(prominence[mains_hz], ratios.max(initial=0))
    best = max(MAINS_HZ, key=prominence.__getitem__)
    return best if prominence[best] >= MAINS_PROMINENCE else 0


def notch_sections(fs_hz: float, mains_hz: float, up_to_hz: float) -> Floats:
    """Notches at the mains frequency and its harmonics; none for a mains frequency of 0."""
    top_hz = min(up_to_hz, fs_hz / 2 - NOTCH_WIDTH_HZ)
    lines_hz = mains_hz * np.arange(1, top_hz // mains_hz + 1) if mains_hz else ()
    notches = [np.concatenate(signal.iirnotch(f, f / NOTCH_WIDTH_HZ, fs_hz)) for f in lines_hz]
    return np.reshape(notches, (-1, 6))


def wide_band(samples: Floats, fs_hz: float, settings: BeatSettings) -> Floats:
    """The plan's band-pass and mains notches, which keep every wave of the heartbeat."""
    mains_hz = detect_mains(samples, fs_hz) if settings.mains_hz is None else settings.mains_hz
    sections = np.vstack(
        [
            band_sections(fs_hz, settings.highpass_hz, settings.lowpass_hz),
            # The band-pass falls slowly, so lines a little above its edge need a notch too.
            notch_sections(fs_hz, mains_hz, 1.7 * settings.lowpass_hz),
        ]
    )
    return zero_phase(sections, samples, round(fs_hz / settings.highpass_hz))
