"""Each method against a closed form or SciPy."""

import numpy as np
import pytest
from scipy import signal, stats

from studykit.errors import NotComputable
from studykit.variability.delay import best_delay
from studykit.variability.entropy import sample_entropy
from studykit.variability.length_transform import length_transform
from studykit.variability.lomb import _stationarity_p, ks_p, periodogram
from tests.variability.series import measure, times_of, wandering, with_sines


def test_rmssd_and_pnn5_use_only_true_neighbours():
    rr_ms = np.concatenate([np.tile([400, 405], 10), [3000], np.tile([420, 425], 10)])
    values = measure(rr_ms).measured.values
    assert values["rmssd_ms"] == 5
    assert values["pnn5_pct"] == 0
    assert values["sdnn_ms"] == pytest.approx(np.delete(rr_ms, 20).std(ddof=1))


def test_stv_and_ltv_of_a_slow_sine():
    values = measure(with_sines(900, (1 / 30, 10))).measured.values
    averaged = 10 * np.sinc(3.75 / 30)
    assert values["stv_ms"] == pytest.approx(4 * averaged / 8, rel=0.1)  # 8 epochs a cycle
    assert values["ltv_ms"] == pytest.approx(2 * averaged, rel=0.1)


def test_ac_and_dc_of_white_noise():
    values = measure(np.random.default_rng(0).normal(400, 3, 9000)).measured.values
    expected = 3 * np.sqrt(2) * np.sqrt(2 / np.pi) / 4  # a quarter of the mean absolute step
    assert values["dc_ms"] == pytest.approx(expected, rel=0.1)
    assert values["ac_ms"] == pytest.approx(-expected, rel=0.1)


def test_the_periodogram_equals_scipys():
    rr_ms = wandering(192)
    times_s, values = 5000 + times_of(rr_ms)[1:], rr_ms - rr_ms.mean()
    expected = signal.lombscargle(times_s, values, 2 * np.pi * 0.003 * (np.arange(333) + 0.5))
    found = periodogram(times_s[None], values[None], 0.003, 333)[0]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_stationarity_is_scipys_two_sample_test():
    rows = np.random.default_rng(0).normal(size=(80, 192)) + np.linspace(0, 0.7, 192)
    expected = [stats.ks_2samp(row[:96], row[96:]).pvalue >= 0.05 for row in rows]
    assert 10 < sum(expected) < 70
    assert (_stationarity_p(rows) >= 0.05).tolist() == expected


@pytest.mark.parametrize("distance", [8, 18, 19, 40, 96])
def test_the_exact_p_is_scipys(distance):
    ramp = np.arange(96)
    expected = stats.ks_2samp(ramp, ramp + distance - 0.5).pvalue
    assert ks_p(distance, 96) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_sine_of_amplitude_a_has_power_a_squared_over_two():
    values = measure(with_sines(1000, (0.15, 10), (0.6, 4))).measured.values
    assert values["lf_ms2"] == pytest.approx(50, rel=0.03)
    assert values["hf_ms2"] == pytest.approx(8, rel=0.05)
    assert values["lf_db"] == pytest.approx(10 * np.log10(50 / 0.02), abs=0.15)


def test_named_bands_move_a_sine_from_lf_to_hf():
    rr_ms = with_sines(600, (0.2, 10))
    assert measure(rr_ms).measured.get("lf_hf_ratio") > 50
    assert measure(rr_ms, bands="task-force").measured.get("lf_hf_ratio") < 0.05


def test_a_band_above_half_the_beat_rate_is_blank_and_the_other_is_not():
    measured = measure(wandering(600) + 200).measured
    assert "above 120 bpm" in measured.missing["hf_db"]
    assert "lf_hf_ratio" in measured.missing
    assert "lf_db" in measured.values


