"""Corrections files: `corrections/RECORDING.csv` beside the cohort, a row for each action."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from studykit.errors import InputError, RecordingError
from studykit.files import safe_names
from studykit.readers.sheets.grid import HEAD_ROWS, key_of, read_grid
from studykit.readers.sheets.numbers import Mark, is_missing, parse_column
from studykit.readers.spans import clock_seconds
from studykit.readers.wording import listed, quoted
from studykit.tables import unguard

Action = Literal["add", "delete", "reject", "accept", "skip", "checked"]
ACTIONS: tuple[Action, ...] = get_args(Action)
FOLDER = "corrections"
COLUMNS = ("action", "time_s", "end_s", "by", "at", "note", "sha256")
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # the first that is there is used
MAX_ROWS = 1_000_000
MOST_PROBLEMS = 5  # they must fit in a cell of measures.csv
_SECONDS = r"(_(in_)?(s|secs?|seconds?))?"
_HEADERS = {
    "action": re.compile("actions?"),
    "time_s": re.compile(rf"(time|start|start_time){_SECONDS}"),
    "end_s": re.compile(rf"(end|end_time){_SECONDS}"),
    "by": re.compile("by"),
    "at": re.compile("at"),
    "note": re.compile("notes?"),
    "sha256": re.compile("sha_?256"),
}
_SHA256 = re.compile("[0-9a-f]{64}")
_UNIT = re.compile(r"(?<=\d) ?(s|sec)$")
_DESKTOP_LITTER = re.compile(r"\.|~\$|(thumbs\.db|desktop\.ini)$", re.IGNORECASE)


@dataclass(frozen=True)
class Correction:
    """Times count from the file's start. `row` is as a spreadsheet numbers it."""

    action: Action
    time_s: float | None = None
    end_s: float | None = None
    by: str = ""
    at: str = ""
    note: str = ""
    sha256: str = ""
    row: int = 0


def corrections_folder(cohort: Path) -> Path:
    """In any case, as a folder that was made on Windows may be named."""
    beside = cohort.absolute().parent
    spellings = (beside / name for name in (FOLDER, FOLDER.capitalize(), FOLDER.upper()))
    return next((folder for folder in spellings if folder.is_dir()), beside / FOLDER)


def find_corrections(cohort: Path, recordings: Iterable[str]) -> tuple[dict[str, Path], list[str]]:
    """Each recording's corrections file, and a note on the files that belong to none."""
    folder = corrections_folder(cohort)
    if not folder.is_dir():
        return {}, []
    try:
        files = [p for p in folder.iterdir() if p.is_file() and not _DESKTOP_LITTER.match(p.name)]
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from error
    stems = safe_names(recordings)
    owners: dict[str, set[str]] = {}
    for name, stem in stems.items():
        for spelling in (name, stem):
            owners.setdefault(_folded(spelling), set()).add(name)
    found: dict[str, Path] = {}
    ours = set(stems.values())
    tables = [path for path in files if path.suffix.lower() in SUFFIXES]
    tables.sort(key=lambda p: (SUFFIXES.index(p.suffix.lower()), p.stem not in ours, p.name))
    for path in tables:
        names = {path.stem} if path.stem in stems else owners.get(_folded(path.stem), set())
        if len(names) == 1:
            found.setdefault(next(iter(names)), path)
    unused = sorted(path.name for path in set(files) - set(found.values()))
    note = (
        f"In {FOLDER}/, these files are not applied: {listed(map(quoted, unused))}. A recording"
        " has one file, named RECORDING.csv after the column recording of measures.csv."
    )
    return found, [note] if unused else []


