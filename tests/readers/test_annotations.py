import numpy as np
import pytest
import wfdb

from studykit.errors import RecordingError
from studykit.readers.recording import Request
from studykit.readers.series import read_series

FETUS, MOTHER = 100 + 200 * np.arange(60), 33 + 371 * np.arange(32)


def annotated(folder, marks, fs_hz=500, header=None, **options):
    """`marks` are of sample, symbol, channel and subtype."""
    samples, symbols, channels, subtypes = map(np.array, zip(*sorted(marks), strict=True))
    wfdb.wrann("r", "qrs", samples, [*symbols], subtypes, channels, fs=fs_hz, write_dir=str(folder))
    if header:
        (folder / "r.hea").write_text(f"{header}\nr.dat 16 200 12 0 0 0 0 ECG\n")
    return read_series(Request(folder / "r.qrs", "beats", **options))


def beats(samples, channel=0, symbol="N"):
    return [(sample, symbol, channel, 0) for sample in samples]


def test_fs_hz_applies_where_the_header_states_no_rate(tmp_path):
    with pytest.raises(RecordingError, match="Give that rate as fs_hz"):
        annotated(tmp_path, beats(FETUS), None, "r 1")
    np.testing.assert_allclose(
        read_series(Request(tmp_path / "r.qrs", fs_hz=400)).times_s, FETUS / 400
    )
    (tmp_path / "r.hea").write_text("r 1 500\nr.dat 16\n")
    series = read_series(Request(tmp_path / "r.qrs", fs_hz=400))
    np.testing.assert_allclose(series.times_s, FETUS / 500)
    assert series.notes == ("fs_hz is 400, but the file's own 500 Hz is used",)


def test_two_hearts_on_two_channels(tmp_path):
    marks = beats(MOTHER) + beats(FETUS, 1)
    with pytest.raises(RecordingError, match="1 with 32 beats, 2 with 60 beats"):
        annotated(tmp_path, marks)
    np.testing.assert_allclose(annotated(tmp_path, marks, channels="2").times_s, FETUS / 500)


@pytest.mark.parametrize(
    "marks",
    [beats(FETUS[:20]) + beats(FETUS[20:], 1), beats(FETUS) + beats(FETUS[5:] + 3, 1)],
    ids=["in turn", "at once"],
)
def test_one_heart_on_two_channels(tmp_path, marks):
    np.testing.assert_allclose(annotated(tmp_path, marks).times_s, FETUS / 500)


def test_labelled_beats_are_flagged(tmp_path):
    marks = [(s, symbol, 0, 0) for s, symbol in zip(FETUS, "NAVLQ" + "N" * 55, strict=True)]
    flags = annotated(tmp_path, marks).flags
    assert flags[:6].tolist() == ["ok", "ectopic", "ectopic", "ok", "unclassified", "ok"]
    assert set(annotated(tmp_path, beats(FETUS, symbol="Q")).flags) == {"ok"}


@pytest.mark.parametrize(
    ("opening", "closing", "lost"),
    [
        (("~", 0, -1), "~", True),
        (("~", 0, 0x33), "~", True),
        (("[", 0, 0), "]", True),
        (("~", 0, 3), "~", False),
    ],
    ids=["unreadable", "both signals unreadable", "fibrillation", "only noisy"],
)
def test_unreadable_stretches_are_gaps(tmp_path, opening, closing, lost):
    marks = [*beats(np.delete(FETUS, 4)), (550, *opening), (1000, closing, 0, 0)]
    expected = ["ok", "noisy", "after_gap", "ok"] if lost else ["ok"] * 4
    assert annotated(tmp_path, marks).flags[2:6].tolist() == expected


def test_the_labels_of_a_published_record(shared_data):
    """MIT-BIH's directory gives record 100 2,239 normal beats, 33 atrial and 1 ventricular."""
    flags = read_series(Request(shared_data / "formats" / "wfdb" / "100.atr")).flags
    assert ((flags == "ok").sum(), (flags == "ectopic").sum()) == (2239, 34)
