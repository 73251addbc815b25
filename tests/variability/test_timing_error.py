"""Simulated timing errors of known size, against the closed forms for what they add."""

import numpy as np
import pytest

from studykit.measures import TIMING_ERROR
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import clean
from studykit.variability.epochs import measure_variability
from studykit.variability.timing_error import without_timing_error
from tests.variability.series import times_of, wandering


def jittered(rr_ms, error_ms, seed=0, **settings):
    errors_ms = np.broadcast_to(float(error_ms), len(rr_ms) + 1)
    times_s = times_of(rr_ms) + np.random.default_rng(seed).normal(0, errors_ms) / 1000
    valid = np.arange(len(times_s)) > 0
    chosen = VariabilitySettings(**settings)
    return measure_variability(times_s, valid, chosen, timing_error_ms=errors_ms)


@pytest.mark.parametrize("error_ms", [0.7, 1.0])
def test_the_power_taken_out_is_six_variances_of_rmssd_squared(error_ms):
    times_s = times_of(wandering(8000)) + np.random.default_rng(1).normal(0, error_ms / 1000, 8001)
    settings = VariabilitySettings(epoch_beats=8000)
    (epoch,), _ = clean(times_s, np.arange(8001) > 0, settings)
    other = without_timing_error(epoch, np.full(8001, error_ms), settings)
    removed = np.mean(np.diff(epoch.rr_ms) ** 2) - np.mean(np.diff(other.rr_ms) ** 2)
    assert removed == pytest.approx(6 * error_ms**2, rel=0.1)


def test_a_small_error_blanks_nothing_and_changes_no_value():
    rr_ms = wandering(1000)
    assert jittered(rr_ms, 0.4).measured == jittered(rr_ms, 0.4, max_timing_effect_pct=0).measured


def test_a_large_error_blanks_the_fast_measures_and_keeps_the_sturdy():
    found = jittered(wandering(1000), 2.5)
    for name in ("rmssd_ms", "pnn5_pct", "hf_db", "hf_ms2", "lf_hf_ratio", "mse_1"):
        assert found.measured.missing[name] == TIMING_ERROR
    assert {"mean_rr_ms", "sdnn_ms", "lf_db", "stv_ms", "dfa_alpha2"} <= set(found.measured.values)
    assert np.isnan(found.per_beat["hf_db"]).all()
    assert "rmssd_ms" in jittered(wandering(1000), 2.5, max_timing_effect_pct=0).measured.values


def test_a_series_that_is_all_error_gives_only_its_mean():
    values = jittered(np.full(1000, 420.0), 1.0).measured.values
    assert "mean_rr_ms" in values
    assert values.keys().isdisjoint({"sdnn_ms", "rmssd_ms", "hf_db", "mse_1", "dfa_alpha1"})


@pytest.mark.parametrize("error_ms", [0.5, 1, 2, 4])
def test_what_is_given_of_real_series_stays_near_its_value_without_error(shared_data, error_ms):
    for path in sorted((shared_data / "variability").glob("preterm*.txt"))[:3]:
        rr_ms = np.loadtxt(path)
        true, found = jittered(rr_ms, 0).measured, jittered(rr_ms, error_ms).measured
        assert not abs(found.get("rmssd_ms") / true.get("rmssd_ms") - 1) > 0.25
        assert not abs(found.get("hf_db") - true.get("hf_db")) > 2
        assert found.get("mean_rr_ms") == pytest.approx(true.get("mean_rr_ms"), rel=0.005)


def test_holes_that_leak_slow_power_into_the_hf_band_blank_it():
    clock_s = 0.4 * np.arange(1000)
    rr_ms = 400 + 15 * np.sin(2 * np.pi * 0.07 * clock_s) + np.sin(2 * np.pi * 0.6 * clock_s)
    times_s, errors_ms = times_of(rr_ms), np.full(1001, 0.01)
    valid = (np.arange(1001) > 0) & (np.random.default_rng(0).random(1001) > 0.1)
    unjudged = measure_variability(
        times_s, valid, VariabilitySettings(max_timing_effect_pct=0)
    ).measured
    assert unjudged.get("hf_ms2") > 5 * 0.5  # a sine of amplitude 1 has the power 1/2
    found = measure_variability(times_s, valid, VariabilitySettings(), timing_error_ms=errors_ms)
    assert found.measured.missing["hf_db"] == TIMING_ERROR
    assert "hf_db" in measure_variability(times_s, valid, VariabilitySettings()).measured.missing
    # The slow sine keeps the share of its power that the beats keep; the rest is what leaks.
    assert found.measured.get("lf_ms2") == pytest.approx(valid.mean() * 15**2 / 2, rel=0.1)
