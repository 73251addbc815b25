import numpy as np
import pandas as pd
import pytest
import wfdb

from studykit.errors import RecordingError
from studykit.readers.recording import Request
from studykit.readers.series import loading, read_series
from studykit.readers.sources import resolve_kind

RR_MS = np.array([412.5, 420.25, 408, 399.75, 431, 1012.5, 415, 417.5, 409, 411, 405.5, 422])
TIMES_S = np.r_[0, np.cumsum(RR_MS)] / 1000


def lines(values, header=None, form="{}"):
    return "".join(f"{line}\n" for line in filter(None, [header, *map(form.format, values)]))


@pytest.fixture
def read(tmp_path):
    def from_text(content, kind, **options):
        (tmp_path / "series.csv").write_text(content, encoding="utf-8")
        return read_series(Request(tmp_path / "series.csv", kind, **options))

    return from_text


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("rr", lines(RR_MS)),
        ("rr", lines(RR_MS / 1000)),
        ("rr", "\ufeff" + lines(RR_MS, "RR (ms)")),
        ("rr", lines(RR_MS, "Export of subject 12\n\nRR interval")),
        ("rr", lines(RR_MS).replace(".", ",")),
        ("rr", lines(RR_MS, form="{:,}").replace(",", " ")),
        ("rr", ",".join(map(str, RR_MS))),
        ("rr", pd.DataFrame({"rr": RR_MS}).to_csv()),
        ("rr", pd.DataFrame({"t": TIMES_S[1:], "rr": RR_MS}).to_csv(index=False, header=False)),
        ("beats", lines(TIMES_S)),
        ("beats", lines(1000 * TIMES_S, "time_ms")),
    ],
    ids=range(11),
)
def test_intervals_and_times_in_their_usual_forms(read, kind, content):
    series = read(content, kind)
    np.testing.assert_allclose(series.times_s, TIMES_S)
    assert set(series.flags) == {"ok"}


def test_whole_numbers_as_times_need_their_rate(read):
    content = lines(np.rint(4000 * TIMES_S).astype(int))
    with pytest.raises(RecordingError, match="Give that rate as fs_hz"):
        read(content, "beats")
    np.testing.assert_allclose(read(content, "beats", fs_hz=4000).times_s, TIMES_S)


def test_wfdb_annotations_are_beats_without_their_other_marks(tmp_path):
    samples = np.array([100, 150, 300, 505, 700])
    wfdb.wrann("r", "atr", samples, list("N+NVN"), fs=500, write_dir=str(tmp_path))
    request = Request(tmp_path / "r.atr")
    assert resolve_kind(request) == "beats"
    np.testing.assert_allclose(read_series(request).times_s, [0.2, 0.6, 1.01, 1.4])


def test_a_corrected_beat_table_keeps_its_flags_and_ignores_stale_intervals(read):
    table = "time_s;rr_ms;flag\n0,401;;ok\n0,812;411;ok\n1,603;791;noisy\n2,004;401;OK\n1,207;;\n"
    series = read(table, None)
    np.testing.assert_allclose(series.times_s, [0.401, 0.812, 1.207, 1.603, 2.004])
    assert series.flags.tolist() == ["ok", "ok", "ok", "noisy", "ok"]


def test_no_interval_spans_a_missing_value_or_a_bad_span(read):
    series = read("400\n410\nNA\n420\n400\n410\n420\n", "rr", bad_spans=((1.9, 2.1),))
    assert series.flags.tolist() == ["ok", "ok", "ok", "after_gap", "ok", "after_gap", "ok"]
    assert "row 3" in series.notes[0]


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("rr", lines(TIMES_S), "Set kind to beats"),
        ("beats", lines(RR_MS), "set kind to rr"),
        ("rr", "400\n410\nartefact\n420\n", 'row 3 holds "artefact"'),
        ("rr", "400\n-410\n420\n", "row 2: an interval cannot be negative"),
        ("rr", lines(RR_MS / 1000, "rr_ms"), "unit in the name"),
        ("rr", "a,b\n400,300\n410,320\n405,310\n", "which of its columns"),
    ],
    ids=range(6),
)
def test_a_refusal_names_its_cause(read, kind, content, cause):
    with pytest.raises(RecordingError, match=cause):
        read(content, kind)


