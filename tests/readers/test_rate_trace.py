"""Cardiotocograms and monitors' trends are read as the device stored them."""

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from studykit.errors import RecordingError
from studykit.readers.rate_trace import read_rate_trace
from studykit.readers.recording import Request
from studykit.readers.sources import open_source, resolve_kind

TIMES_S = np.arange(480) / 4
FHR = np.where((TIMES_S > 30) & (TIMES_S < 35), 0, np.rint(4 * (155 + 9 * np.sin(TIMES_S / 7))) / 4)
UC, MHR = 45 + np.rint(30 * np.sin(TIMES_S / 20)), 85 + np.rint(3 * np.cos(TIMES_S / 5))
CTG = {"UC": UC, "MHR": MHR, "FHR": FHR}


def table(folder, columns):
    pd.DataFrame(columns).to_csv(folder / "r.csv", index=False)
    return folder / "r.csv"


def as_wfdb(folder):
    digital = np.rint(100 * np.column_stack(list(CTG.values()))).astype(int)
    scale = {"fmt": ["16"] * 3, "adc_gain": [100] * 3, "baseline": [0] * 3}
    wfdb.wrsamp("r", 4, ["nd", "bpm", "bpm"], [*CTG], d_signal=digital, write_dir=folder, **scale)
    return folder / "r.hea"


def as_edf(folder):
    signals = [edfio.EdfSignal(row, 4, label=name) for name, row in CTG.items()]
    edfio.Edf(signals).write(folder / "r.edf")
    return folder / "r.edf"


def as_matlab(folder):
    savemat(folder / "r.mat", {"toco": UC, "fhr": FHR, "fs": 4})
    return folder / "r.mat"


STAMPS = pd.Timestamp("2024-03-01 23:59") + pd.to_timedelta(TIMES_S, "s")
FORMS = {
    "WFDB": as_wfdb,
    "EDF": as_edf,
    "MATLAB": as_matlab,
    "seconds": lambda folder: table(folder, {"time": TIMES_S, **CTG}),
    "milliseconds": lambda folder: table(folder, {"time": 1000 * TIMES_S, **CTG}),
    "minutes": lambda folder: table(folder, {"Time (min)": TIMES_S / 60, **CTG}),
    "stamps": lambda folder: table(folder, {"Timestamp": STAMPS, **CTG}),
    "an idle second transducer": lambda folder: table(
        folder, {"t": TIMES_S, "HR1": 0 * FHR, "HR2": FHR, "Maternal HR": MHR, "TOCO": UC}
    ),
    "a trend": lambda folder: table(
        folder, {"t": TIMES_S, "RESP (bpm)": UC, "Pulse (bpm)": MHR, "HeartRate": FHR}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_fetal_rate_is_recognised_and_picked(tmp_path, form):
    request = Request(FORMS[form](tmp_path))
    assert resolve_kind(request) == "fhr"
    trace = read_rate_trace(request)
    assert (trace.fs_hz, trace.start_s) == (4, 0)
    np.testing.assert_allclose(trace.rate_bpm, FHR, atol=0.01)


def test_a_stretch_and_its_bad_spans(tmp_path):
    trace = read_rate_trace(Request(as_wfdb(tmp_path), start_s=10, end_s=60, bad_spans=((20, 22),)))
    expected = np.where((TIMES_S >= 20) & (TIMES_S < 22), np.nan, FHR)[40:240]
    assert trace.start_s == 10
    np.testing.assert_array_equal(trace.rate_bpm, expected)


def test_a_bare_column_needs_its_rate(tmp_path):
    np.savetxt(tmp_path / "r.txt", FHR)
    with pytest.raises(RecordingError, match="Give it as fs_hz"):
        read_rate_trace(Request(tmp_path / "r.txt", "fhr"))
    assert read_rate_trace(Request(tmp_path / "r.txt", "fhr", fs_hz=2)).fs_hz == 2


def test_a_slow_trend_keeps_its_gap(tmp_path):
    times_s = 60 * np.delete(np.arange(100), [40, 41])
    trace = read_rate_trace(Request(table(tmp_path, {"Time (s)": times_s, "HR": FHR[:98]})))
    assert trace.fs_hz == pytest.approx(1 / 60)
    np.testing.assert_array_equal(trace.rate_bpm, np.insert(FHR[:98], [40, 40], np.nan))


def test_a_rate_stored_beside_a_waveform_is_thinned(tmp_path):
    path = table(tmp_path, {"ECG": np.sin(np.arange(12_000)), "HR": FHR.repeat(25)})
    assert resolve_kind(Request(path)) == "ecg"
    trace = read_rate_trace(Request(path, "fhr", fs_hz=100))
    assert trace.fs_hz == 4
    np.testing.assert_array_equal(trace.rate_bpm, FHR)


def test_twins_must_be_told_apart(tmp_path):
    path = table(tmp_path, {"t": TIMES_S, "FHR1": FHR, "FHR2": FHR[::-1]})
    with pytest.raises(RecordingError, match="any of FHR1, FHR2"):
        read_rate_trace(Request(path))
    np.testing.assert_array_equal(
        read_rate_trace(Request(path, channels="FHR2")).rate_bpm, FHR[::-1]
    )


def test_a_trace_is_no_ecg_and_an_ecg_no_trace(tmp_path):
    for channels in (None, "FHR"):
        with pytest.raises(RecordingError, match="set kind to fhr"):
            open_source(Request(as_wfdb(tmp_path), "ecg", channels=channels))
    with pytest.raises(RecordingError, match="not a heart rate"):
        read_rate_trace(Request(table(tmp_path, {"x": np.sin(TIMES_S)}), "fhr", fs_hz=4))


def test_a_published_cardiotocogram(shared_data):
    path = shared_data / "ctu_uhb" / "1001"
    trace = read_rate_trace(Request(path, start_s=1800, end_s=3600))
    np.testing.assert_array_equal(trace.rate_bpm, wfdb.rdrecord(path).p_signal[7200:14_400, 0])
