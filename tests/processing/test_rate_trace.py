"""Simulated cardiotocograms at 4 Hz, and one real one."""

import numpy as np
import pytest

from studykit.measures import TRACE_MEASURES, in_family
from studykit.plan import Plan
from studykit.processing.recording import process_recording
from studykit.readers.recording import Request
from studykit.variability.rate_trace import without_artefacts
from tests.variability.series import beats_at, measure, slow_noise

T = np.arange(0, 1200, 0.25)
RATE = 140 + 3 * slow_noise(np.random.default_rng(0), len(T), 0.08, 4)
DIP = -70 * np.exp(-(((T - 600) / 30) ** 2))


def processed(tmp_path, rate_bpm, fs_hz=4):
    np.savetxt(tmp_path / "trace.txt", rate_bpm, fmt="%.2f")
    return process_recording(
        Request(tmp_path / "trace.txt", fs_hz=fs_hz), "fhr", Plan(), fetal=True
    )


def test_zeros_halving_doubling_and_the_mother_are_gaps_and_a_deceleration_is_kept():
    rate, wrong = RATE + DIP, np.zeros(len(T), bool)
    for start_s, end_s, change in (
        (50, 70, lambda x: 0 * x),
        (150, 160, lambda x: x / 2),
        (250, 250.5, lambda x: x + 50),
        (595, 605, lambda x: 2 * x),  # at the nadir, where it looks like the baseline
        (800, 930, lambda x: x - 55),
        (1000, 1020, lambda x: 0 * x),
        (1020, 1060, lambda x: x - 50),
        (1060, 1080, lambda x: 0 * x),
    ):
        inside = (start_s <= T) & (end_s > T)
        rate[inside], wrong[inside] = change(rate[inside]), True
    assert np.array_equal(np.isnan(without_artefacts(rate, 4)), wrong)


def test_a_nadir_between_two_holes_is_kept():
    rate = np.where((np.abs(T - 600) > 8) & (np.abs(T - 600) < 18), 0, RATE + DIP)
    assert np.array_equal(np.isnan(without_artefacts(rate, 4)), rate == 0)


def test_a_trace_gives_what_its_heart_gives_and_no_beat_to_beat_measure(tmp_path):
    found = processed(tmp_path, RATE)
    values = found.verdict.measured.values
    assert found.beats.empty
    assert set(values) - {"duration_s", "usable_pct", "corrected_pct", "review_checked"} == {
        *TRACE_MEASURES,
        *in_family("patterns"),
    }
    beats = measure(1000 * np.diff(beats_at(RATE, 4)), epoch_beats=4000).measured.values
    assert values["mean_hr_bpm"] == pytest.approx(beats["mean_hr_bpm"], abs=0.1)
    for name, tolerance in {"sdnn_ms": 0.02, "stv_ms": 0.06, "ltv_ms": 0.06, "dc_ms": 0.15}.items():
        assert values[name] == pytest.approx(beats[name], rel=tolerance), name


def test_a_slow_trend_gives_no_short_term_measure(tmp_path):
    measured = processed(tmp_path, RATE[::20], fs_hz=0.2).verdict.measured
    assert measured.values["baseline_hr_bpm"] == pytest.approx(140, abs=1)
    assert all("too coarse" in measured.missing[name] for name in ("stv_ms", "ltv_ms", "dc_ms"))


@pytest.mark.parametrize(("lost_s", "status"), [(590, "ok"), (610, "excluded"), (1200, "excluded")])
def test_under_half_of_signal_excludes_a_trace(tmp_path, lost_s, status):
    assert processed(tmp_path, np.where(lost_s > T, 0, RATE)).verdict.status == status


def test_a_slide_to_a_rate_like_the_mothers_is_noted(tmp_path):
    verdict = processed(tmp_path, RATE - np.interp(T, [450, 480], [0, 50])).verdict
    assert any("mother" in note for note in verdict.measured.notes)


def test_a_real_labour_trace_keeps_its_deep_decelerations(shared_data):
    import wfdb

    rate = wfdb.rdrecord(str(shared_data / "ctu_uhb" / "1456")).p_signal[:, 0]
    low = (rate > 60) & (rate < 100)
    assert low.sum() > 500
    assert np.isfinite(without_artefacts(rate, 4)[low]).mean() > 0.85
