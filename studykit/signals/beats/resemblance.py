"""Find the events that look like a known one, in noise of any colour.

Flattening the spectrum turns down whatever fills one band, as patting or a muscle does.
"""

import numpy as np
from scipy import fft, ndimage, signal

from studykit.arrays import Floats
from studykit.signals.alignment import peak_positions, windows
from studykit.signals.beats.complexes import TINY
from studykit.signals.beats.preparation import RATE_HZ, count

TEMPLATE_REACH = count(0.15)  # room for the ringing that flattening adds
CORE = count(0.04)
SMOOTHING_HZ = 6  # blurs the harmonics of any heart rate
EMPTY_BAND = 0.03  # of the mean power: emptier bands are amplified no further
LEAST_CORRELATION = 0.75
SIZES = (0.25, 2.0)  # of the template
APART = count(0.18)


def flattened(rows: Floats) -> Floats:
    """Each row through the zero-phase filter that makes its spectrum flat."""
    spectra, gains, length = _flattening(rows)
    return fft.irfft(spectra * gains, length)[:, : rows.shape[1]]


def resembling(rows: Floats, template: Floats, least: float = LEAST_CORRELATION) -> Floats:
    """The positions of events with the shape and size of a template of TEMPLATE_REACH."""
    spectra, gains, length = _flattening(rows)
    flat = fft.irfft(spectra * gains, length)[:, : rows.shape[1]]
    shape = fft.irfft(fft.rfft(template * np.hanning(template.shape[1]), length) * gains, length)
    shape = shape[:, TEMPLATE_REACH - CORE : TEMPLATE_REACH + CORE + 1]
    match = sum(map(ndimage.correlate1d, flat, shape), np.zeros(flat.shape[1]))
    energy = ndimage.convolve1d((flat**2).sum(axis=0), np.ones(2 * CORE + 1))
    size = (shape**2).sum() + TINY
    sized = (match > SIZES[0] * size) & (match < SIZES[1] * size)
    correlation = sized * match / np.sqrt(energy * size + TINY)
    at = signal.find_peaks(correlation, least, distance=APART)[0]
    return at - 1 + peak_positions(windows(match, at, 1, 1))


def _flattening(rows: Floats) -> tuple[np.ndarray, Floats, int]:
    length = fft.next_fast_len(rows.shape[1] + 4 * TEMPLATE_REACH, real=True)
    spectra = fft.rfft(rows, length)
    power = np.abs(spectra) ** 2
    for _ in range(2):
        power = ndimage.uniform_filter1d(power, 1 + length * SMOOTHING_HZ // RATE_HZ)
    mean = power.mean(axis=1, keepdims=True) + TINY
    return spectra, (power.clip(0) / mean + EMPTY_BAND) ** -0.5, length
