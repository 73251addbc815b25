from itertools import zip_longest

import numpy as np
import pytest

from studykit.errors import RecordingError
from studykit.readers.recording import Request
from studykit.readers.series import read_series
from tests.readers.saved import save_matlab

RR_S = np.round(0.4 + 0.02 * np.sin(np.arange(40)), 3)
TIMES_S = np.r_[0, np.cumsum(RR_S)]
RESULTS = [
    ["HRV ANALYSIS RESULTS - 15-Jan-2020 10:00:00"],
    ["Kubios HRV Standard"],
    ["Number of samples:", "1"],
    ["Time-Domain Results"],
    ["Mean RR (ms):", "399.8"],
    ["RMSSD (ms):", "13.1"],
    ["Time (s)", "Mean RR", "SDNN"],
    ["30", "401.2", "14.0"],
]


def report(folder, samples, delimiter=",", mark=".", **options):
    """Each sample is its intervals and their start. The spectrum is longer than the intervals."""
    rows = [*RESULTS, [], ["RR INTERVAL DATA and SPECTRUM ESTIMATES"], ["", "SAMPLE 1"]]
    rows += [["", *["Time", "RR interval", "Frequency", "PSD"] * len(samples)]]
    rows += [["", *["(s)", "(s)", "(Hz)", "(ms^2/Hz)"] * len(samples)]]
    spectrum = np.linspace(0.3, 0.5, 60)
    columns = [c for rr, at_s in samples for c in (at_s + np.cumsum(rr), rr, spectrum, spectrum)]
    for row in zip_longest(*columns):
        rows.append(["", *("" if v is None else f"{v:.3f}".replace(".", mark) for v in row)])
    lines = (delimiter.join(cell.rjust(13) for cell in row) + delimiter for row in rows)
    (folder / "r_hrv.txt").write_text("\n".join(lines))
    return read_series(Request(folder / "r_hrv.txt", **options))


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_the_intervals_follow_the_results(tmp_path, delimiter, mark):
    series = report(tmp_path, [(RR_S, 100)], delimiter, mark)
    np.testing.assert_allclose(series.times_s, TIMES_S)
    assert not series.notes


def test_samples_keep_their_times(tmp_path):
    series = report(tmp_path, [(RR_S, 0), (RR_S[:30], 60)])
    np.testing.assert_allclose(series.times_s, np.r_[TIMES_S, 60 + TIMES_S[:31]])
    assert np.flatnonzero(series.flags == "after_gap").tolist() == [41]


def test_samples_that_overlap_must_be_chosen_between(tmp_path):
    samples = [(RR_S, 0), (RR_S[:30], 5)]
    with pytest.raises(RecordingError, match="overlap"):
        report(tmp_path, samples)
    np.testing.assert_allclose(report(tmp_path, samples, channels="2").times_s, TIMES_S[:31])


def test_results_alone_are_no_intervals(tmp_path):
    (tmp_path / "r.csv").write_text("\n".join(map(",".join, RESULTS)))
    with pytest.raises(RecordingError, match="results but no intervals"):
        read_series(Request(tmp_path / "r.csv", "rr"))


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matlab(tmp_path, version):
    data = {"RR": RR_S, "T_RR": 9 + TIMES_S, "RRi": RR_S.repeat(2), "RRs": [RR_S[:9]]}
    path = save_matlab(tmp_path / "r_hrv.mat", {"Res": {"HRV": {"Data": data}}}, version)
    np.testing.assert_allclose(read_series(Request(path, "rr")).times_s, TIMES_S)
