"""Simulated fMCG, whose beats are known exactly."""

import numpy as np
import pytest

from studykit.settings.beats import BeatSettings
from studykit.signals.fetal import find_fetal_beats
from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.heart import Morphology
from tests.signals.fetal.records import matched, scores, simulated_beats

SMALL = {"channels": 9, "fs_hz": 500, "duration_s": 40, "snr_db": 24}


def assert_exact(made, **settings):
    beats = simulated_beats(made, **settings)
    found = scores(made.beat_times_s, beats)
    assert beats.rejection is None
    assert found["f1_pct"] >= 99.4  # one beat may be cut by an end of so short a recording
    assert found["rr_error_ms"] < 0.5
    return beats


@pytest.mark.parametrize(
    "case",
    [
        {"channels": 9, "fs_hz": 1250, "shielded": False, "mains_hz": 60},
        {"channels": 55, "fs_hz": 1000, "pma_weeks": 24},
        {"channels": 151, "fs_hz": 312.5, "pma_weeks": 39},
        {"channels": 55, "fs_hz": 312.5, "movement": True, "duration_s": 130},
    ],
)
def test_beats_are_found_to_a_fraction_of_a_sample(case):
    assert_exact(simulate_fmcg(**SMALL | case))


@pytest.mark.parametrize("method", ["template", "projection", "ica"])
@pytest.mark.parametrize("detector", ["pan_tompkins", "hilbert"])
def test_each_removal_and_detector_can_be_forced(method, detector):
    beats = assert_exact(
        simulate_fmcg(**SMALL | {"channels": 30}), method=method, detector=detector
    )
    assert beats.method == f"{method}+{detector}"


def test_tracking_keeps_a_deceleration_and_ectopic_beats():
    rr_s = 0.42 + 0.35 * np.exp(-(((np.arange(80) - 45) / 7) ** 2))
    rr_s[[15, 70]] -= 0.12
    rr_s[[16, 71]] += 0.12
    times_s = np.cumsum(rr_s)
    case = {"duration_s": times_s[-1] + 0.2, "morphology": Morphology(variation=0)}
    assert_exact(simulate_fmcg(**SMALL | case, beat_times_s=times_s))


def timing_errors_ms(made, beats):
    times_s = beats.times_s[beats.trusted]
    return times_s, 1000 * (times_s - matched(times_s, made.beat_times_s))


def test_a_still_fetus_is_timed_on_one_point_across_a_seam_and_a_gap():
    case = {"fs_hz": 250, "duration_s": 155, "seed": 1, "morphology": Morphology(variation=0)}
    made = simulate_fmcg(**SMALL | case)
    made.samples[:, 97 * 250 : 110 * 250] = np.nan  # the last two stretches share no beat
    beats = simulated_beats(made)
    times_s, errors_ms = timing_errors_ms(made, beats)
    levels_ms = [np.median(errors_ms[times_s // 20 == part]) for part in range(8)]
    assert np.ptp(levels_ms[:5]) < 0.2
    assert np.ptp(levels_ms) < 0.5
    stated_ms = np.median(beats.per_beat["timing_error_ms"][beats.trusted])
    assert 0.7 < stated_ms / errors_ms[times_s < 95].std() < 1.4


def test_a_turn_does_not_move_the_timed_point_to_another_lobe():
    case = {"channels": 30, "fs_hz": 312.5, "duration_s": 60, "movement": True, "pma_weeks": 38}
    made = simulate_fmcg(**SMALL | case, seed=3)
    times_s, errors_ms = timing_errors_ms(made, simulated_beats(made))
    start_s, end_s = made.movements_s[0]
    assert abs(errors_ms[times_s < start_s].mean() - errors_ms[times_s > end_s].mean()) < 2
    assert np.abs(np.diff(errors_ms)).max() < 4


def test_a_turn_under_a_small_array_does_not_pass_the_track_to_the_mother():
    case = {"channels": 9, "fs_hz": 1250, "pma_weeks": 28, "shielded": False, "seed": 7}
    made = simulate_fmcg(duration_s=120, movement=True, **case)
    found = scores(made.beat_times_s, simulated_beats(made))
    assert found["wrong"] == 0
    assert found["f1_pct"] >= 99.5


def test_hearts_of_like_rates_that_change_places_are_not_trusted():
    case = {"channels": 9, "fs_hz": 1250, "pma_weeks": 40, "snr_db": 24, "seed": 213}
    made = simulate_fmcg(duration_s=120, movement=True, **case)
    assert scores(made.beat_times_s, simulated_beats(made))["wrong"] == 0


def test_no_beat_is_trusted_where_the_signal_is_missing():
    made = simulate_fmcg(**SMALL)
    made.samples[:, 15 * 500 : 22 * 500] = np.nan
    beats = simulated_beats(made)
    trusted_s = beats.times_s[beats.trusted]
    assert not ((trusted_s > 15) & (trusted_s < 22)).any()
    assert np.isfinite(matched(trusted_s, made.beat_times_s)).all()
    assert beats.flags[beats.trusted][np.searchsorted(trusted_s, 22)] == "after_gap"


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ({"fetus": False}, "no fetal heart found"),
        ({"fetus": False, "maternal_bpm": 125}, "no fetal heart found"),
        ({"twin": True, "channels": 55}, "second fetal heart"),
    ],
)
def test_what_is_not_one_fetus_is_excluded_with_the_reason(case, reason):
    assert reason in simulated_beats(simulate_fmcg(**SMALL | case)).rejection


@pytest.mark.parametrize("scale", [0, 1, np.nan])
def test_noise_and_dead_channels_hold_no_heart(scale):
    samples = scale * np.random.default_rng(0).standard_normal((4, 15_000))
    assert "no fetal heart found" in find_fetal_beats(samples, 500, BeatSettings()).rejection


def test_a_sudden_block_keeps_its_complex_and_so_its_beats():
    times_s = np.cumsum([0.42] * 40 + [0.84] * 15 + [0.42] * 25)
    case = {"duration_s": times_s[-1] + 0.2, "morphology": Morphology(variation=0)}
    assert_exact(simulate_fmcg(**SMALL | case, beat_times_s=times_s))
