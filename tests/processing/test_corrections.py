"""Corrections change the beats that they name, and cost no other result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from studykit.plan import Plan
from studykit.processing import blocks
from studykit.processing.corrections import apply_corrections, without
from studykit.processing.detection import detect
from studykit.processing.recording import process_recording, process_series
from studykit.readers.corrections import Correction
from studykit.readers.recording import BeatSeries, Request
from studykit.readers.sources import open_source
from studykit.signals.beats import Beats
from studykit.simulation.ecg import simulate_ecg

FS_HZ = 500


def rows(*actions):
    return [Correction(*action, row=row) for row, action in enumerate(actions, 2)]


def corrected(*actions, flags=None, gaps_s=(), snap=lambda time_s: time_s):
    """Ten beats, at 0 to 9 s."""
    flags = np.array([(flags or {}).get(at, "ok") for at in range(10)], object)
    beats = Beats(np.arange(10.0), flags, np.empty((0, 0)), 1, "", 0)
    beats = replace(beats, per_beat={"lead": np.arange(10.0)})
    gaps_s = np.reshape(gaps_s, (-1, 2))
    return apply_corrections(beats, rows(*actions), span_s=(0, 10), gaps_s=gaps_s, snap=snap)


def unusual(result):
    beats = zip(result.beats.times_s, result.beats.flags, strict=True)
    return {time_s: flag for time_s, flag in beats if flag != "ok"}


def test_each_action_changes_its_own_beat():
    result = corrected(
        ("delete", 1.05), ("reject", 2.96), ("accept", 5), ("add", 7.4), ("checked",),
        flags={5: "noisy"},
    )  # fmt: skip
    assert result.beats.times_s.tolist() == [0, 2, 3, 4, 5, 6, 7, 7.4, 8, 9]
    assert unusual(result) == {3: "rejected"}
    assert result.beats.per_beat["lead"].tolist() == [0, 2, 3, 4, 5, 6, 7, 7, 8, 9]
    assert [action for action in result.actions if action] == ["reject", "accept", "add"]
    assert result.measured.values == {"corrected_pct": 40, "review_checked": 1}


def test_rows_apply_in_order():
    assert unusual(corrected(("reject", 3), ("accept", 3))) == {}
    assert unusual(corrected(("accept", 3), ("reject", 3))) == {3: "rejected"}
    assert corrected(("add", 3.5), ("delete", 3.52)).changed == 0
    assert corrected(("reject", 3), ("accept", 3)).changed == 0
    assert corrected(("delete", 3), ("add", 3.02)).changed == 1


def test_a_row_that_does_nothing_is_named():
    result = corrected(("delete", 3.06), ("add", 4.01), ("reject", 20), ("skip", 30, 40))
    assert result.changed == 0
    assert result.measured.notes == (
        "corrections, rows 2, 4: no beat lies within 50 ms",
        "corrections, row 3: a trusted beat is already there",
        "corrections, row 5: it lies outside the recording",
    )


def test_a_beat_added_on_no_complex_is_trusted_only_if_accepted_too():
    assert unusual(corrected(("add", 3.5), snap=lambda _: None)) == {3.5: "inferred"}
    assert unusual(corrected(("add", 3.5), ("accept", 3.5), snap=lambda _: None)) == {}


@pytest.mark.parametrize(
    ("action", "flags", "gaps_s", "expected"),
    [
        (("skip", 2.5, 4.5), {}, [], {3: "skipped", 4: "skipped", 5: "after_gap"}),
        (("skip", 2.2, 2.8), {}, [], {3: "after_gap"}),
        (("delete", 4), {4: "after_gap"}, [], {5: "after_gap"}),
        (("accept", 4), {4: "after_gap"}, [], {4: "after_gap"}),
        (("accept", 4), {4: "noisy"}, [3.2, 3.6], {4: "after_gap"}),
        (("add", 3.7), {4: "after_gap"}, [3.2, 3.6], {3.7: "after_gap"}),
        (("add", 3.1), {4: "after_gap"}, [3.2, 3.6], {4: "after_gap"}),
    ],
)
def test_no_corrected_interval_spans_a_gap(action, flags, gaps_s, expected):
    assert unusual(corrected(action, flags=flags, gaps_s=gaps_s)) == expected


def test_a_skipped_stretch_is_cut_out_of_breathing_episodes():
    parts = without(np.array([[0, 10, 0.8], [20, 30, 1.1]]), np.array([[4.0, 6], [18, 40]]))
    assert parts.tolist() == [[0, 4, 0.8], [6, 10, 0.8]]


def test_a_corrected_series_gives_the_measures_of_the_true_one():
    true_s = np.cumsum(0.42 + 0.004 * np.random.default_rng(0).standard_normal(300))
    wrong_s = np.sort(np.append(np.delete(true_s, 100), true_s[200] + 0.2))

    def measured(times_s, *actions):
        series = BeatSeries(times_s, np.full(len(times_s), "ok", object))
        done = process_series(series, "beats", Plan(), fetal=False, corrections=rows(*actions))
        return done.verdict.measured

    mended = measured(wrong_s, ("add", true_s[100]), ("delete", true_s[200] + 0.21))
    assert mended.values == measured(true_s).values | {"corrected_pct": pytest.approx(2 / 3)}


@pytest.fixture
def ecg(tmp_path, monkeypatch):
    """A simulated minute, in two blocks."""
    monkeypatch.setattr(blocks, "MAX_BLOCK_S", 30)
    np.save(tmp_path / "ecg.npy", simulate_ecg(duration_s=60, fs_hz=FS_HZ, seed=3).samples)
    return Request(tmp_path / "ecg.npy", "ecg", FS_HZ)


def test_stored_beats_are_corrected_without_detection(ecg, tmp_path, monkeypatch):
    def processed(**options):
        return process_recording(ecg, "ecg", Plan(), fetal=False, **options)

    before = processed(store=tmp_path / "store")
    at_s = before.beats.time_s
    edits = rows(("delete", at_s[100]), ("add", at_s[100] + 0.07), ("skip", 28, 32))
    in_memory = processed(corrections=edits)
    monkeypatch.setattr(blocks, "detect_beats", None)
    after = processed(corrections=edits, store=tmp_path / "store")
    pd.testing.assert_frame_equal(after.beats, in_memory.beats, check_exact=True)
    assert after.beats.time_s[100] == pytest.approx(at_s[100], abs=0.0005)
    assert after.beats.correction[100] == "add"
    assert after.beats.qrs_ms[100] == pytest.approx(before.beats.qrs_ms[100], abs=2)
    assert (after.beats.flag[at_s.between(28, 32)] == "skipped").all()
    assert after.beats.qrs_ms[at_s.between(28, 32)].isna().all()
    assert after.evidence.keys() == before.evidence.keys()


@pytest.mark.parametrize("place", [0.001, 0.3, 0.999])
def test_a_damaged_store_is_made_again(ecg, tmp_path, place):
    store = tmp_path / "store"
    first = detect(open_source(ecg), "ecg", Plan(), store)
    traces, content = first.traces(0), bytearray(store.read_bytes())
    at = int(place * len(content))
    content[at : at + 200] = bytes(len(content[at : at + 200]))
    store.write_bytes(content)
    again = detect(open_source(ecg), "ecg", Plan(), store)
    np.testing.assert_array_equal(again.beats.times_s, first.beats.times_s)
    np.testing.assert_array_equal(again.traces(0), traces)


def test_a_click_between_beats_finds_no_complex(ecg):
    detection = detect(open_source(ecg), "ecg", Plan())
    times_s = detection.beats.times_s
    clicks = [("add", time_s) for time_s in (times_s[10:30] + times_s[11:31]) / 2]
    result = detection.corrected(rows(*clicks))
    assert result.beats.flags[result.actions == "add"].tolist() == ["inferred"] * 20
