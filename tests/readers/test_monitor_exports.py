"""Text with time stamps: one for each sample, one for each packet, or a packet in each row."""

import numpy as np
import pandas as pd
import pytest

from studykit.errors import RecordingError
from studykit.readers.recordings.stamps import Stamps
from tests.readers.saved import ECG, FS_HZ, OTHER, TIMES_S, assert_read, paused, read

PACKET = 50
PACKETS_S = TIMES_S[::PACKET].repeat(PACKET)
LOST_S = 0.4 * (TIMES_S >= 4)


def stamps(times_s, form="%d-%m-%Y %H:%M:%S.%f"):
    start = pd.Timestamp("2020-01-31 23:59:57")
    return (start + pd.to_timedelta(times_s, "s").round("ms")).strftime(form)


def saved(folder, columns, **options):
    pd.DataFrame(columns).to_csv(folder / "r.csv", index=False, **options)
    return folder / "r.csv"


@pytest.mark.parametrize(
    ("earlier", "later", "apart_s"),
    [
        ("23:59:59.5", "00:00:01", 1.5),
        ("59:59.9", "00:00.1", 0.2),
        ("10:59", "11:01", 120),
        ("31.01.2020 23:59:59,250", "01.02.2020 00:00:00,000", 0.75),
        ("1/2/20 11:59:59 PM", "1/3/20 12:00:01 AM", 2),
        ("01/02/2020 23:59:59", "02/02/2020 00:00:01", 2),
        ("15-Jan-2020 10:00:00", "17-Jan-2020 10:00:00", 172_800),
        ("Jan 31, 2020 10:00:00", "Feb 1, 2020 10:00:00", 86_400),
        ("31 January 2020 10:00:00", "1 February 2020 10:00:00", 86_400),
        ("2020-03-29T01:59:59+01:00", "2020-03-29T03:00:00+02:00", 1),
        ("'[10:00:00.000 15/01/2020]'", "'[10:00:00.004 15/01/2020]'", 0.004),
    ],
)
def test_stamps(earlier, later, apart_s):
    assert np.diff(Stamps().seconds([earlier, later])) == pytest.approx(apart_s)


def test_a_stamp_for_each_packet_shows_the_rate_and_a_lost_packet(tmp_path):
    times_s = PACKETS_S + LOST_S
    ticks = np.rint(5e6 + 8000 * times_s).astype(int)
    columns = {"a": stamps(times_s), "b": ticks, "c": stamps(times_s + 0.03), "d": ECG, "e": ""}
    source = assert_read(saved(tmp_path, columns, header=False), paused(ECG, 4, 0.4))
    assert source.notes == ("the recording has 1 gap(s), 0.4 s in all",)


def test_a_stamp_on_the_first_row_of_each_packet_only(tmp_path):
    times = np.where(np.arange(2000) % PACKET, "", stamps(TIMES_S + LOST_S, "%H:%M:%S.%f"))
    assert_read(saved(tmp_path, {"Time": times, "II": ECG}), paused(ECG, 4, 0.4))


def test_a_late_stamp_is_no_gap(tmp_path):
    late_s = np.random.default_rng(0).uniform(0, 0.02, 40)
    late_s[17] = 0.15
    path = saved(tmp_path, {"Time": stamps(PACKETS_S + late_s.repeat(PACKET)), "II": ECG})
    assert "fs_hz can settle it" in "".join(assert_read(path, ECG).notes)
    assert not read(path, fs_hz=FS_HZ)[0].notes


def test_stamps_in_whole_seconds_with_the_date_apart(tmp_path):
    times_s = np.floor(TIMES_S + 0.6)
    columns = {
        "Bed": "N3",
        "Date": stamps(times_s, "%m/%d/%Y"),
        "Time": stamps(times_s, "%I:%M:%S %p"),
    }
    assert_read(saved(tmp_path, columns | {"ECG": ECG}), ECG)


def test_whole_seconds_over_packets_that_do_not_divide_them(tmp_path):
    """Most seconds hold four packets of 64, which alone would make 256 Hz."""
    signal, times_s = np.tile(ECG, 8), np.arange(16_000) // 64 * 64 / FS_HZ
    columns = {"Time": stamps(times_s, "%H:%M:%S"), "II": signal}
    assert_read(saved(tmp_path, columns), signal)
    times_s += 0.256 * (times_s >= 5.12)
    columns = {"Time": stamps(times_s, "%H:%M:%S"), "Ticks": np.rint(8000 * times_s), "II": signal}
    assert_read(saved(tmp_path, columns), paused(signal, 5.12, 0.256))


