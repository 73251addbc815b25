"""The columns of a list of intervals, a list of beat times or a beat table, under their names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Literal

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.errors import RecordingError
from studykit.readers.labels import RATES, is_remark, role_of_label
from studykit.readers.recordings.delimited import stamp_columns
from studykit.readers.recordings.stamps import Stamps, is_date, is_stamp
from studykit.readers.sheets.grid import HEAD_ROWS, key_of
from studykit.readers.sheets.numbers import (
    Mark,
    Numbers,
    is_missing,
    is_number,
    parse_column,
)
from studykit.readers.wording import quoted

Content = Literal["rr", "beats", "rate", "flag"]

_UNITS = r"ms|msec|millis|milliseconds|s|sec|secs|seconds|us|μs|min|minutes|samples?|idx|index|bpm"
_UNIT = rf"(_?(in_)?({_UNITS}))?"
_NAMES: dict[Content, re.Pattern[str]] = {
    "rr": re.compile(rf"(f?r_?ri?s?|nni?|ibi|inter_?beat)(_?intervals?)?{_UNIT}|intervals?{_UNIT}"),
    "beats": re.compile(
        rf"((beat|r|r_?peak|peak|qrs|elapsed|date|phone|sensor)_?)?(t|time|times|time_?stamps?){_UNIT}"
        rf"|(beats|r_?peaks?|peaks?|f?qrs){_UNIT}|beat_(s|ms)|samples?"
    ),
    "flag": re.compile("flags?"),
}
_UNIT_CELL = re.compile(rf"[(\[]?({_UNITS}|hz|1/min|hh:mm\S*|-|)[)\]]?", re.IGNORECASE)
_SUMMARY = re.compile(r"mean|average|median|sd|std|stdev|min|max|total|sum|count")
_THOUSANDS = re.compile(r"[1-9][.,]\d{3}")


@dataclass(frozen=True)
class Columns:
    """Cells by column, or numbers where a long file has nothing else.

    `rows` numbers them as a spreadsheet does. A name may be empty. `stamps` are the columns that
    make up a time stamp.
    """

    names: list[str]
    cells: list[Sequence[str] | Floats]
    rows: Ints
    mark: Mark | None
    stamps: list[int]
    decimals: list[bool]

    def texts(self, column: int) -> Sequence[str]:
        cells = self.cells[column]
        return [] if isinstance(cells, np.ndarray) else cells

    def numbers(self, column: int) -> Floats:
        """NaN where a cell is no number. Time stamps are in seconds."""
        cells = self.cells[column]
        if isinstance(cells, np.ndarray):
            return cells
        if column in self.stamps:
            return self._seconds()
        return parse_column(cells, self.mark or ".").values

    def values(self, column: int) -> Floats:
        """NaN where missing. A word is refused: skipping it would join two unrelated beats."""
        cells = self.cells[column]
        if isinstance(cells, np.ndarray) or column in self.stamps:
            return self.numbers(column)
        numbers = parse_column(cells, self.mark or ("," if "," in "".join(cells) else "."))
        if numbers.words:
            at, word = next(iter(numbers.words.items()))
            raise RecordingError(f"row {self.rows[at]} holds {quoted(word)}, which is no number.")
        return _with_thousands(numbers, cells).values

    def _seconds(self) -> Floats:
        cells = [" ".join(row) for row in zip(*map(self.texts, self.stamps), strict=True)]
        cells = ["" if is_missing(cell.strip()) else cell for cell in cells]
        try:
            return Stamps(" ".join(self.names[at] for at in self.stamps)).seconds(cells)
        except ValueError as error:
            raise RecordingError(f"its time stamp {quoted(str(error))} is no time.") from None


def content_of(name: str) -> Content | None:
    key = key_of(name)
    if content := next((kind for kind, names in _NAMES.items() if names.fullmatch(key)), None):
        return content
    in_brackets = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    role = role_of_label(name, in_brackets[1] if in_brackets else "")
    return "rate" if role in RATES and not is_remark(name) else None


def header_score(row: Sequence[str]) -> int:
    words = (cell for cell in row if not is_number(cell) and any(map(str.isalpha, cell)))
    return len(
        {content_of(cell) for cell in words if len(cell) < 50 and cell[0] not in "(["} - {None}
    )


def columns_of(rows: list[list[str]], mark: Mark | None) -> Columns:
    filled = [(at + 1, row) for at, row in enumerate(rows) if any(row)]
    pairs = enumerate(pairwise(chain((row for _, row in filled), [[]])))
    first = next((at for at, (row, following) in pairs if _is_data(row, following)), None)
    if first is None:
        start = f" It starts with {quoted(' '.join(filled[0][1]))}." if filled else ""
        raise RecordingError(f"it holds no numbers.{start}")
    first = _below_results([row for _, row in filled[:HEAD_ROWS]], first)
    header, units = _header([row for _, row in filled[:first][-HEAD_ROWS:]])
    while header_score(header) and _is_mistyped(filled[first - 1][1]):
        first -= 1
    body = [(at, row) for at, row in filled[first:] if row != header and not _is_comment(row)]
    while len(body) > 1 and len(body[-1][1]) > 1 and _is_summary(body[-1][1]):
        body.pop()
    if len(body) == 1 and not header_score(header):  # a list along one line
        body = [(body[0][0], [cell]) for cell in body[0][1] if cell]
    width = max(len(row) for _, row in body)
    header = [
        f"{name} ({unit.strip('()[]')})".strip() if unit.strip("-") else name
        for name, unit in zip(header, [*units, *[""] * len(header)], strict=False)
    ]
    if len(header) == width - 1 and header_score(header) and all(len(r) == width for _, r in body):
        header = ["", *header] if any(is_number(row[-1]) for _, row in body) else [*header, ""]
    header = [*header, *[""] * width][:width]
    cells = [[row[at] if at < len(row) else "" for _, row in body] for at in range(width)]
    kept = [at for at in range(width) if any(cells[at]) or header[at]]
    return Columns(
        names=[header[at] for at in kept],
        cells=[cells[at] for at in kept],
        rows=np.array([at for at, _ in body]),
        mark=mark,
        stamps=stamp_columns([*zip(*(cells[at][:HEAD_ROWS] for at in kept), strict=True)]),
        decimals=[
            bool(re.search(r"[.,]\d\b|[.,]0+\b", " ".join(cells[at][:HEAD_ROWS]))) for at in kept
        ],
    )


def _below_results(rows: list[list[str]], first: int) -> int:
    """Where the list starts in a report that gives its results, numbers and all, above it."""
    headers = (at for at, row in enumerate(rows) if _is_worded(row) and header_score(row))
    header = next(headers, -1)
    below = (at for at in range(header + 1, len(rows) - 1) if _is_data(rows[at], rows[at + 1]))
    return next(below, first) if first < header < len(rows) / 2 else first


def _is_worded(row: list[str]) -> bool:
    return not any(is_number(cell) or is_stamp(cell) for cell in row)


def _header(above: list[list[str]]) -> tuple[list[str], list[str]]:
    """The names and, if a row of them follows, the units. A title or a remark is neither."""
    units: list[str] = []
    if len(above) > 1 and header_score(above[-2]) and all(map(_UNIT_CELL.fullmatch, above[-1])):
        *above, units = above
    # NumPy writes a header as a comment, but one such word does not make a comment a header.
    above = [row for row in above if not (_is_comment(row) and key_of(" ".join(row)) == "sample")]
    worded = [row for row in above if _is_worded(row)]
    header = max(reversed(worded), key=header_score, default=[])
    if header_score(header):
        return header, units
    last = above[-1] if above else []
    remark = last and (_is_comment(last) or sum(map(bool, last)) == 1) and is_remark(" ".join(last))
    return [] if remark else last, []


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) and not is_missing(row[0])


def _is_summary(row: list[str]) -> bool:
    return any(_SUMMARY.fullmatch(key_of(cell)) for cell in row[:2])


def _is_mistyped(row: list[str]) -> bool:
    """Between a header and its numbers, "about 400" is a value to refuse, not a title to skip."""
    return not (header_score(row) or _is_comment(row)) and bool(re.search(r"\d{3}", row[0]))


def _is_data(row: list[str], following: list[str]) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    if not cells or header_score(cells) or _is_comment(row):
        return False
    if _is_stamp_alone(cells):  # one above the numbers is the recording's start
        return _is_stamp_alone([cell for cell in following if cell])
    numeric = [not parse_column([cell], ".").words for cell in cells]
    # "Subject, 12" is a title. A data row starts with a number, a time or a beat's symbol.
    started = is_stamp(cells[0]) or is_date(cells[0]) or cells[0] == "N"
    return numeric[0] or (started and any(numeric)) or sum(numeric) > 1


def _is_stamp_alone(cells: list[str]) -> bool:
    return is_stamp(" ".join(cells))


def _with_thousands(numbers: Numbers, cells: Sequence[str]) -> Numbers:
    if numbers.grouped or not any(map(_THOUSANDS.fullmatch, cells[:100_000])):
        return numbers
    return replace(numbers, values=whole_thousands(numbers.values))


def whole_thousands(values: Floats) -> Floats:
    """Beside intervals such as 987, one written 1.114 or 1,114 is in milliseconds too."""
    marked = (values >= 1) & (values < 10) & (values % 1 > 0)
    if not marked.any():
        return values
    others = values[~marked & np.isfinite(values)]
    if len(others) and (others % 1 == 0).all() and 100 <= np.median(others) < 1000:
        return np.where(marked, np.rint(1000 * values), values)
    return values
