import numpy as np
import pytest

from studykit.settings.beats import BeatSettings
from studykit.signals.beats.one_heart import find_beats
from studykit.simulation.ecg import simulate_ecg
from tests.signals.fetal.records import scores


@pytest.mark.parametrize("bpm", [51, 140, 215, 255])
@pytest.mark.parametrize(("gain", "fs_hz"), [(1, 250), (-1e6, 1000)])
def test_every_rate_is_found_in_either_polarity(bpm, gain, fs_hz):
    times_s = np.cumsum(60 / bpm * (1 + 0.015 * np.sin(np.arange(bpm - 2) / 3)))
    made = simulate_ecg(fs_hz=fs_hz, beat_times_s=times_s)
    found = scores(times_s, find_beats(gain * made.samples, fs_hz, BeatSettings()))
    assert found["f1_pct"] == 100
    assert found["rr_error_ms"] < 0.5


@pytest.mark.parametrize("filling", [np.nan, 0])
def test_no_interval_spans_a_missing_or_flat_stretch(filling):
    made = simulate_ecg()
    made.samples[:, 20 * 500 : 35 * 500] = filling
    beats = find_beats(made.samples, 500, BeatSettings())
    assert scores(made.beat_times_s, beats)["wrong"] == 0
    assert np.diff(beats.times_s)[beats.flags[1:] == "ok"].max() < 0.6


def test_noise_is_no_heart():
    noise = np.random.default_rng(0).standard_normal((1, 30_000))
    assert find_beats(noise, 500, BeatSettings()).rejection
