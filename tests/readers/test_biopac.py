import struct

import numpy as np
import pytest

from studykit.errors import RecordingError
from tests.readers.saved import ECG, FS_HZ, OTHER, assert_read, jointed, read, save_matlab


def acq(folder, append_at=()):
    """As AcqKnowledge 4.1 writes: a lead in counts, and a belt at a tenth of its rate."""
    content = bytearray(
        struct.pack(">hiihhhd", 0, 84, 2500, 2, 0, 0, 1000 / FS_HZ).ljust(2500, b"\0")
    )
    for name, unit, count, divider in (
        (b"RSP100C", b"Volts", 200, 10),
        (b"ECG100C", b"mV", 2000, 1),
    ):
        about = (200, 0, name, unit, count, 1e-4, 0.5, 0, divider)
        content += struct.pack(">ih40s22x20siddh42xh", *about).ljust(200, b"\0")
    content += struct.pack(">i", 4) + struct.pack(">hhhh", 8, 1, 2, 2)
    counts = np.rint((ECG - 0.5) * 1e4).astype(">i2")
    for at in range(0, 2000, 10):
        content += struct.pack(">d", OTHER[at]) + counts[at : at + 10].tobytes()
    content += struct.pack(">iii13x", 0, len(append_at) + 1, len(append_at))
    for sample in append_at:
        content += struct.pack(">I4xh4sh", sample, -1, b"apnd", 8) + b"Segment\0"
    (folder / "r.acq").write_bytes(content + struct.pack(">i", 4))
    return folder / "r.acq"


def test_acq(tmp_path, capsys):
    assert assert_read(acq(tmp_path), ECG).channel_names == ("ECG100C",)
    assert read(acq(tmp_path), channels="1")[0].fs_hz == 25
    assert not capsys.readouterr().err


def test_no_interval_joins_appended_segments(tmp_path):
    assert_read(acq(tmp_path, append_at=(0, 1000)), jointed(ECG, 4))


def test_an_acq_file_that_was_cut_short_is_refused(tmp_path):
    path = acq(tmp_path)
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(RecordingError, match="cut short"):
        read(path)


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ("min\tCH1\tCH2\t\n\t2000\t2000\t\n", "{minutes:g}\t{other}\t{ecg}\t"),
        ("sec,CH1,CH2,\n,2000 samples,2000 samples,\n", "{seconds:g},{other},{ecg},"),
        ("CH1\tCH2\t\n2000\t2000\t\n", "{other}\t{ecg}\t"),
        ("", "{other}\t{ecg}"),
    ],
    ids=["minutes", "commas", "no time column", "no titles"],
)
def test_text(tmp_path, titles, row):
    header = "C:\\study.acq\nRecording on: 2020-01-15 10:00:00\n4 msec/sample\n2 channels\n"
    rows = (
        row.format(minutes=at / FS_HZ / 60, seconds=at / FS_HZ, other=OTHER[at], ecg=ECG[at])
        for at in range(2000)
    )
    content = f"{header}Cuff\nmmHg\nECG - ECG100C\nmV\n{titles}" + "\n".join(rows)
    (tmp_path / "r.txt").write_text(content)
    assert assert_read(tmp_path / "r.txt", ECG).channel_names == ("ECG - ECG100C",)


@pytest.mark.parametrize(("interval", "unit"), [(4, "ms"), (0.004, "sec")])
def test_matlab(tmp_path, interval, unit):
    variables = {"data": np.c_[OTHER, ECG], "isi": interval, "isi_units": unit, "start_sample": 0}
    variables |= {"labels": np.array(["Cuff", "Analog input"]), "units": np.array(["mmHg", "mV"])}
    assert_read(save_matlab(tmp_path / "r.mat", variables), ECG)
