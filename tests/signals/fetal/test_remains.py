"""What subtracting the mother leaves, and how that is told from a fetus. Positions are samples."""

import numpy as np

from studykit.signals.beats.heart import Heart
from studykit.signals.beats.timing import MAX_ERROR_MS
from studykit.signals.fetal.identity import echoes
from studykit.signals.fetal.removal import template_estimate
from studykit.signals.fetal.verdict import trusted_beats

NOISE = 0.002


def waves(centres, width, length):
    return np.exp(-(((np.arange(length)[:, None] - centres) / width) ** 2) / 2).sum(axis=1)


def mother(intervals):
    """Her beats, and a lead whose T wave follows her rate."""
    beats = np.cumsum(intervals) - 150
    length = int(beats[-1]) + 200
    lead = waves(beats, 5, length) + 0.2 * waves(beats + 0.35 * intervals, 15, length)
    return beats, lead + NOISE * np.random.default_rng(0).standard_normal(length)


def left_of(lead, beats):
    rows = lead[None].astype(np.float32)
    return (rows - template_estimate(rows, rows, beats, np.zeros(rows.shape, bool)))[0]


def test_t_waves_that_move_with_the_rate_are_removed():
    beats, lead = mother(np.repeat([400.3, 290.6], 45))
    # One average would leave half of each T wave, which is 0.1.
    assert np.quantile(np.abs(left_of(lead, beats)), 0.99) < 0.02


def test_one_artefact_is_not_printed_on_every_cycle():
    beats, lead = mother(np.full(80, 380.3))
    left = left_of(lead + 10 * waves(beats[[40]] + 170, 4, lead.size), beats)
    # A plain average would print 10 / 80 there.
    assert abs(np.median(left[np.rint(beats[:-1] + 170).astype(int)])) < NOISE


def breathing_mother():
    return np.cumsum(420 + 15 * np.sin(1.4 * np.arange(70)))


def test_a_series_that_passes_from_wave_to_wave_of_the_mother_is_an_echo():
    hers = breathing_mother()
    series = np.sort(np.r_[hers[:35] - 70, hers[:35] + 120, hers[35:] - 45, hers[35:] + 145])
    series += np.random.default_rng(0).normal(0, 1, series.size)
    assert echoes(series, hers).mean() > 0.9


def test_a_fetus_at_twice_her_rate_is_no_echo():
    hers = breathing_mother()
    series = np.arange(100.0, hers[-1], 210)
    assert not echoes(series + np.random.default_rng(0).normal(0, 0.5, series.size), hers).any()


def test_a_clear_beat_that_cannot_be_timed_is_not_trusted():
    each = np.ones(3)
    heart = Heart(np.array([100.0, 300, 500]), 20 * each, each, 9 * each, 40.0, 0.0, 40.0)
    errors_ms = np.array([0.3, 1.1, 0.9]) * MAX_ERROR_MS
    assert trusted_beats(heart, errors_ms, np.empty(0)).tolist() == [True, False, True]