def test_a_column_of_events_names_no_signals(tmp_path):
    columns = {"time": TIMES_S, "label": np.repeat(["rest", "feed"], 1000), "ECG": ECG}
    assert_read(saved(tmp_path, columns), ECG)


def test_unix_milliseconds(tmp_path):
    times = np.rint(1.6e12 + 1000 * (PACKETS_S + LOST_S)).astype(int)
    assert_read(saved(tmp_path, {"timestamp": times, "ecg": ECG}), paused(ECG, 4, 0.4))


@pytest.mark.parametrize("between", [",", "^", " "])
def test_a_packet_in_each_row(tmp_path, between):
    rows = zip(stamps((TIMES_S + LOST_S)[::PACKET]), ECG.reshape(-1, PACKET), strict=True)
    lines = [f"{t},{at},{between.join(map(str, row))}\n" for at, (t, row) in enumerate(rows)]
    (tmp_path / "r.csv").write_text("".join(lines))
    assert_read(tmp_path / "r.csv", paused(ECG, 4, 0.4))


def test_signals_that_take_turns_in_the_rows(tmp_path):
    rows = [
        {"Time": time, "Label": label, "Samples": str(values.tolist())}
        for at, time in enumerate(stamps(TIMES_S[::PACKET]))
        for label, values in (
            ("Pleth", OTHER[at * PACKET :][:PACKET:2]),
            ("II", ECG[at * PACKET :][:PACKET]),
        )
    ]
    assert assert_read(saved(tmp_path, rows), ECG).channel_names == ("II",)
    assert read(tmp_path / "r.csv", channels="Pleth")[0].fs_hz == 125


def test_one_value_a_row_under_a_label(tmp_path):
    columns = {"time": TIMES_S.repeat(2), "signal": ["ECG", "Resp"] * 2000}
    assert_read(saved(tmp_path, columns | {"value": np.c_[ECG, OTHER].ravel()}), ECG)


def test_many_channels_are_not_a_packet(tmp_path):
    channels = np.outer(np.linspace(0.5, 1, 12), ECG).round(4)
    columns = {"time": stamps(TIMES_S)} | {f"ch{at}": row for at, row in enumerate(channels)}
    assert_read(saved(tmp_path, columns), channels)


def test_a_slower_channel_with_blank_cells_keeps_its_own_rate(tmp_path):
    columns = {"time (s)": np.arange(4000) / 500, "ECG": np.c_[np.full(2000, np.nan), ECG].ravel()}
    assert_read(saved(tmp_path, columns | {"EDA (uS)": OTHER.repeat(2)}), ECG)


@pytest.mark.parametrize("fs_hz", [128, 256, 360, 312.5, 990, 1024, 2000])
def test_times_rounded_to_milliseconds(tmp_path, fs_hz):
    path = saved(tmp_path, {"time": (np.arange(8000) / fs_hz).round(3), "ECG": np.tile(ECG, 4)})
    source, samples = read(path)
    assert (source.fs_hz, samples.shape, source.notes) == (fs_hz, (1, 8000), ())


def test_a_given_rate_is_used_or_a_note_says_why_not(tmp_path):
    path = saved(tmp_path, {"time": 16 * np.arange(2000), "ECG": ECG})
    assert read(path, fs_hz=500)[0].fs_hz == 500
    source = read(saved(tmp_path, {"time (s)": TIMES_S, "ECG": ECG}), fs_hz=500)[0]
    assert source.notes == ("fs_hz is 500, but the file's own 250 Hz is used",)


def test_a_word_in_a_comment_names_no_unit_and_no_channel(tmp_path):
    np.savetxt(tmp_path / "r.txt", np.c_[TIMES_S, ECG], delimiter=",", header="ran for 5 min")
    assert_read(tmp_path / "r.txt", ECG)
    np.savetxt(tmp_path / "r.txt", ECG, header="Note: pulse checked")
    np.testing.assert_allclose(read(tmp_path / "r.txt", fs_hz=FS_HZ)[1], [ECG], atol=1e-6)


def test_uneven_times_are_refused(tmp_path):
    times_s = np.cumsum(0.004 * (1 + 0.4 * np.sin(TIMES_S)))
    with pytest.raises(RecordingError, match="not evenly spaced"):
        read(saved(tmp_path, {"time": times_s, "ECG": ECG}))
