"""Beat series for tests."""

import numpy as np
from scipy import signal

from studykit.settings.variability import VariabilitySettings
from studykit.variability.epochs import measure_variability


def times_of(rr_ms):
    return np.concatenate([[0], np.cumsum(rr_ms)]) / 1000


def measure(rr_ms, valid=None, **settings):
    times_s = times_of(rr_ms)
    valid = np.ones(len(times_s), bool) if valid is None else np.concatenate([[False], valid])
    return measure_variability(times_s, valid, VariabilitySettings(**settings))


def wandering(count, seed=0):
    """A simulated series with slow and fast variation and no outlier."""
    rng = np.random.default_rng(seed)
    slow = np.convolve(rng.normal(size=count + 29), np.ones(30), "valid")
    return 420 + 2 * slow + rng.normal(0, 2, count)


def with_sines(count, *sines, mean_ms=400):
    """Intervals that equal the mean plus sines (Hz, ms) taken at their own closing time."""
    rr_ms, now_s = [], 0.0
    for _ in range(count):
        interval = mean_ms
        for _ in range(5):
            at_s = now_s + interval / 1000
            interval = mean_ms + sum(a * np.sin(2 * np.pi * f * at_s) for f, a in sines)
        rr_ms.append(interval)
        now_s += interval / 1000
    return np.array(rr_ms)


def beats_at(rate_bpm, fs_hz):
    """The beat times of a simulated heart whose rate is sampled at `fs_hz`."""
    phase = np.cumsum(rate_bpm) / 60 / fs_hz
    return np.interp(np.arange(1, phase[-1]), phase, np.arange(len(phase)) / fs_hz)


def slow_noise(rng, count, below_hz, fs_hz):
    """Of unit SD."""
    sos = signal.butter(2, below_hz, fs=fs_hz, output="sos")
    noise = signal.sosfilt(sos, rng.normal(size=2 * count))[count:]
    return noise / noise.std()


def coupled(seed, delay_s):
    """Intervals whose LF activity follows their HF activity; with None, they are unrelated."""
    rng, t = np.random.default_rng(seed), np.arange(0, 420, 0.1)
    fast, slow = (np.exp(0.6 * slow_noise(rng, len(t), 0.025, 10)) for _ in range(2))
    if delay_s is not None:
        slow = np.interp(t - delay_s, t, fast)
    rate = 145 + 2 * slow * np.sin(2 * np.pi * 0.125 * t) + fast * np.sin(2 * np.pi * 0.55 * t)
    return 1000 * np.diff(beats_at(rate, 10))