def read_corrections(path: Path, checksums: Collection[str] | None = None) -> list[Correction]:
    """The rows in order. `checksums` are those of the recording's files.

    A wrong row raises RecordingError: measures from half of a person's corrections would mislead.
    """
    place = f"{FOLDER}/{path.name}"
    try:
        if path.stat().st_size == 0:
            return []
        grid = read_grid(path, _header_score, most_rows=MAX_ROWS)
    except InputError as error:
        raise RecordingError(f"{place}: {error}") from error
    rows = [(at, row) for at, row in enumerate(grid.rows, 1) if any(row) and not _is_comment(row)]
    if not rows:
        return []
    headers = (at for at, (_, row) in enumerate(rows[:HEAD_ROWS]) if "action" in _columns(row))
    if (first := next(headers, None)) is None:
        raise RecordingError(
            f"{place}: no row has the header action. Start the file with action,time_s,end_s."
        )
    (header_row, header), columns = rows[first], _columns(rows[first][1])
    if twice := [name for name in columns if sum(_named(cell) == name for cell in header) > 1]:
        raise RecordingError(f"{place}, row {header_row}: two columns mean {twice[0]}. Keep one.")
    body = [(at, row) for at, row in rows[first + 1 :] if row != header]
    cells = [
        dict.fromkeys(COLUMNS, "") | {name: row[n] for name, n in columns.items() if n < len(row)}
        for _, row in body
    ]
    mark = _decimal_mark(cells, grid.mark)
    corrections, problems = [], []
    for (number, row), given in zip(body, cells, strict=True):
        try:
            if any(row[len(header) :]):
                raise ValueError("it has more cells than the header. Is there a decimal comma?")
            corrections.append(_correction(given, number, mark, checksums))
        except ValueError as error:
            problems.append(f"row {number}: {error}")
    if problems:
        rest = len(problems) - MOST_PROBLEMS
        more = f" {rest:,} more rows are wrong." if rest > 0 else ""
        raise RecordingError(f"{place}, {' Also '.join(problems[:MOST_PROBLEMS])}{more}")
    return corrections


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _is_comment(row: Sequence[str]) -> bool:
    """A first cell such as #3 or #VALUE! makes no comment of a row that has an action."""
    return row[0].startswith("#") and not any(cell.lower() in ACTIONS for cell in row[1:])


def _header_score(row: Sequence[str]) -> int:
    return len(_columns(row)) if "action" in "".join(row).lower() else 0


def _named(cell: str) -> str | None:
    key = "" if re.search("[,;|]", cell) else key_of(cell)  # or it was split at the wrong mark
    return next((name for name, pattern in _HEADERS.items() if pattern.fullmatch(key)), None)


def _columns(row: Sequence[str]) -> dict[str, int]:
    return {name: at for at, cell in enumerate(row) if (name := _named(cell))}


def _decimal_mark(cells: list[dict[str, str]], shown: Mark | None) -> Mark | None:
    """Where the table leaves it open, 12.345 is to the millisecond, and so is a beat's 12,345."""
    times = [row[name] for row in cells for name in ("time_s", "end_s")]
    if any("." in cell for cell in times) != any("," in cell for cell in times):
        if any("." in cell for cell in times):
            return "."
        if any("," in row["time_s"] and key_of(row["action"]) != "skip" for row in cells):
            return ","
    return shown


def _seconds(cells: dict[str, str], name: str, mark: Mark | None) -> float | None:
    cell = _UNIT.sub("", cells[name])
    if is_missing(cell):
        return None
    try:
        if ":" in cell:
            return clock_seconds(cell)
    except ValueError:
        pass
    number = parse_column([cell], mark)
    if number.unsettled is not None:
        raise ValueError(
            f"{name} is {quoted(cell)}, whose mark may set off decimals or thousands. Write it"
            " with a decimal point and no thousands."
        )
    if cell[-1].isalpha() or not number.values[0] >= 0:  # a letter ends another unit
        raise ValueError(f"{name} is {quoted(cells[name])}, but it must be in seconds, 0 or more.")
    return float(number.values[0])


def _correction(
    cells: dict[str, str], row: int, mark: Mark | None, checksums: Collection[str] | None
) -> Correction:
    action = key_of(cells["action"])
    if action not in ACTIONS:
        raise ValueError(
            f"action is {quoted(cells['action'])}, but it must be one of {listed(ACTIONS)}."
        )
    time_s, end_s = _seconds(cells, "time_s", mark), _seconds(cells, "end_s", mark)
    if action == "checked":
        time_s = end_s = None
    elif time_s is None:
        raise ValueError(f"{action} needs a time in seconds, in the column time_s.")
    elif action == "skip":
        if end_s is None or end_s <= time_s:
            raise ValueError(f"skip needs an end_s above its time_s, {time_s:g}.")
    elif end_s not in (None, time_s):
        raise ValueError(
            f"{action} is for one beat, so end_s must be blank. For a stretch, use skip."
        )
    sha256 = "" if is_missing(cells["sha256"]) else cells["sha256"].lower()
    if sha256 and not _SHA256.fullmatch(sha256):
        raise ValueError(f"sha256 is {quoted(sha256, 20)}, but it must be 64 hexadecimal digits.")
    if sha256 and checksums is not None and sha256 not in checksums:
        raise ValueError(
            "its sha256 is not the recording's checksum, so it was made on another file. Restore"
            " that file, or check the row and clear its sha256."
        )
    by, at, note = (str(unguard(cells[name])) for name in ("by", "at", "note"))
    return Correction(action, time_s, end_s, by, at, note, sha256, row)
