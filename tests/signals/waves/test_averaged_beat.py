from dataclasses import replace

import numpy as np
import pytest

from studykit.settings.intervals import IntervalSettings
from studykit.signals.beats.one_heart import find_beats
from studykit.signals.waves import delineate, summarise
from studykit.simulation.fmcg import simulate_fmcg
from tests.benchmarks.averaged_beats import PLAN, from_file
from tests.benchmarks.waves import measured
from tests.signals.fetal.records import simulated_beats
from tests.signals.waves.drawn import draw, lengths_ms


def with_bumps(drawn, at_s, width_s, heights):
    clock_s = np.arange(drawn.traces.shape[1]) / drawn.fs_hz
    bumps = sum(np.exp(-(((clock_s - time_s) / width_s) ** 2)) for time_s in at_s)
    return replace(drawn, traces=drawn.traces + np.outer(heights, bumps))


def test_the_standard_error_is_within_twofold_of_the_scatter_between_recordings():
    found = [draw(snr_db=3, variation=0, traces=1, seed=seed).measured() for seed in range(16)]
    for name in ("pr", "qt"):
        scatter_ms = np.std([one.get(f"{name}_avg_ms") for one in found], ddof=1)
        stated_ms = np.mean([one.get(f"{name}_avg_se_ms") for one in found])
        assert 0.5 < stated_ms / scatter_ms < 2, name


def test_an_interval_that_is_too_uncertain_is_blank_with_that_reason():
    found = draw(snr_db=10).measured(max_t_se_ms=0.01, max_qrs_se_ms=4)
    assert "too uncertain" in found.missing["t_avg_ms"]
    assert np.isnan(found.get("t_ms"))
    assert np.isfinite(found.get("pr_avg_ms"))


@pytest.mark.parametrize("seed", range(4))
def test_no_slow_wave_is_made_of_the_noise_of_many_traces(seed):
    drawn = draw(p="absent", t="absent", traces=8, snr_db=0, seed=seed)
    drift = np.cumsum(np.random.default_rng(seed).normal(0, 0.01, drawn.traces.shape), axis=1)
    found = replace(drawn, traces=drawn.traces + drift).measured()
    assert np.isfinite(found.get("qrs_avg_ms"))
    assert np.isnan([found.get(f"{name}_avg_ms") for name in ("p", "pr", "t", "qt")]).all()


def test_one_lead_that_opens_with_its_main_wave_gets_no_earlier_onset():
    found = draw(qrs="R", traces=1, variation=0, snr_db=30).measured()
    assert found.get("qrs_avg_ms") == pytest.approx(55, abs=2.5)


@pytest.mark.parametrize("heights", [(0.06, 0.06), (0.06, -0.06), (-0.06, -0.06)])
def test_t_ends_before_a_u_wave_of_any_direction(heights):
    drawn = draw(rr_ms=560, traces=2, variation=0, snr_db=30, heights=(0.15, 0.3))
    size = np.abs(drawn.traces).max(axis=1)
    found = with_bumps(drawn, drawn.boundaries_s["t_end"] + 0.06, 0.03, size * heights)
    assert found.measured().get("qt_avg_ms") == pytest.approx(253, abs=12)


def test_what_is_left_of_the_mothers_complexes_stays_out_of_the_p_wave():
    drawn = draw(traces=1, variation=0, snr_db=10, heights=(0.08, 0.15))
    size = np.abs(drawn.traces).max(axis=1)
    found = with_bumps(drawn, np.arange(0, 50, 0.731), 0.015, 2 * size).measured()
    assert found.get("pr_avg_ms") == pytest.approx(103, abs=5)


def test_each_lead_is_measured_alone():
    """After the turn the complex is upside down, and is timed on a point 12 ms later."""
    drawn = draw(qrs="RS", variation=0, beats=160)
    turned = np.arange(160) >= 80
    traces = drawn.traces.copy()
    traces[:, round(drawn.fs_hz * (drawn.times_s[80] - 0.15)) :] *= -1
    given = drawn.fs_hz, drawn.times_s + 0.012 * turned, np.ones(160, bool), IntervalSettings()
    found = summarise([delineate(traces, *given, lead=turned * 1.0)], IntervalSettings())
    for name in ("qrs_ms", "qrs_avg_ms"):
        assert found.get(name) == pytest.approx(55, abs=3)


def test_an_array_keeps_its_lead_until_the_fetus_turns():
    made = simulate_fmcg(duration_s=120, channels=20, fs_hz=500, movement=True, seed=2)
    beats = simulated_beats(made)
    changes_s = beats.times_s[1:][np.diff(beats.column("lead")) != 0]
    near = np.abs(changes_s[:, None] - made.movements_s.mean(axis=1)) < 6
    assert near.any(axis=1).all()
    assert near.any(axis=0).all()
    true_ms = lengths_ms(made.boundaries_s)["qrs"].mean()
    assert measured(beats).get("qrs_avg_ms") == pytest.approx(true_ms, abs=3)


def test_a_flat_t_wave_does_not_hide_the_p_wave_of_a_scalp_lead(shared_data):
    path = shared_data / "adfecgdb" / "r01.edf"
    scalp = measured(from_file(path, "ecg", channels="Direct*", end_s=120))
    abdomen = measured(from_file(path, "fecg", channels="Abdomen*", end_s=120))
    for name, limit_ms in (("pr_avg_ms", 7), ("qrs_avg_ms", 3)):
        assert scalp.get(name) == pytest.approx(abdomen.get(name), abs=limit_ms)


def test_a_real_fetus_recorded_through_a_notch_has_a_qrs(shared_data):
    found = measured(from_file(shared_data / "nifecgdb" / "ecgca300.edf", "fecg"))
    assert 25 < found.get("qrs_avg_ms") < 45
    assert any("notch filter near 50 Hz" in note for note in found.notes)


def test_hum_leaves_a_preterm_infants_intervals_as_they_were(shared_data):
    ecg = np.loadtxt(shared_data / "picsdb" / "infant2_segment0_ecg.txt")
    hum = 0.2 * np.ptp(ecg) * np.sin(2 * np.pi * 50.03 * np.arange(len(ecg)) / 500)
    clean, noisy = (measured(find_beats(one, 500, PLAN.beats)) for one in (ecg, ecg + hum))
    for name in ("pr_avg_ms", "qrs_avg_ms", "qt_avg_ms"):
        assert noisy.get(name) == pytest.approx(clean.get(name), abs=2)
