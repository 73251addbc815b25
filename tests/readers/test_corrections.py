"""A corrections file reads the same however it was typed or saved, and a wrong row is named."""

import openpyxl
import pytest

from studykit.errors import RecordingError
from studykit.files import safe_names
from studykit.readers.corrections import find_corrections, read_corrections

EXPECTED = [("delete", 12.345, None), ("skip", 90.5, 1200), ("checked", None, None)]
SHA256 = "ab" * 32


def read(folder, content, checksums=None):
    (folder / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    rows = read_corrections(folder / "a.csv", checksums)
    return [(row.action, row.time_s, row.end_s) for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        "action,time_s,end_s\ndelete,12.345,\nskip,90.5,1200\nchecked,,\n",
        "action, time_s, end_s\n Delete , 12.345\n\nSKIP, 90.5, 1200\n# all seen\nchecked",
        "\ufeffAction;Time (s);End (s);;\r\ndelete;12,345;;;\r\n"
        "skip;90,5;1200;;\r\nchecked;;;;\r\n;;\r\n",
        "Baby 7\n\nend\taction\tstart\nNA\tdelete\t12,345\n"
        "1200\tskip\t90,5\n-\tchecked\t".encode("utf-16"),
        "action,time_s,end_s,note\ndelete,0:12.345,,trop tôt\n"
        "skip,1:30.5,0:20:00\nchecked".encode("cp1252"),
        'action,time_s,end_s\ndelete,12.345 s,\nskip,90.5 s,"1,200.0"\nchecked,,\n',
    ],
)  # fmt: skip
def test_ways_of_saving(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("action", "time_s", "end_s"), *EXPECTED]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    rows = read_corrections(tmp_path / "a.xlsx")
    assert [(row.action, row.time_s, row.end_s) for row in rows] == EXPECTED


@pytest.mark.parametrize("content", ["", "\n", "action,time_s,end_s\n"])
def test_an_empty_file_corrects_nothing(tmp_path, content):
    assert read(tmp_path, content) == []


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("remove,5,", 'action is "remove", but it must be one of add, delete'),
        ("delete,,", "delete needs a time"),
        ("delete,soon,", 'time_s is "soon"'),
        ("delete,-5,", 'time_s is "-5"'),
        ("delete,500 ms,", 'time_s is "500 ms"'),
        ("delete,12,345", "delete is for one beat"),
        ("skip,60,50", "skip needs an end_s above its time_s, 60"),
        ("skip,50,5,60,5", "it has more cells than the header"),
        ('skip,"1,200","1,500"', 'time_s is "1,200", whose mark may'),
    ],
)
def test_a_wrong_row_is_named(tmp_path, row, problem):
    with pytest.raises(RecordingError) as raised:
        read(tmp_path, f"action,time_s,end_s\nchecked,,\n\n{row}\n")
    assert str(raised.value).startswith(f"corrections/a.csv, row 4: {problem}")


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("delete,5\ndelete,6\n", "no row has the header action"),
        ("action,time_ms\ndelete,5000\n", "row 2: delete needs a time in seconds"),
        ("time,action\n#VALUE!,delete\n", 'row 2: time_s is "#VALUE!"'),
        ("action,time,start\ndelete,5,6\n", "two columns mean time_s"),
    ],
)
def test_a_wrong_header_is_named(tmp_path, content, problem):
    with pytest.raises(RecordingError, match=problem):
        read(tmp_path, content)


def test_the_checksum_must_be_that_of_one_of_the_recordings_files(tmp_path):
    content = f"action,sha256\nchecked,{SHA256.upper()}\nchecked,\n"
    assert len(read(tmp_path, content, ["0" * 64, SHA256])) == 2
    with pytest.raises(RecordingError, match="row 2: its sha256 is not the recording's"):
        read(tmp_path, content, ["0" * 64])


def test_files_are_matched_to_recordings_and_the_rest_are_named(tmp_path):
    names = ["a", "B", "Müller 1", "../up", "none"]
    files = ["a.csv", "b.xlsx", "Mu\u0308ller 1.csv", f"{safe_names(names)['../up']}.csv"]
    (tmp_path / "Corrections" / "typed").mkdir(parents=True)
    for name in [*files, "a.xlsx", "nome.csv", ".lock", "~$b.xlsx", "Thumbs.db"]:
        (tmp_path / "Corrections" / name).touch()
    found, (note,) = find_corrections(tmp_path / "cohort.csv", names)
    assert {name: path.name for name, path in found.items()} == dict(
        zip(names, files, strict=False)
    )
    assert 'not applied: "a.xlsx", "nome.csv".' in note
