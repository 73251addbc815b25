"""Any table file as rows of trimmed text, before anything in it is interpreted."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from studykit.errors import InputError
from studykit.readers.limits import MAX_TABLE_BYTES
from studykit.readers.paths import why_unreadable
from studykit.readers.sheets.decoding import decode
from studykit.readers.sheets.numbers import Mark, is_number, marks_shown
from studykit.readers.sheets.page import MAX_CELLS, Formatting, Page
from studykit.readers.sheets.workbooks import read_pages
from studykit.readers.wording import listed, quoted

HEAD_ROWS = 200
WHOLE_LINE = "\x1f"  # as a delimiter: one that no text holds
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\u00ad\u202a-\u202e]")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop Excel from dropping leading zeros
_FILLED_LINE = re.compile(rb'[^\s\0,;|"][^\r\n]*')
_PART_BYTES = 1 << 22

HeaderScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Grid:
    """`rows[i]` is row i + 1 as a spreadsheet shows it. `mark` is the decimal mark, if evident."""

    rows: list[list[str]]
    form: str
    mark: Mark | None
    notes: tuple[str, ...] = ()
    formatting: Formatting = field(default_factory=Formatting)


def key_of(name: str) -> str:
    """A header in lower case with `_` between its words: `PMA (weeks)` gives `pma_weeks`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def read_grid(
    path: Path,
    score: HeaderScore,
    *,
    most_rows: int,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Grid:
    """`score` tells how like the wanted header a row is, which settles delimiter and sheet."""
    if trouble := why_unreadable(path):
        raise InputError(trouble)
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"the file is larger than a table may be ({MAX_TABLE_BYTES:,} bytes).")
    try:
        if workbook := read_pages(path, most_rows + HEAD_ROWS, sheet):
            return _best_sheet(*workbook, score, sheet)
        _check_rows(path, most_rows)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be opened ({error.strerror}).") from error
    text, guessed = decode(content, encoding)
    text = text.rstrip("\n") + "\n" if text.endswith("\n\n") else text
    if text.count("\n") > 2 * (most_rows + HEAD_ROWS):  # every other line may be empty
        raise _too_many(most_rows, "rows")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = choose_delimiter(text[:1_000_000], score)
    if text.count(delimiter) > MAX_CELLS and delimiter != " ":
        raise _too_many(MAX_CELLS, "cells")
    rows = list(split_rows(text, delimiter))
    if not text.isascii() or '="' in text:
        rows = [[_clean(cell) for cell in row] for row in rows]
    notes = []
    if guessed:
        example = next((cell for row in rows for cell in row if not cell.isascii()), "")
        notes.append(
            f"the text is not UTF-8 and was read as {guessed}. If {quoted(example)} looks wrong,"
            " save the file as UTF-8 or set encoding under [cohort] in the plan."
        )
    form = f"text with {DELIMITERS[delimiter]}" if delimiter in DELIMITERS else "text"
    return Grid(rows, form, _mark(rows, delimiter), tuple(notes))


def _check_rows(path: Path, most_rows: int) -> None:
    """Counted a part at a time, so that the refusal needs no memory."""
    if path.stat().st_size < 2 * most_rows:
        return
    rows = 0
    with path.open("rb") as file:
        while part := file.read(_PART_BYTES):
            rows += _FILLED_LINE.subn(b"", part + file.readline(_PART_BYTES))[1]
            if rows > most_rows + HEAD_ROWS:
                raise _too_many(most_rows, "rows")


def _too_many(limit: int, what: str) -> InputError:
    return InputError(f"it has more than {limit:,} {what}, which is the limit.")


