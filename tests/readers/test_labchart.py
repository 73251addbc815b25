import numpy as np
import pytest

from studykit.readers.recordings import text_parts
from tests.readers.saved import (
    ECG,
    FS_HZ,
    OTHER,
    assert_read,
    jointed,
    paused,
    read,
    save_matlab,
)


def block(ecg, start_s=None, interval="0.004 s", unit="mV", time="{:.3f}\t"):
    lines = [f"Interval=\t{interval}"]
    if start_s is not None:
        lines += [f"ExcelDateTime=\t{43845.4 + start_s / 86400:.16e}\t01/15/20 09:36:00.000"]
    lines += ["TimeFormat=\tStartOfBlock", "DateFormat=\t", "ChannelTitle=\tChannel 1\tLead II"]
    lines += [f"Range=\t10.000 V\t2.000 {unit}", "UnitName=\tmmHg\t*", "TopValue=\t200.0\t*"]
    rows = [f"{time.format(at / FS_HZ)}40.00\t{value:.7g}" for at, value in enumerate(ecg)]
    rows[0] += "\t#* start, 12:30"
    rows[700] += '\t#2 5 ml "feed'
    return "\n".join([*lines, *rows, ""])


def saved(folder, text):
    (folder / "r.txt").write_text(text, newline="\r\n")
    return folder / "r.txt"


@pytest.mark.parametrize(
    "text",
    [
        block(ECG, 0),
        block(ECG, 0).replace(".", ","),
        block(ECG, interval="4 ms", time=""),
        block(ECG, time="10:00:{:06.3f}\t15/01/2020\t"),
    ],
    ids=["comments", "decimal commas", "no time column", "time of day and date"],
)
def test_text(tmp_path, text):
    assert assert_read(saved(tmp_path, text), ECG).channel_names == ("Lead II",)


@pytest.mark.parametrize("part", [7000, 4_000_000])
def test_text_blocks_keep_their_times_and_one_unit(tmp_path, monkeypatch, part):
    monkeypatch.setattr(text_parts, "PART_CHARACTERS", part)
    text = block(ECG[:1000], 0) + "\n" + block(1000 * ECG[1000:], 7, unit="µV")
    source = assert_read(saved(tmp_path, text), paused(ECG, 4, 3))
    assert "2 blocks" in source.notes[0]


def test_text_blocks_of_unknown_time_are_not_joined_by_an_interval(tmp_path):
    assert_read(saved(tmp_path, block(ECG[:1000]) + block(ECG[1000:])), jointed(ECG, 4))


def test_the_time_column_shows_blocks_that_have_no_settings(tmp_path):
    lines = block(ECG).splitlines(keepends=True)
    assert_read(
        saved(tmp_path, "".join(lines[:1007] + lines[1507:])),
        paused(np.delete(ECG, range(1000, 1500)), 4, 2),
    )
    later = block(ECG[1000:]).splitlines(keepends=True)[7:]
    assert_read(saved(tmp_path, "".join(lines[:1007] + later)), jointed(ECG, 4))
    assert_read(saved(tmp_path, "".join(lines[8:])), ECG[1:], channels="2")


def test_a_block_at_another_rate_is_left_out_with_a_note(tmp_path):
    text = block(ECG[:1000], 0, "0.001 s") + block(ECG, 1)
    source = assert_read(saved(tmp_path, text), paused(ECG, 0, 1))
    assert "not sampled at 250 Hz" in " ".join(source.notes)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matlab_channels_and_blocks_lie_end_to_end(tmp_path, version):
    slow = OTHER[::10]
    variables = {
        "data": np.r_[slow[:100], ECG[:1000], ECG[1000:]],
        "datastart": np.array([[1, -1], [101, 1101], [-1, -1]]),
        "dataend": np.array([[100, -1], [1100, 2100], [-1, -1]]),
        "samplerate": np.array([[25, 0], [250, 250], [0, 0]]),
        "titles": np.array(["Resp", "ECG", "ECG 2"]),
        "blocktimes": 737_805.5 + np.array([0, 6]) / 86_400,
        "unittext": "V",
        "unittextmap": np.array([[1, -1], [1, 1], [-1, -1]]),
    }
    path = save_matlab(tmp_path / "r.mat", variables, version)
    assert_read(path, paused(ECG, 4, 2))
    np.testing.assert_allclose(read(path, channels="Resp")[1][0, :100], slow[:100], atol=1e-6)


def test_matlab_counts_are_scaled(tmp_path):
    variables = {"data": np.rint(10_000 * ECG - 7).astype("i2"), "datastart": 1, "dataend": 2000}
    variables |= {"samplerate": FS_HZ, "titles": "ECG", "scaleunits": 1e-4, "scaleoffset": 7}
    assert_read(save_matlab(tmp_path / "r.mat", variables), ECG)


def test_the_older_matlab_layout(tmp_path):
    variables = {"data_block1": np.array([OTHER, ECG]), "ticktimes_block1": np.arange(2000) / FS_HZ}
    variables["titles_block1"] = np.array(["BP", "ECG"])
    assert_read(save_matlab(tmp_path / "r.mat", variables), ECG)
