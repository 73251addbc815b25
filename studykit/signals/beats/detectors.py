"""First guesses at a heart's beats, made without knowing their shape."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.beats.kernels import correlate, median
from studykit.signals.beats.pan_tompkins import pan_tompkins
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.beats.tracking import STEP, track

FETAL_BAND_HZ = (14.0, 60.0)
ADULT_BAND_HZ = (6.0, 22.0)
FETAL_INTEGRATION_S = 0.04
ECHO_S = 0.1
LEVEL_S = 1.0  # the envelope is judged against its own level over about two beats
LEAST_EVIDENCE, MOST_EVIDENCE = -5.0, 8.0
PEAK_STATES = 2 * (count(0.04) // STEP) + 1
FEWEST_STEADY, STEADY_SHARE = 20, 0.95  # peaks of noise never keep time like this
RHYTHM_WINDOW_S = 4.0  # short enough for the rate to be nearly steady


@dataclass(frozen=True)
class Guess:
    positions: Floats
    belief: Floats
    detector: str


def envelopes(
    rows: Floats, gap: Bools, band_hz: tuple[float, float], removed: tuple[Floats, ...]
) -> Floats:
    """The squared Hilbert envelope of each row over its local mean, one value to a state."""
    length = STEP * fft.next_fast_len(rows.shape[1] // STEP + count(0.1))
    spectrum = fft.rfft(rows, length)[:, : length // STEP]
    frequency_hz = np.arange(spectrum.shape[1]) * RATE_HZ / length
    passed = 1 / (1 + (frequency_hz / band_hz[1]) ** 4) - 1 / (1 + (frequency_hz / band_hz[0]) ** 4)
    live = ~gap[::STEP]
    power = np.abs(fft.ifft(spectrum * passed.astype(np.float32))[:, : live.size]) ** 2
    power = correlate(power, np.array([0.25, 0.5, 0.25])) * live
    width = count(LEVEL_S) // STEP
    level = ndimage.uniform_filter1d(np.sqrt(power), width)
    level /= ndimage.uniform_filter1d(live.astype(np.float32), width).clip(0.05)
    envelope = np.where(live, power / (level**2 + 1e-3 * np.mean(level**2) + 1e-30), 1)
    for others in removed:
        envelope = _without_echoes(envelope, others)
    return envelope


def _without_echoes(envelope: Floats, others: Floats) -> Floats:
    """Turn down each moment of a removed heart's cycle at which its remains are usually seen."""
    reach = count(ECHO_S) // STEP
    at = np.rint(others / STEP).astype(int)[:, None] + np.arange(-reach, reach + 1)
    at = at.clip(0, envelope.shape[1] - 1)
    usual = median(envelope[:, at], axis=1) / median(envelope)[:, None]
    envelope[:, at] /= usual.clip(1)[:, None]
    return envelope


def rhythmicity(envelope: Floats, rates_bpm: tuple[float, float]) -> Floats:
    """For each row, how well it repeats itself: the mean peak of its short autocorrelations."""
    width = min(count(RHYTHM_WINDOW_S) // STEP, envelope.shape[1])
    pieces = np.lib.stride_tricks.sliding_window_view(np.sqrt(envelope), width, axis=1)
    pieces = pieces[:, :: width // 2]
    spectrum = fft.rfft(pieces - pieces.mean(axis=2, keepdims=True), 2 * width)
    repeats = fft.irfft(np.abs(spectrum) ** 2)
    longest, shortest = (count(60 / rate) // STEP for rate in rates_bpm)
    return (repeats[..., shortest : longest + 1].max(axis=2) / (repeats[..., 0] + 1e-9)).mean(
        axis=1
    )


def by_hilbert(envelope: Floats, length: int, rates_bpm: tuple[float, float]) -> Guess:
    """Beats from the envelopes of one or several rows, chosen as a sequence."""
    height = np.sqrt(np.atleast_2d(envelope).mean(axis=0))
    middle = median(height)
    spread = max(1.48 * float(median(np.abs(height - middle))), 0.05)
    # The threshold adapts: halfway up to the peaks that come about as often as beats do.
    excess = (height - middle) / spread
    usual = np.clip(np.quantile(excess, 0.98), 2, None)
    evidence = min(usual, 4) * (excess - usual / 2)
    # A tall peak is lowered whole, lest an artefact outweigh the rhythm.
    evidence -= (ndimage.maximum_filter1d(evidence, PEAK_STATES) - MOST_EVIDENCE).clip(0)
    evidence = evidence.clip(LEAST_EVIDENCE)
    if (peaks := _unbroken(excess, usual / 2, rates_bpm)) is not None:
        return Guess(STEP * peaks.astype(float), steadiness(peaks), "hilbert")
    found = track(np.repeat(evidence, STEP)[:length], rates_bpm)
    # A state's envelope is sampled at its first sample, not at its middle.
    return Guess((found.positions - STEP // 2).clip(0).astype(float), found.certainty, "hilbert")


def _unbroken(excess: Floats, threshold: float, rates_bpm: tuple[float, float]) -> Ints | None:
    """The peaks, if they are one steady series from end to end, which needs no tracking yet."""
    longest, shortest = (count(60 / rate) // STEP for rate in rates_bpm)
    peaks = signal.find_peaks(excess, height=threshold, distance=PEAK_STATES)[0]
    if peaks.size < FEWEST_STEADY or np.mean(steadiness(peaks)[1:-1] == 1) < STEADY_SHARE:
        return None
    intervals = np.diff(peaks, prepend=0, append=excess.size)
    usual = np.median(intervals)
    return peaks if shortest <= usual <= longest and intervals.max() <= 2.5 * usual else None


def by_pan_tompkins(
    row: Floats, band_hz: tuple[float, float], rates_bpm: tuple[float, float]
) -> Guess:
    times_s = pan_tompkins(
        row,
        RATE_HZ,
        band_hz=band_hz,
        integration_s=FETAL_INTEGRATION_S,
        min_bpm=rates_bpm[0],
        max_bpm=rates_bpm[1],
    )
    return Guess(times_s * RATE_HZ, steadiness(times_s), "pan_tompkins")


def steadiness(times: Floats | Ints) -> Floats:
    """1 for a beat midway between its neighbours, and little for any other."""
    steady = np.full(times.size, 0.1)
    steady[1:-1][np.abs(np.diff(np.log(np.diff(times)))) < 0.15] = 1
    return steady