def test_with_no_stationary_segment_all_are_used_and_the_recording_is_marked():
    rr_ms = 400 + np.random.default_rng(0).normal(size=192) * np.repeat([0.5, 8], 96)
    measured = measure(rr_ms, outlier_fences_iqr=(50, 50), stationarity_p=0.05).measured
    assert measured.values["stationary_pct"] == 0
    assert "hf_db" in measured.values
    assert any("not stationary" in note for note in measured.notes)


def test_entropy_of_white_noise_follows_the_closed_form_at_every_scale():
    values = measure(
        np.random.default_rng(0).normal(400, 5, 9000), epoch_beats=3000
    ).measured.values
    for scale in range(1, 8):
        chance = 2 * stats.norm.cdf(0.2 * np.sqrt(scale / 2)) - 1
        assert values[f"mse_{scale}"] == pytest.approx(-np.log(chance), abs=0.06)


def test_a_distance_equal_to_the_tolerance_matches():
    assert sample_entropy(np.tile([0.0, 1.0, 1.0, 0.0, 1.0], 10), 2, 1.0) == 0
    with pytest.raises(NotComputable):
        sample_entropy(np.arange(50.0), 2, 0.99)


def test_no_match_at_a_coarse_scale_is_blank_not_infinite():
    rr_ms = np.random.default_rng(0).normal(400, 5, 400).round()
    rr_ms += np.repeat(np.arange(58), 7)[:400] / 3 * (np.arange(400) % 7 == 0)
    measured = measure(rr_ms, entropy_tolerance_sd=0.001).measured
    assert "mse_1" in measured.values
    assert "no two runs" in measured.missing["mse_7"]


@pytest.mark.parametrize(("summed", "alpha"), [(False, 0.5), (True, 1.5)])
def test_dfa_of_white_and_brown_noise(summed, alpha):
    noise = np.random.default_rng(1).normal(0, 0.1, 20_000)
    values = measure(400 + (np.cumsum(noise) if summed else noise)).measured.values
    assert values["dfa_alpha2"] == pytest.approx(alpha, abs=0.1)
    assert values["spectral_beta"] == pytest.approx(2 * values["dfa_alpha1"] - 1)


def test_the_length_of_a_sine_is_four_amplitudes_a_cycle():
    sine = 3 * np.sin(2 * np.pi * np.arange(400) / 20)
    np.testing.assert_allclose(length_transform(sine, 40), 2 * 4 * 3)


def test_a_known_delay_is_found_across_a_hole():
    fast = wandering(3000)
    slow = np.roll(fast, 37)
    slow[1000:1400] = np.nan
    assert best_delay(slow, fast, 200) == 37


def test_the_length_ratio_of_two_sines_is_that_of_amplitude_times_frequency():
    rr_ms = with_sines(1000, (0.01, 6), (0.1, 1.5))
    values = measure(rr_ms, lt_zero_phase=True).measured.values
    times_s = np.arange(0, 100, 0.1)
    vlf, lf = (
        length_transform(a * np.sin(2 * np.pi * f * times_s), 40)
        for f, a in ((0.01, 6), (0.1, 1.5))
    )
    assert values["lt_vlf_lf"] == pytest.approx(np.mean(vlf / lf), rel=0.06)


def test_band_powers_use_every_segment_unless_the_plan_asks_for_the_test():
    noise = np.random.default_rng(0).normal(size=576)
    rr_ms = 400 + noise * np.repeat([1, 1, 1, 1, 6, 1], 96)
    every, tested = (
        measure(rr_ms, outlier_fences_iqr=(50, 50), **keys).measured.values
        for keys in ({}, {"stationarity_p": 0.05})
    )
    # Two of the five segments hold the burst, for half their length. HF is 0.6 of white power.
    assert every["hf_ms2"] == pytest.approx(0.6 * (3 + 2 * 18.5) / 5, rel=0.25)
    assert tested["hf_ms2"] == pytest.approx(0.6, rel=0.25)
    assert every["stationary_pct"] == tested["stationary_pct"] == 60