def test_a_mistyped_first_value_is_not_skipped_as_a_title(tmp_path):
    (tmp_path / "rr.csv").write_text("rr_ms\nabout 400\n410\n405\n")
    with pytest.raises(RecordingError, match="row 2"):
        read_series(Request(tmp_path / "rr.csv", "rr"))


LONG_MS = np.rint(410 + 25 * np.sin(np.arange(200) / 3) + 5 * np.cos(np.arange(200)))
LONG_S = np.r_[0, np.cumsum(LONG_MS)] / 1000


@pytest.mark.parametrize(
    ("kind", "content", "fs_hz"),
    [
        ("rr", lines(RR_MS, "# Note: a sample from the ward"), 500),
        ("rr", lines(RR_MS, "Recording of 5 min"), None),
        ("rr", lines(RR_MS / 1000, "% exported in under 20 ms"), None),
        ("rr", lines(RR_MS, "Sample,12\nsample_12"), None),
        ("rr", lines(RR_MS, "RR", "{} ms"), None),
        ("rr", lines(RR_MS, "2020-01-15 10:00:00"), None),
        ("rr", lines(RR_MS, "# sample"), 500),
        ("rr", lines(RR_MS, "Baby 12 (5 min)"), None),
        ("rr", lines(RR_MS, "Results\nLF,60.1,58.2\n\nn,RR (ms)", "1,{}"), None),
        (None, pd.DataFrame({"t": TIMES_S[1:], "HR": 60_000 / RR_MS}).to_csv(index=False), None),
        ("rr", lines(RR_MS / 60_000, "RR\n(min)"), None),
        ("rr", lines(RR_MS / 2, "RR (samples)"), 500),
        ("rr", lines(60_000 / RR_MS, "HR (bpm)"), None),
        ("rr", lines(60_000 / RR_MS, "Heart rate [1/min]"), None),
        ("rr", lines(4 * RR_MS, form="{:.0f}"), 4000),
        ("rr", "n,RR\n" + lines(RR_MS, form="1,{}") + "Mean,464\n", None),
        ("beats", lines(TIMES_S / 60, "Time (min)"), None),
        ("beats", lines(pd.Timestamp("2020-01-31 23:59:58") + pd.to_timedelta(TIMES_S, "s")), None),
        ("beats", lines(1.6e12 + 1000 * TIMES_S), None),
    ],
    ids=range(19),
)
def test_the_unit_comes_from_the_header_and_never_from_a_remark(read, kind, content, fs_hz):
    np.testing.assert_allclose(read(content, kind, fs_hz=fs_hz).times_s, TIMES_S, atol=1e-6)


def test_a_given_rate_is_used_or_a_note_says_why_not(read):
    content = lines(LONG_MS.astype(int))
    assert read(content, "rr", fs_hz=250).notes == (
        "fs_hz is not used: the values are in milliseconds, not samples",
    )
    series = read(lines(np.rint(LONG_MS / 2).astype(int)), "rr", fs_hz=500)
    assert series.times_s[-1] == pytest.approx(LONG_S[-1], abs=0.05)
    assert "count samples at 500 Hz" in series.notes[0]
    with pytest.raises(RecordingError, match="Head the column rr_samples or rr_ms"):
        read(content, "rr", fs_hz=1200)


@pytest.mark.parametrize(
    ("clock", "error_s"),
    [
        (lambda s: s, 1e-6),
        (lambda s: s / 60, 1e-6),
        (lambda s: np.rint(1.6e12 + 1000 * s).astype(int), 1e-3),
        (lambda s: pd.Timestamp("2020-01-31 23:59:30") + pd.to_timedelta(s, "s").round("ms"), 1e-6),
        (lambda s: (pd.Timestamp("2020-01-31") + pd.to_timedelta(s, "s")).strftime("%H:%M:%S"), 1),
    ],
    ids=["seconds", "minutes", "Unix milliseconds", "date and time", "whole seconds"],
)
def test_any_clock_shows_a_dropout(read, clock, error_s):
    table = pd.DataFrame({"timestamp": clock(LONG_S[1:]), "rr_ms": LONG_MS}).drop(range(90, 110))
    series = read(table.to_csv(index=False), None)
    assert np.flatnonzero(series.flags != "ok").tolist() == [91]
    np.testing.assert_allclose(series.times_s, np.delete(LONG_S, range(91, 110)), atol=error_s)


