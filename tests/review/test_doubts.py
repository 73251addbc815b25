"""Doubtful places are the faults that were planted, in the order of their effect."""

import numpy as np
import pytest

from studykit.processing.beat_table import settle_flags
from studykit.review.doubts import find_doubts
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import clean

TRUE_S = np.cumsum(
    0.42 + 0.03 * np.sin(np.arange(1400) / 20) + np.random.default_rng(0).normal(0, 0.002, 1400)
)


def doubts(times_s, flags=None, actions=None, skips_s=(), end_s=TRUE_S[-1]):
    places = range(len(times_s))
    flags, valid = settle_flags(np.array([(flags or {}).get(at, "ok") for at in places], object))
    flags[clean(times_s, valid, VariabilitySettings())[1]] = "outlier"
    actions = np.array([(actions or {}).get(at) for at in places], object)
    return find_doubts(times_s, flags, actions, np.reshape(skips_s, (-1, 2)), (0, end_s))[0]


def test_a_clean_series_has_none():
    assert doubts(TRUE_S) == []


def test_each_fault_is_pointed_at_in_the_order_of_its_effect():
    times_s = TRUE_S.copy()
    times_s[200] += 0.015
    times_s[900] -= 0.04
    false_s = TRUE_S[1100] + 0.2
    found = doubts(np.sort(np.append(np.delete(times_s, 1300), false_s)), {500: "noisy"})
    assert [doubt.time_s for doubt in found[:2]] == [times_s[900], times_s[200]]
    rest = sorted(found[2:], key=lambda doubt: doubt.time_s)
    assert [doubt.time_s for doubt in rest] == pytest.approx(
        [TRUE_S[500], false_s, TRUE_S[1300]], abs=0.01
    )
    assert [doubt.reason.split()[-2] for doubt in rest] == ["not", "false", "a"]


def test_the_effect_is_the_change_of_rmssd_that_mending_the_beat_makes():
    def rmssd(times_s):
        return np.sqrt(np.mean(np.diff(times_s, 2) ** 2))

    times_s = TRUE_S + 0.03 * (np.arange(1400) == 700)
    (doubt,) = doubts(times_s)
    assert doubt.affects == "RMSSD"
    assert doubt.effect_pct == pytest.approx(100 * (1 - rmssd(TRUE_S) / rmssd(times_s)), abs=0.2)


def test_what_a_person_has_judged_is_settled():
    times_s = TRUE_S + 0.03 * (np.arange(1400) == 700)
    assert doubts(times_s, actions={700: "accept"}) == []
    assert doubts(times_s, {700: "rejected"}, {700: "reject"}) == []


def test_a_stretch_without_beats_is_doubtful_until_it_is_skipped():
    times_s, end_s = np.delete(TRUE_S, range(100, 240)), TRUE_S[-1] + 10
    found = doubts(times_s, {100: "after_gap"}, end_s=end_s)
    lost_s = np.array([TRUE_S[240] - TRUE_S[99], 10])
    assert [doubt.effect_pct for doubt in found] == pytest.approx(100 * lost_s / end_s)
    skips_s = [TRUE_S[100], TRUE_S[239], TRUE_S[-1] + 1, end_s]
    assert doubts(times_s, {100: "after_gap"}, skips_s=skips_s, end_s=end_s) == []


@pytest.mark.parametrize("count", range(5))
def test_a_series_of_hardly_any_beats_is_one_empty_stretch(count):
    assert [doubt.reason for doubt in doubts(TRUE_S[:count])] == ["no beats were found"]
