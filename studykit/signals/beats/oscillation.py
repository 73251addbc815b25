"""Notch out the steady shaking of an oscillating ventilator, at 5 to 15 Hz and its harmonics."""

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.signals.filtering import zero_phase

LINES_HZ = np.arange(5, 46)
# A harmonic of the heart rate has another within this distance, and about as strong.
BESIDE_HZ = np.array([-4, -3, -2, 2, 3, 4])
PROMINENCE = 4.0  # in power, over the strongest of those
NOTCH_WIDTH_HZ = 2.0
SECONDS = 40  # that are looked at, spread over the recording


def without_oscillation(rows: Floats, fs_hz: float) -> Floats:
    """The same array if (leads, samples) show no such line."""
    length = round(fs_hz)
    if rows.shape[1] < 4 * length:
        return rows
    starts = np.linspace(0, rows.shape[1] - length, SECONDS).astype(int)
    pieces = np.diff(rows[:, starts[:, None] + np.arange(length)].astype(float))
    spectra = np.fft.rfft(pieces * np.hanning(length - 1), length)
    power = (np.abs(spectra) ** 2).mean(axis=1)
    beside = power[:, LINES_HZ[:, None] + BESIDE_HZ].max(axis=2)
    found_hz = []
    for lead, at in zip(*np.nonzero(power[:, LINES_HZ] > PROMINENCE * beside), strict=True):
        three = LINES_HZ[at] + np.arange(-1, 2)
        if power[lead, three].argmax() == 1:
            found_hz.append(np.average(three, weights=power[lead, three]) * fs_hz / length)
    if not found_hz:
        return rows
    lines_hz = np.sort(found_hz)
    lines_hz = lines_hz[np.diff(lines_hz, prepend=0) > 1]
    notches = [np.concatenate(signal.iirnotch(f, f / NOTCH_WIDTH_HZ, fs_hz)) for f in lines_hz]
    return zero_phase(np.array(notches), rows, length)
