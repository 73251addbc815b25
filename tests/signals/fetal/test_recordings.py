"""Real abdominal ECG against its published fetal beats."""

from dataclasses import replace

import numpy as np
import pytest

from studykit.settings.beats import BeatSettings
from studykit.signals.fetal import find_fetal_beats
from tests.signals.fetal.damage import with_electrode_noise
from tests.signals.fetal.records import (
    challenge_record,
    challenge_records,
    edf_leads,
    labour_records,
    scores,
    summary,
)


@pytest.fixture(scope="module")
def records(shared_data):
    return challenge_records(shared_data)[::5]


def test_challenge_records_reach_the_best_published_f1(records):
    found = summary([scores(record.truth_s, record.beats()) for record in records])
    assert found["f1_pct"] >= 98.9
    assert found["trusted_right_pct"] >= 99.3


def test_intervals_agree_with_the_scalp_electrode(shared_data):
    record = labour_records(shared_data)[0]
    assert scores(record.truth_s, record.beats())["rr_error_ms"] <= 1.4


def test_gain_sign_and_channel_order_change_no_interval(records):
    record = records[0]
    other = replace(record, samples=-1e-6 * record.samples[::-1])
    intervals_s = [np.diff(each.beats().times_s) for each in (record, other)]
    np.testing.assert_allclose(*intervals_s, atol=5e-4)


@pytest.mark.parametrize(("name", "leads"), [("a16", [3]), ("a18", [1, 2]), ("a09", [1])])
def test_the_remains_of_the_mothers_waves_are_not_accepted(shared_data, name, leads):
    record = challenge_record(shared_data, name)
    record = replace(record, samples=record.samples[leads])
    found = scores(record.truth_s, record.beats())
    assert found["wrong"] <= 0.05 * found["trusted"]


def test_a_faint_fetus_is_found_beside_a_mother_whose_rate_changes(shared_data):
    record = challenge_record(shared_data, "a11")
    record = replace(record, samples=record.samples[2:])
    assert scores(record.truth_s, record.beats())["f1_pct"] >= 95


def test_chest_leads_hold_no_fetus(shared_data):
    samples, fs_hz = edf_leads(shared_data / "nifecgdb/ecgca410.edf", "Thorax")
    assert find_fetal_beats(samples[:, : round(60 * fs_hz)], fs_hz, BeatSettings()).rejection


@pytest.mark.parametrize(
    ("name", "seed", "reason"),
    [
        ("a60", 5, "only the mother's heart"),
        ("a60", [44, 36], "only the mother's heart"),
        ("a26", [49, 25], "only the mother's heart"),
        ("a18", 1, "taken for the mother's"),
        ("a01", 1, "change in rate and shape"),
        ("a01", 7, "change in rate and shape"),
        ("a73", 6, "change in rate and shape"),
    ],
)
def test_a_rhythmic_movement_passes_for_neither_heart(shared_data, name, seed, reason):
    record = challenge_record(shared_data, name)
    noisy = with_electrode_noise(shared_data, record, np.random.default_rng(seed))
    assert reason in noisy.beats().rejection