@pytest.mark.parametrize(
    ("content", "fs_hz"),
    [
        (lines(64_000 / LONG_MS), None),
        (lines(60_000 / LONG_MS, "FHR"), 4),
        (lines(np.repeat(60_000 / LONG_MS, 2), "HR"), None),
        (pd.DataFrame({"t": np.arange(200) / 4, "rr": LONG_MS}).to_csv(index=False), None),
        (pd.DataFrame({"time": np.arange(200), "HR": 60_000 / LONG_MS}).to_csv(index=False), None),
    ],
    ids=range(5),
)
def test_a_trace_is_not_taken_for_intervals(read, content, fs_hz):
    with pytest.raises(RecordingError, match="et kind to fhr"):
        read(content, "rr", fs_hz=fs_hz)


def test_labels_beside_intervals_or_times_flag_their_beats(read):
    series = read("400 N\n300 V\n500 N\n410 N\n", "rr")
    assert series.flags.tolist() == ["ok", "ok", "ectopic", "ok", "ok"]
    rows = ["0:00.100 50 +", "0:00.400 200 N", "0:00.700 350 A", "0:01.200 600 N", "0:01.600 800 N"]
    series = read("\n".join(rows), "beats")
    assert series.flags.tolist() == ["ok", "ectopic", "ok", "ok"]
    np.testing.assert_allclose(series.times_s, [0.4, 0.7, 1.2, 1.6])


def test_a_beat_table_keeps_what_was_found_of_each_beat(read):
    table = "time_s,flag,timing_error_ms,movement,state,baseline_hr_bpm\n"
    table += "0.4,ok,1,,quiet,140\n1.2,ok,3,,quiet,140\n0.8,ok,2,,,\n1.6,ok,4,,,\n2,ok,5,,,\n"
    per_beat = read(table, None, start_s=0.5).per_beat
    assert {name: own.tolist() for name, own in per_beat.items()} == {
        "timing_error_ms": [2, 3, 4, 5]
    }


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}])
def test_a_long_list_is_read_as_a_short_one_is(read, monkeypatch, options):
    rr_ms = np.tile(LONG_MS, 3) + 0.5
    clock = pd.Timestamp("2020-01-31") + pd.to_timedelta(np.cumsum(rr_ms), "ms")
    table = pd.DataFrame({"time": clock.strftime("%H:%M:%S.%f"), "rr": rr_ms, "type": "N"})
    table.loc[500, "type"] = "V"
    content = table.drop(range(450, 460)).to_csv(index=False, **options)
    short = read(content, "rr")
    monkeypatch.setattr(loading, "LONG_BYTES", 0)
    monkeypatch.setattr(loading, "read_grid", None)
    long = read(content, "rr")
    np.testing.assert_allclose(long.times_s, short.times_s)
    assert long.flags.tolist() == short.flags.tolist()
    assert set(long.flags) == {"ok", "after_gap", "ectopic"}


def test_too_many_intervals_are_refused_before_any_is_parsed(tmp_path, monkeypatch):
    (tmp_path / "rr.txt").write_bytes(b"400\n" * 12_500_000)
    monkeypatch.setattr(loading, "read_grid", None)
    monkeypatch.setattr(pd, "read_csv", None)
    with pytest.raises(RecordingError, match="more than 12,000,000 rows"):
        read_series(Request(tmp_path / "rr.txt", "rr"))


def test_a_long_list_along_one_line(read):
    rr_ms = np.tile(LONG_MS, 150)
    series = read(str(rr_ms.tolist()), "rr")
    np.testing.assert_allclose(np.diff(series.times_s), rr_ms / 1000)


def test_a_clock_shows_dropouts_however_many(read):
    table = pd.DataFrame({"t": LONG_S[1:], "rr": LONG_MS}).drop(range(2, 200, 5))
    series = read(table.to_csv(index=False), "rr")
    np.testing.assert_allclose(series.times_s, LONG_S)
    assert np.flatnonzero(series.flags == "after_gap").tolist() == list(range(3, 200, 5))
