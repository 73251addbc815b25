import numpy as np
import pytest
from scipy import signal

from studykit.signals.beats.preparation import QRS_BAND_HZ, RATE_HZ
from studykit.signals.beats.timing import fit_beats
from studykit.signals.filtering import band_pass

WIDTH = 4.0  # samples: the SD of a Gaussian complex
LENGTH = 60_000
POSITIONS = np.cumsum(np.random.default_rng(0).uniform(190, 210, 295))


def rows_with(noise, gains=(1.0,)):
    clock = np.arange(LENGTH)
    nearest = POSITIONS[np.searchsorted((POSITIONS[1:] + POSITIONS[:-1]) / 2, clock)]
    beats = np.exp(-0.5 * ((clock - nearest) / WIDTH) ** 2)
    return band_pass(np.outer(gains, beats) + noise, RATE_HZ, *QRS_BAND_HZ)


def fitted(rows):
    """The actual errors in ms, from a start at whole samples, and the stated ones."""
    positions = np.rint(POSITIONS)
    for _ in range(2):
        fit = fit_beats(rows, positions, steady=True)
        positions = positions + fit.shift
    actual_ms = 1000 * (positions - POSITIONS) / RATE_HZ
    return actual_ms - np.median(actual_ms), fit.error_ms


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("gains", [(1.0,), (0.5, -0.5, 0.5, 0.5, 0, 0)])
def test_white_noise_gives_the_cramer_rao_bound(gains):
    noise = 0.1 * np.random.default_rng(1).standard_normal((len(gains), LENGTH))
    bound_ms = 1000 / RATE_HZ * 0.1 / np.sqrt(np.sqrt(np.pi) / (2 * WIDTH))
    actual_ms, stated_ms = fitted(rows_with(noise, gains))
    assert rms(actual_ms) == pytest.approx(bound_ms, rel=0.2)
    assert rms(stated_ms) == pytest.approx(bound_ms, rel=0.25)


def test_the_error_follows_bursts_of_coloured_noise():
    white = np.random.default_rng(2).standard_normal((2, LENGTH))
    burst = np.arange(LENGTH) % 10_000 > 6000
    noise = 0.02 * white[0] + 0.3 * burst * signal.lfilter([1], [1, -0.95], white[1]) / 3
    actual_ms, stated_ms = fitted(rows_with(noise))
    inside = burst[POSITIONS.astype(int)]
    for part in (inside, ~inside):
        assert np.median(stated_ms[part]) == pytest.approx(rms(actual_ms[part]), rel=0.3)
    assert np.median(stated_ms[inside]) > 3 * np.median(stated_ms[~inside])


def test_a_lone_beat_that_noise_may_have_moved_is_doubted_and_a_premature_one_is_not():
    positions = np.arange(200.0, LENGTH - 200, 200)
    positions[[100, 200]] -= 2.5, 40
    beats = np.exp(-0.5 * ((np.arange(LENGTH)[:, None] - positions) / WIDTH) ** 2).sum(axis=1)
    noisy = beats + 0.1 * np.random.default_rng(4).standard_normal(LENGTH)
    error_ms = fit_beats(band_pass(noisy, RATE_HZ, *QRS_BAND_HZ), positions, search=True).error_ms
    assert error_ms[100] == pytest.approx(5, abs=1.5)
    assert error_ms[200] < 1


def test_the_shift_is_how_far_each_time_was_off():
    rng = np.random.default_rng(3)
    rows = rows_with(0.01 * rng.standard_normal(LENGTH))
    fit = fit_beats(rows, POSITIONS + rng.normal(0, 0.5, POSITIONS.size))
    assert rms(1000 * fit.shift / RATE_HZ) == pytest.approx(1, rel=0.2)
