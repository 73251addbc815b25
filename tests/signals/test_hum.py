import numpy as np
import pytest

from studykit.signals.hum import detect_mains, remove_hum
from tests.signals.waves.drawn import draw


def hum(length, fs_hz, line_hz):
    phase = 2 * np.pi * line_hz * np.arange(length) / fs_hz
    return np.sin(phase + 1) + 0.3 * np.sin(2 * phase)


@pytest.mark.parametrize(
    ("fs_hz", "mains_hz", "line_hz"), [(250, 50, 50.03), (312.5, 60, 59.95), (2048, 50, 49.9)]
)
def test_hum_as_large_as_the_heart_goes_and_the_complexes_stay(fs_hz, mains_hz, line_hz):
    clean = draw(qrs="RS", snr_db=40, beats=40, traces=1, fs_hz=fs_hz).traces
    clean /= np.abs(clean).max()
    noisy = clean + hum(clean.shape[1], fs_hz, line_hz)
    assert detect_mains(noisy, fs_hz) == mains_hz
    error = np.abs(remove_hum(noisy, fs_hz, mains_hz, 255) - clean)[0]
    assert error.max() < 0.01


def test_a_narrow_complex_leaves_no_ripple():
    """A zero-phase notch 1 Hz wide leaves over 2% of this complex all through the cycle."""
    time_s = np.arange(10_000) / 500
    spikes = np.exp(-(((time_s % 0.413 - 0.2) / 0.005) ** 2))
    spikes += np.random.default_rng(0).normal(0, 0.002, time_s.size)
    assert np.abs(remove_hum(spikes, 500, 50, 255) - spikes).max() < 0.003


def test_a_bridged_gap_does_not_bring_the_hum_back_beside_it():
    samples = hum(10_000, 500, 50) + np.random.default_rng(0).normal(0, 0.01, 10_000)
    samples[4020:6000] = 0
    left = remove_hum(samples, 500, 50, 255)
    assert np.abs(np.r_[left[3000:4020], left[6000:7000]]).max() < 0.06


@pytest.mark.parametrize(("fs_hz", "length"), [(100, 500), (125, 500), (500, 40), (500, 61)])
def test_a_flat_short_or_slowly_sampled_trace_comes_back_whole(fs_hz, length):
    np.testing.assert_array_equal(remove_hum(np.zeros((2, length)), fs_hz, 50, 255), 0)


def test_no_mains_is_found_in_a_clean_recording():
    assert detect_mains(draw().traces, 500) == 0
