"""The columns of numbers in a list of intervals, a list of beat times or a beat table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_BEATS
from studykit.readers.sheets.grid import HEAD_ROWS, key_of, read_grid
from studykit.readers.sheets.numbers import Mark, Numbers, is_missing, is_number, parse_column
from studykit.readers.wording import quoted

Content = Literal["rr", "beats", "flag"]

_UNIT = r"(_?(in_)?(ms|msec|millis|milliseconds|s|sec|secs|seconds|samples?|idx|index))?"
_NAMES: dict[Content, re.Pattern[str]] = {
    "rr": re.compile(rf"(f?r_?ri?|nni?|ibi)(_?intervals?)?{_UNIT}|intervals?{_UNIT}"),
    "beats": re.compile(
        rf"((beat|r|r_?peak|peak|qrs|elapsed)_?)?(t|time|times|timestamps?){_UNIT}"
        rf"|(beats|r_?peaks?|peaks?|f?qrs){_UNIT}|beat_(s|ms)|samples?"
    ),
    "flag": re.compile("flags?"),
}


@dataclass(frozen=True)
class Columns:
    """Cells by column. `rows` numbers them as a spreadsheet does. A name may be empty."""

    names: list[str]
    cells: list[list[str]]
    rows: list[int]
    mark: Mark | None

    def numbers(self, column: int) -> Numbers:
        return parse_column(self.cells[column], self.mark or ".")

    def values(self, column: int) -> np.ndarray:
        """NaN where missing. A word is refused: skipping it would join two unrelated beats."""
        cells = self.cells[column]
        numbers = parse_column(cells, self.mark or ("," if "," in "".join(cells) else "."))
        if numbers.words:
            at, word = next(iter(numbers.words.items()))
            raise RecordingError(f"row {self.rows[at]} holds {quoted(word)}, which is no number.")
        return _with_thousands(numbers, cells).values


def content_of(name: str) -> Content | None:
    key = key_of(name)
    return next((content for content, names in _NAMES.items() if names.fullmatch(key)), None)


def header_score(row: Sequence[str]) -> int:
    return len({content_of(cell) for cell in row if not is_number(cell)} - {None})


def read_columns(path: Path) -> Columns:
    grid = read_grid(path, header_score, most_rows=MAX_BEATS)
    filled = [(at + 1, row) for at, row in enumerate(grid.rows) if any(row)]
    first = next((at for at, (_, row) in enumerate(filled) if _is_data(row)), None)
    if first is None:
        start = f" It starts with {quoted(' '.join(filled[0][1]))}." if filled else ""
        raise RecordingError(f"it holds no numbers.{start}")
    above = [row for _, row in filled[:first][-HEAD_ROWS:]]
    header = max(reversed(above), key=header_score, default=[])
    while header_score(header) and _is_mistyped(filled[first - 1][1]):
        first -= 1
    body = [(at, row) for at, row in filled[first:] if row != header and not _is_comment(row)]
    if len(body) == 1 and not header_score(header):  # a list along one line
        body = [(body[0][0], [cell]) for cell in body[0][1] if cell]
    width = max(len(row) for _, row in body)
    if len(header) == width - 1 and header_score(header) and all(len(r) == width for _, r in body):
        header = [*header, ""] if not any(row[-1] for _, row in body) else ["", *header]
    header = [*header, *[""] * width][:width]
    cells = [[row[at] if at < len(row) else "" for _, row in body] for at in range(width)]
    kept = [at for at in range(width) if any(cells[at]) or content_of(header[at]) == "flag"]
    rows = [at for at, _ in body]
    return Columns([header[at] for at in kept], [cells[at] for at in kept], rows, grid.mark)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) and not is_missing(row[0])


def _is_mistyped(row: list[str]) -> bool:
    """Between a header and its numbers, "about 400" is a value to refuse, not a title to skip."""
    return not (header_score(row) or _is_comment(row)) and bool(re.search(r"\d{3}", row[0]))


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    if not cells or header_score(cells) or _is_comment(row):
        return False
    numeric = [not parse_column([cell], ".").words for cell in cells]
    # "Subject, 12" is a title. A data row starts with a number or a time of day.
    return (
        numeric[0] or (any(numeric) and bool(re.search(r"\d:\d\d", cells[0]))) or sum(numeric) > 1
    )


def _with_thousands(numbers: Numbers, cells: list[str]) -> Numbers:
    """Beside intervals such as 987, one written 1.114 or 1,114 is in milliseconds too."""
    marked = np.array([bool(re.fullmatch(r"[1-9][.,]\d{3}", cell)) for cell in cells[:100_000]])
    if not marked.any() or numbers.grouped:
        return numbers
    marked = np.array([bool(re.fullmatch(r"[1-9][.,]\d{3}", cell)) for cell in cells])
    others = numbers.values[~marked & np.isfinite(numbers.values)]
    if len(others) and (others % 1 == 0).all() and 100 <= np.median(others) < 1000:
        values = np.where(marked, np.rint(1000 * numbers.values), numbers.values)
        return replace(numbers, values=values)
    return numbers