def split_rows(text: str, delimiter: str, *, strict: bool = True) -> Iterator[list[str]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            # A quote left open swallows the rows after it, up to the next quote or the end.
            if strict and reader.line_num > line + 1 and _swallows_rows(row, delimiter):
                raise csv.Error
            line = reader.line_num
            yield [cell.strip() for cell in row]
    except csv.Error:
        if strict:
            raise InputError(f'line {line + 1} opens a quote (") that it does not close.') from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    lines = [line for cell in row for line in cell.split("\n")[1:]]
    unclosed = row[-1].endswith("\n") and delimiter in row[-1]
    full_rows = sum(line.count(delimiter) >= max(2, len(row) - 1) for line in lines)
    return unclosed or (delimiter != " " and 2 * full_rows > len(lines) > 1)


def choose_delimiter(head: str, score: HeaderScore) -> str:
    """The one that shows the best header, else the first that splits most rows alike."""
    merits = {}
    for delimiter in (*DELIMITERS, WHOLE_LINE):
        rows = [row for row in islice(split_rows(head, delimiter, strict=False), HEAD_ROWS) if row]
        if not rows:
            return WHOLE_LINE
        width, count = Counter(map(len, rows)).most_common(1)[0]
        alike = width > 1 and 2 * count >= len(rows)
        if delimiter == "," and _has_decimal_commas(rows):
            alike = False
        if delimiter == " ":  # spaces also stand between words and between thousands
            alike = alike and not any(is_number(" ".join(row)) for row in rows[-20:])
        usable = alike or delimiter == WHOLE_LINE
        best = max((score(row) for row in rows if usable or len(row) > 1), default=0)
        merits[delimiter] = (best if usable or best > 1 else 0, usable)
    return max(merits, key=lambda delimiter: merits[delimiter])


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Whether rows such as `392,5` are one number each, and not two."""
    body = [row for row in rows if is_number(row[0])]
    if not body or not all(is_number(",".join(row)) for row in body):
        return False
    if any(re.fullmatch(r"0\d+", row[-1]) or len(row) == 1 for row in body):
        return True
    first = rows.index(body[0])
    if first:
        return len(rows[first - 1]) == 1
    counts = [row[0] for row in body]
    return len(body) < 3 or counts not in ([str(n + i) for i in range(len(body))] for n in (0, 1))


def _clean(cell: str) -> str:
    cell = _INVISIBLE.sub("", cell).replace("\xa0", " ").strip()
    return kept[1] if (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def _mark(rows: list[list[str]], delimiter: str) -> Mark | None:
    cells = {cell for row in rows[:5000] for cell in row}
    marks = marks_shown(cells)
    if len(marks) == 1:
        return marks.pop()
    commas = any("," in cell and is_number(cell) for cell in cells)
    points = any("." in cell and is_number(cell) for cell in cells)
    if delimiter == ";":
        return None if points else ","
    return None if commas else "."


def _best_sheet(form: str, pages: dict[str, Page], score: HeaderScore, wanted: str | None) -> Grid:
    scores = {
        name: min(2, max(map(score, page.rows[:HEAD_ROWS])))
        for name, page in pages.items()
        if any(map(any, page.rows))
    }
    if not scores:
        raise InputError("the file holds no table.")
    offered = {name: scores[name] for name in scores if name == wanted or not pages[name].hidden}
    highest = max(offered.values(), default=-1)
    rivals = [name for name in scores if name not in offered and scores[name] >= max(highest, 1)]
    if not offered or any(scores[name] > highest for name in rivals):
        raise InputError(
            f"the table is on a hidden sheet ({listed(rivals or scores)}). Show it, or for a cohort"
            " set sheet under [cohort] in the plan."
        )
    best = [name for name in offered if offered[name] == highest]
    if len(best) > 1 and highest != 1:
        raise InputError(
            f"the table may be on any of the sheets {listed(best)}. Keep one, or for a cohort"
            " set sheet under [cohort] in the plan."
        )
    name, page = best[0], pages[best[0]]
    notes = list(page.notes)
    if page.hidden:
        notes.append(f"the sheet {quoted(name)} is hidden, and is read because the plan names it.")
    if rivals:
        notes.append(f"the sheet {quoted(name)} is read, and not the hidden {listed(rivals)}.")
    if name and wanted not in (None, name):
        notes.append(f"it has no sheet {quoted(wanted)}, so its only one, {quoted(name)}, is read.")
    for row in page.rows:
        row[:] = map(_clean, row)
    form = f"{form}, sheet {quoted(name)}" if name else form
    return Grid(page.rows, form, _mark(page.rows, ""), tuple(notes), page.formatting)
