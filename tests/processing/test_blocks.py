"""A long recording is read in blocks, and no seam shows in its beats."""

import numpy as np
import pytest

from studykit.plan import Plan
from studykit.processing import blocks
from studykit.processing.recording import process_recording
from studykit.readers.recording import Request
from studykit.simulation.ecg import simulate_ecg

FS_HZ = 500


@pytest.fixture(scope="module")
def ecg():
    return simulate_ecg(duration_s=240, fs_hz=FS_HZ, seed=3)


def processed(folder, samples, **options):
    np.save(folder / "ecg.npy", samples)
    request = Request(folder / "ecg.npy", "ecg", FS_HZ, **options)
    return process_recording(request, "ecg", Plan(), fetal=False)


def test_blocks_give_the_beats_of_the_whole(tmp_path, monkeypatch, ecg):
    whole = processed(tmp_path, ecg.samples)
    monkeypatch.setattr(blocks, "MAX_BLOCK_S", 45)
    pieces = processed(tmp_path, ecg.samples)
    assert pieces.beats.flag.to_list() == whole.beats.flag.to_list()
    np.testing.assert_allclose(pieces.beats.rr_ms, whole.beats.rr_ms, atol=0.2)
    np.testing.assert_allclose(pieces.beats.qrs_onset_s, whole.beats.qrs_onset_s, atol=0.004)
    for name in ("rmssd_ms", "hf_db", "qt_ms"):
        expected = whole.verdict.measured.get(name)
        assert pieces.verdict.measured.get(name) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("filling", [np.nan, 0.0])
@pytest.mark.parametrize("block_s", [45, 1800])
def test_a_long_dead_stretch_is_a_gap_and_not_an_interval(
    tmp_path, monkeypatch, ecg, filling, block_s
):
    monkeypatch.setattr(blocks, "MAX_BLOCK_S", block_s)
    samples = ecg.samples.copy()
    samples[:, 65 * FS_HZ : 135 * FS_HZ] = filling
    result = processed(tmp_path, samples)
    beats = result.beats
    assert result.verdict.status == "ok"
    assert not beats.time_s.between(65.1, 134.9).any()
    assert beats.flag[beats.time_s > 134.9].iloc[0] == "after_gap"
    assert beats.rr_ms.max() < 600
    assert result.verdict.measured.get("pauses") == 0
    outside = ~((ecg.beat_times_s > 65) & (ecg.beat_times_s < 135))
    assert abs(len(beats) - outside.sum()) <= 3


def test_times_count_from_the_start_of_the_file(tmp_path, ecg):
    beats = processed(tmp_path, ecg.samples, start_s=100, end_s=200, bad_spans=((140, 150),)).beats
    assert beats.time_s.between(100, 200).all()
    assert not beats.time_s.between(140, 150).any()
    assert np.abs(beats.time_s.to_numpy()[:, None] - ecg.beat_times_s).min(axis=1).max() < 0.005
    assert ((beats.time_s - beats.qrs_onset_s).dropna().between(0, 0.06)).all()
