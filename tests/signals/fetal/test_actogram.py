"""Simulated fMCG, whose mother breathes and whose fetus turns at known times."""

from functools import cache

import numpy as np
import pytest

from studykit.signals.fetal.actogram import actogram
from studykit.simulation.fmcg import simulate_fmcg


@cache
def simulated(movement):
    return simulate_fmcg(duration_s=90, channels=9, fs_hz=500, movement=movement, breathing=True)


def movement(recording, samples=None):
    samples, times_s = recording.samples if samples is None else samples, recording.beat_times_s
    trusted = np.ones(len(times_s), bool)
    return actogram(samples, 500, times_s, trusted, recording.maternal_times_s)["movement"]


def test_turns_are_found_where_they_are():
    recording = simulated(True)
    truth = np.searchsorted(recording.movements_s.ravel(), recording.beat_times_s) % 2 == 1
    found = movement(recording) == 1
    assert found[truth].mean() > 0.8
    assert found[~truth].mean() < 0.05


@pytest.mark.parametrize("change", ["none", "noise", "noisy channel", "gain"])
def test_breathing_and_a_change_of_noise_are_not_movement(change):
    recording = simulated(False)
    samples = recording.samples.copy()
    later = samples[:, 20_000:30_000]
    noise = np.random.default_rng(0).normal(0, np.abs(recording.r_wave).max(), later.shape)
    later += {"noise": 0.2 * noise, "noisy channel": np.eye(9, 1) * noise}.get(change, 0)
    later *= 2 if change == "gain" else 1
    found = movement(recording, samples)
    assert np.isfinite(found).mean() > 0.7
    assert np.nanmean(found) < 0.03


def test_gain_sign_and_order_of_the_channels_change_nothing():
    recording = simulated(True)
    changed = recording.samples[::-1] * np.linspace(-3e12, 4e12, 9)[:, None]
    assert np.mean(np.nan_to_num(movement(recording, changed) - movement(recording)) == 0) > 0.99


@pytest.mark.parametrize("rows", [[0, 1], [0, 0, 0, 1]])
def test_it_needs_three_distinct_channels(rows):
    assert np.isnan(movement(simulated(True), simulated(True).samples[rows])).all()
