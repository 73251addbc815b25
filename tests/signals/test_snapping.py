"""A click is moved onto the complex, and timed as its neighbours are."""

import numpy as np
import pytest

from studykit.signals.snapping import snap_to_complex
from studykit.simulation.ecg import simulate_ecg

BEATS_S = np.cumsum(0.42 + 0.01 * np.sin(np.arange(30)))
OTHERS_S, MISSED_S = np.delete(BEATS_S, 15), BEATS_S[15]


def ecg(fs_hz=500):
    return simulate_ecg(duration_s=13, fs_hz=fs_hz, beat_times_s=BEATS_S, leads=2).samples


@pytest.mark.parametrize(("fs_hz", "gain"), [(250, 1), (1000, -1e-10)])
@pytest.mark.parametrize("error_s", [-0.09, 0, 0.06])
def test_a_missed_beat_is_timed_to_half_a_millisecond(fs_hz, gain, error_s):
    found_s = snap_to_complex(gain * ecg(fs_hz), fs_hz, OTHERS_S, MISSED_S + error_s)
    assert found_s == pytest.approx(MISSED_S, abs=0.0005)


def test_an_inverted_complex_is_timed_at_its_peak():
    traces = ecg()
    traces[:, round(500 * MISSED_S) - 60 : round(500 * MISSED_S) + 60] *= -1
    found_s = snap_to_complex(traces, 500, OTHERS_S, MISSED_S + 0.05)
    assert found_s == pytest.approx(MISSED_S, abs=0.005)


def test_a_dead_trace_is_passed_over_and_no_signal_gives_no_beat():
    traces = ecg()
    traces[0] = 0
    assert snap_to_complex(traces, 500, OTHERS_S, MISSED_S) == pytest.approx(MISSED_S, abs=0.001)
    traces[:, round(500 * MISSED_S) - 50 : round(500 * MISSED_S) + 50] = np.nan
    assert snap_to_complex(traces, 500, OTHERS_S, MISSED_S) is None
    assert snap_to_complex(np.zeros((1, 6500)), 500, OTHERS_S, MISSED_S) is None
