import numpy as np
import pandas as pd
import pytest
import wfdb

from studykit.errors import RecordingError
from studykit.readers.recording import Request
from studykit.readers.series import read_series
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
