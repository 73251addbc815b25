"""Whether the heart rate that follows from a user's `fs_hz` can be believed.

A detector only looks for plausible rates, so at a wrong sampling rate it may settle on every
other beat. The rate is therefore also taken from the signal's own periodicity.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Floats
from studykit.readers.recording import Kind
from studykit.readers.sources import Source
from studykit.signals.beats import Beats

POSSIBLE_BPM = (45.0, 270.0)  # what the detectors cover, with a margin
POSSIBLE_IN_MOTHER_BPM = (45.0, 200.0)  # the strongest heart on the abdomen may be either
USUAL_BPM = (90.0, 220.0)  # the median of a fetus or newborn; half or twice 150 lies outside
_LOOK_S, _LOOK_VALUES = 120.0, 10_000_000
_WINDOW_S = 20.0
_LAGS_S = (0.04, 6.0)
_SMOOTHING_S = 0.02
_MOST_CHANNELS = 8
_MIN_CORRELATION = 0.3
_NEARLY_AS_HIGH = 0.75  # the period's multiples correlate as well as it does; a T wave does not
_SAME_RATE = 0.15


def with_rate_checked(beats: Beats, source: Source, kind: Kind) -> Beats:
    """The same beats, rejected or with a note if a rate that the user gave looks wrong."""
    if not source.rate_given:
        return beats
    found_bpm = 60 / float(np.median(np.diff(beats.times_s))) if len(beats.times_s) > 1 else np.nan
    # Two hearts, or a regular arrhythmia, repeat more slowly than either beats. So periodicity
    # overrules the detector only for one heart, and not to call a usual rate slow.
    if beats.rejection or kind == "ecg":
        apparent_bpm = impossible_rate_bpm(source, kind)
        sound = apparent_bpm and (
            abs(apparent_bpm / found_bpm - 1) < _SAME_RATE
            or apparent_bpm < USUAL_BPM[0] < found_bpm
        )
        if apparent_bpm and (beats.rejection or not sound):
            verdict = beats.rejection or "implausible heart rate"
            return replace(beats, rejection=f"{verdict}: {blame(source, apparent_bpm)}")
    if not beats.rejection and (found_bpm < USUAL_BPM[0] or found_bpm > USUAL_BPM[1]):
        return replace(beats, notes=(*beats.notes, blame(source, found_bpm)))
    return beats


def impossible_rate_bpm(source: Source, kind: Kind) -> float | None:
    """The rate of the strongest heart in the middle of the signal, if no heart beats so."""
    middle_s = (source.start_s + source.end_s) / 2
    look_s = min(_LOOK_S, _LOOK_VALUES / (source.fs_hz * len(source.channel_names)))
    samples = source.read(middle_s - look_s / 2, middle_s + look_s / 2).samples
    rate_bpm = apparent_rate_bpm(samples, source.fs_hz)
    low, high = POSSIBLE_BPM if kind == "ecg" else POSSIBLE_IN_MOTHER_BPM
    return rate_bpm if rate_bpm < low or rate_bpm > high else None


def blame(source: Source, rate_bpm: float) -> str:
    return (
        f"at fs_hz = {source.fs_hz:g} the heart would beat {rate_bpm:.0f} times a minute, which is"
        " implausible for a healthy fetus or newborn, so a wrong fs_hz is the likely cause"
    )


def apparent_rate_bpm(samples: Floats, fs_hz: float) -> float:
    """The rate at which the signal's steep parts recur, from 10 to 1500 a minute, else NaN."""
    shown = samples[:: -(-len(samples) // _MOST_CHANNELS)]
    windows = np.array_split(shown, max(1, int(shown.shape[1] / (_WINDOW_S * fs_hz))), axis=1)
    periods = np.array([_period(window, fs_hz) for window in windows])
    if np.isnan(periods).all():
        return np.nan
    period = float(np.nanmedian(periods))
    agreeing = np.abs(periods / period - 1) < _SAME_RATE
    return 60 * fs_hz / period if agreeing.mean() > 0.6 else np.nan


def _period(window: Floats, fs_hz: float) -> float:
    """In samples: the first lag at which the envelope correlates nearly as well as at any."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import correlate, find_peaks

    width = max(2, round(_SMOOTHING_S * fs_hz))
    longest = min(int(_LAGS_S[1] * fs_hz), window.shape[1] // 3)
    if longest < 4 * width:
        return np.nan
    slopes = np.nan_to_num(np.diff(window.astype(float)))
    envelopes = uniform_filter1d(np.abs(uniform_filter1d(slopes, width)), 2 * width)
    # The cap keeps one artefact from outweighing the beats.
    caps = np.quantile(envelopes, 0.99, axis=1, keepdims=True)
    envelope = (np.minimum(envelopes, caps) / np.where(caps > 0, caps, 1)).sum(axis=0)
    envelope -= envelope.mean()
    correlation = correlate(envelope, envelope, method="fft")[len(envelope) - 1 :][:longest]
    if not correlation[0] > 0:
        return np.nan
    lags, _ = find_peaks(
        correlation / correlation[0], _MIN_CORRELATION, prominence=_MIN_CORRELATION
    )
    lags = lags[lags >= _LAGS_S[0] * fs_hz]
    if len(lags) == 0:
        return np.nan
    return float(lags[correlation[lags] >= _NEARLY_AS_HIGH * correlation[lags].max()][0])
