import numpy as np
import pytest

from studykit.errors import RecordingError
from studykit.readers.recording import Request
from studykit.readers.sources import files_of
from tests.readers.saved import ECG, OTHER, assert_read, blanked, jointed, paused, read

BOTH = np.array([ECG, OTHER])


def saved(folder, markers="", orientation="MULTIPLEXED", form="INT_16", name="r"):
    (folder / "r.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n; Data created by the recorder\n\n"
        f"[Common Infos]\nCodepage=ANSI\nDataFile={name}.eeg\nMarkerFile={name}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation={orientation}\nNumberOfChannels=3\nDataPoints=2000\n"
        f"; in microseconds\nSamplingInterval=4000\n\n[Binary Infos]\nBinaryFormat={form}\n\n"
        "[Channel Infos]\nCh1=ECG1,,100,µV\nCh2=ECG2,,0.1,mV\nCh3=Aux,,1,bpm\n\n[Comment]\nA m p\n",
        encoding="cp1252",
    )
    counts = np.rint(1e4 * np.array([ECG, OTHER, OTHER])).astype("<i2" if "INT" in form else "<f4")
    (folder / "r.eeg").write_bytes(counts.tobytes("F" if orientation == "MULTIPLEXED" else "C"))
    (folder / "r.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,20200115100000000000\nMk2=Stimulus,S  1,30,1,0\n{markers}\n"
    )
    return folder / "r.vhdr"


@pytest.mark.parametrize(
    "options", [{}, {"orientation": "VECTORIZED", "form": "IEEE_FLOAT_32"}, {"name": "old name"}]
)
def test_samples_in_volts_by_any_of_the_three_files(tmp_path, options):
    path = saved(tmp_path, **options)
    assert_read(path.with_suffix(".eeg"), BOTH)
    assert [file.name for file in files_of(Request(path))] == ["r.vhdr", "r.eeg", "r.vmrk"]


@pytest.mark.parametrize(
    ("marker", "expected"),
    [
        ("New Segment,,1001,1,0,20200115100006500000", paused(BOTH, 4, 2.5)),
        ("New Segment,,1001,1,0", jointed(BOTH, 4)),
        ("Bad Interval,UserDefined,501,250,0", blanked(BOTH, 2, 3)),
        ("Bad Interval,UserDefined,501,250,2", [ECG, blanked(OTHER, 2, 3)]),
    ],
    ids=["pause", "pause of unknown length", "bad interval", "bad interval of one channel"],
)
def test_markers(tmp_path, marker, expected):
    assert_read(saved(tmp_path, f"Mk3={marker}"), expected)


def test_samples_that_are_cut_short_or_absent_are_named(tmp_path):
    path = saved(tmp_path)
    path.with_suffix(".eeg").write_bytes(bytes(6000))
    with pytest.raises(RecordingError, match=r"r\.eeg is cut short"):
        read(path)
    path.with_suffix(".eeg").unlink()
    with pytest.raises(RecordingError, match=r"r\.eeg, which is not beside it"):
        read(path)


def test_samples_as_text(tmp_path):
    path = saved(tmp_path)
    header = path.read_text("cp1252").replace("BINARY", "ASCII").replace("mV", "µV")
    layout = "[ASCII Infos]\nSkipLines=1\nSkipColumns=1\n[Channel"
    path.write_text(header.replace("[Channel", layout), "cp1252")
    np.savetxt(path.with_suffix(".eeg"), np.c_[range(2000), ECG, OTHER, OTHER], header="n 1 2 3")
    assert_read(path, BOTH)
