"""Simulated heart rates with known baselines, episodes and states."""

import numpy as np
import pytest

from studykit.measures import in_family
from studykit.plan import Plan
from studykit.processing.beat_table import measure_series
from tests.variability.series import beats_at, slow_noise

T = np.arange(0, 1200, 0.25)


def wander(sd_bpm, seed=0):
    return sd_bpm * slow_noise(np.random.default_rng(seed), len(T), 0.1, 4)


def bump(start_s, length_s, height_bpm):
    """A trapezium with flanks of 2 s."""
    return height_bpm * np.interp(
        T, start_s + np.array([0, 2, length_s - 2, length_s]), [0, 1, 1, 0]
    )


def series(times_s, flags=None, **variability):
    flags = np.full(len(times_s), "ok", object) if flags is None else flags
    return measure_series(times_s, flags, Plan(variability=variability), fetal=True)


def counts(found):
    names = ("accelerations", "small_accelerations", "decelerations")
    return tuple(round(found.measured.values[f"{name}_per_h"] / 3) for name in names)


@pytest.mark.parametrize(
    ("length_s", "height_bpm", "expected"),
    [
        (20, 18, (1, 1, 0)),
        (13, 18, (0, 1, 0)),
        (20, 12, (0, 1, 0)),
        (8, 25, (0, 0, 0)),
        (40, 8, (0, 0, 0)),
        (20, -18, (0, 0, 1)),
        (13, -18, (0, 0, 0)),
        (240, -50, (0, 0, 1)),
    ],
)
def test_an_episode_needs_its_height_and_its_length(length_s, height_bpm, expected):
    found = series(beats_at(140 + wander(0.3) + bump(500, length_s, height_bpm), 4))
    assert counts(found) == expected
    assert found.measured.values["baseline_hr_bpm"] == pytest.approx(140, abs=0.3)


def test_the_baseline_stays_on_top_of_decelerations_that_fill_most_of_the_time():
    dips = sum(-50 * np.exp(-(((T - middle) / 28) ** 2)) for middle in range(75, 1200, 150))
    found = series(beats_at(150 + wander(1.5) + dips, 4))
    assert counts(found) == (0, 0, 8)
    assert np.abs(found.columns["baseline_hr_bpm"] - 150).max() < 3
    assert "quiet" not in set(found.columns["state"][200:-200])


def test_the_baseline_follows_a_drift():
    times_s = beats_at(130 + T / 60 + wander(1), 4)
    error = series(times_s).columns["baseline_hr_bpm"] - (130 + times_s / 60)
    assert np.abs(error[(times_s > 300) & (times_s < 900)]).max() < 1


def test_a_rate_that_is_never_steady_has_no_baseline():
    found = series(beats_at(130 + 30 * np.sin(T / 4), 4))
    assert "never steady" in found.measured.missing["baseline_hr_bpm"]


def test_gaps_missed_beats_and_bigeminy_make_no_episode():
    times_s = beats_at(140 + wander(1), 4)
    times_s[1000:1100:2] -= 0.12
    times_s = np.delete(times_s, [*range(300, 400), 600, 700, *range(1500, 1510)])
    assert counts(series(times_s)) == (0, 0, 0)


def test_a_short_recording_gets_blanks_with_that_reason():
    times_s = beats_at(140 + wander(1), 4)
    short, middling = (series(times_s[times_s < end_s]) for end_s in (100, 300))
    assert all("too short" in short.measured.missing[name] for name in in_family("patterns"))
    assert set(short.columns["state"]) == {None}
    assert middling.measured.values["quiet_pct"] == 100
    assert "too short" in middling.measured.missing["accelerations_per_h"]


def test_one_acceleration_leaves_a_quiet_state_and_repeated_ones_end_it():
    rate = (
        140 + wander(0.8) + bump(200, 30, 20) + sum(bump(s, 30, 20) for s in range(700, 1190, 115))
    )
    times_s = beats_at(rate, 4)
    states = series(times_s).columns["state"]
    assert set(states[times_s < 690]) == {"quiet"}
    assert set(states[times_s > 710]) == {"active"}


def test_the_measures_of_one_state_never_span_two_of_its_spells():
    active = (T > 400) & (T < 800)
    times_s = beats_at(np.interp(T, [400, 800], [130, 145]) + wander(np.where(active, 4, 0.8)), 4)
    quiet, lively = (series(times_s, state=state).measured for state in ("quiet", "active"))
    # 0.8 bpm is 2.8 ms at 130 bpm and 2.3 ms at 145; the two spells lie 48 ms apart.
    assert quiet.values["sdnn_ms"] == pytest.approx(2.55, rel=0.3)
    assert lively.values["sdnn_ms"] > 10
    assert quiet.values["quiet_pct"] == lively.values["quiet_pct"] == pytest.approx(67, abs=6)


def test_a_state_that_never_occurs_gives_blanks_with_that_reason():
    found = series(beats_at(140 + wander(0.8), 4), state="active").measured
    assert found.missing["rmssd_ms"] == "no part of the recording is active"
