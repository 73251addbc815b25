"""The tracker: its shortcuts against the full passes, and those against the plain recursion."""

import numpy as np
import pytest

from studykit.signals.beats import tracking
from studykit.signals.beats.heart import refine_beats
from studykit.signals.beats.matched_filter import QrsBand
from studykit.signals.beats.tracking import STEP, track

RATES_BPM = (50.0, 260.0)


def uneven_beats(count=60):
    """In samples: a wandering rate, an ectopic beat and a pause of three cycles."""
    intervals = 210 + 15 * np.sin(np.arange(count) / 5)
    intervals[[20, 21, 40]] *= 0.65, 1.35, 3
    return np.rint(np.cumsum(intervals) - 100).astype(int)


def complexes(beats):
    lags = np.arange(-20, 21) / 4
    train = np.bincount(beats, minlength=beats[-1] + 100)
    return np.convolve(train, (1 - lags**2) * np.exp(-(lags**2) / 2), "same")


def evidence_for(beats, strength, seed=0):
    """The log-likelihood ratio of a matched filter whose beats stand `strength` SDs high."""
    shape = np.exp(-((np.arange(-12, 13) / 4) ** 2) / 2)
    noise = np.random.default_rng(seed).standard_normal(beats[-1] + 100)
    output = strength * complexes(beats) + np.convolve(noise, shape / np.linalg.norm(shape), "same")
    return (strength * output - strength**2 / 2).clip(-50, 50)


@pytest.mark.parametrize("strength", [3, 5, 8, 12])
def test_cutting_out_sure_beats_changes_no_beat(strength, monkeypatch):
    evidence = evidence_for(uneven_beats(), strength)
    quick = track(evidence, RATES_BPM)
    monkeypatch.setattr(tracking, "SURE_ALONE", np.inf)
    full = track(evidence, RATES_BPM)
    np.testing.assert_allclose(quick.positions, full.positions, atol=2 * STEP)
    np.testing.assert_allclose(quick.certainty, full.certainty, atol=0.02)
    assert quick.score == pytest.approx(full.score, abs=0.3 * full.positions.size)


def test_only_the_stretches_in_doubt_are_decoded(monkeypatch):
    evidence, lengths = evidence_for(np.arange(100, 60_000, 212), 8), []
    decoded = tracking._decoded
    monkeypatch.setattr(
        tracking,
        "_decoded",
        lambda states, law: lengths.append(states.size) or decoded(states, law),
    )
    assert track(evidence, RATES_BPM).positions.size == 283
    assert sum(lengths) * STEP < 0.1 * evidence.size


def test_the_score_is_the_sum_over_all_paths():
    states = np.random.default_rng(1).normal(-1, 2, 400)
    law = tracking._interval_model(RATES_BPM, tracking.RARE_JUMPS)
    each, leaving, total = np.arange(law.intervals.size), np.zeros((400, law.intervals.size)), 0
    for now, evidence in enumerate(states):
        before = now - law.intervals
        arriving = np.where(before < 0, law.at_random, leaving[before.clip(0), each])
        leaving[now] = np.exp(evidence) * arriving @ law.transition
        total += leaving[now] @ (law.at_random * (now + law.intervals >= 400))
    assert track(np.repeat(states, STEP), RATES_BPM).score == pytest.approx(np.log(total), abs=1e-3)


def test_a_pause_is_kept_although_the_first_guess_filled_it():
    beats = uneven_beats()
    rows = complexes(beats) + 0.05 * np.random.default_rng(0).standard_normal((1, beats[-1] + 100))
    band = QrsBand(rows.astype(np.float32), np.zeros(rows.shape, bool), np.eye(1))
    guess = np.union1d(beats, np.linspace(beats[39], beats[40], 4))
    heart = refine_beats(band, guess, np.ones(guess.size), RATES_BPM, 1)
    np.testing.assert_allclose(heart.positions, beats, atol=1)
