"""A list's file to its columns: cell by cell if it is short, and as arrays if it is long."""

from __future__ import annotations

import gzip
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_BEATS, refuse_above, refuse_unless_it_fits
from studykit.readers.recordings.text_parts import Text
from studykit.readers.series.columns import Columns, columns_of, header_score, whole_thousands
from studykit.readers.sheets.decoding import SNIFF_BYTES, encoding_of
from studykit.readers.sheets.grid import HEAD_ROWS, choose_delimiter, read_grid, split_rows
from studykit.readers.sheets.numbers import (
    marks_shown,
    parse_column,
)

LONG_BYTES = 1_000_000  # a longer text is parsed as arrays: cells of text cost 20 times as much


def read_columns(path: Path, *, sheet: bool) -> Columns:
    if not sheet and (path.stat().st_size > LONG_BYTES or path.suffix.lower() == ".gz"):
        lines = _count_lines(path)
        if (columns := _long_columns(path, lines)) is not None:
            return columns
    if not sheet and (values := _along_one_line(path)):
        return columns_of([[value] for value in values], None)
    grid = read_grid(path, header_score, most_rows=MAX_BEATS)
    return columns_of(grid.rows, grid.mark)


def head_columns(lines: list[str]) -> tuple[Columns, str]:
    """Of a text's first lines, and their delimiter."""
    text = "\n".join(lines)
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    delimiter = declared[1] if declared else choose_delimiter(text, header_score)
    rows = list(split_rows(text, delimiter, strict=False))
    marks = marks_shown({cell for row in rows for cell in row})
    return columns_of(rows, marks.pop() if len(marks) == 1 else None), delimiter


def _along_one_line(path: Path) -> list[str]:
    """The values of a list that is written as one line too long for a table."""
    if path.stat().st_size < SNIFF_BYTES:
        return []
    text = Text.of_file(path)
    if "\n" in text.at(next(text.parts()))[:SNIFF_BYTES]:
        return []
    line = "".join(map(text.at, text.parts())).strip("[] \n")
    delimiter = next((mark for mark in "\t;" if mark in line), "," if "," in line else " ")
    refuse_above(line.count(delimiter), MAX_BEATS, "values")
    refuse_unless_it_fits(200 * line.count(delimiter), "Write one value on each line.")
    return [value.strip() for value in line.split(delimiter)]


def _count_lines(path: Path) -> int:
    """Too many are refused before any is parsed."""
    opener, lines = gzip.open if path.suffix.lower() == ".gz" else open, 0
    with opener(path, "rb") as file:
        while lines <= 2 * (MAX_BEATS + HEAD_ROWS) and (part := file.read(10_000_000)):
            part = part.replace(b"\0", b"")
            end = b"\n" if b"\n" in part else b"\r"
            lines += part.count(end) - part.count(b"\n\n") - part.count(b"\n\r\n")
    if lines > MAX_BEATS + HEAD_ROWS:
        raise RecordingError(
            f"it has more than {MAX_BEATS:,} rows, which is the limit for a list of beats."
        )
    return lines


def _long_columns(path: Path, lines: int) -> Columns | None:
    """None unless the rest of the file is written as its head is."""
    head = Text.of_file(path).head[:-1]
    if len(head) < HEAD_ROWS:
        return None
    first, delimiter = head_columns(head)
    skipped = int(first.rows[0]) - 1
    width = len(next(split_rows(head[skipped], delimiter, strict=False)))
    if width - 1 > len(first.names) > 1:
        return None
    worded = [
        at in first.stamps
        or bool(parse_column(first.texts(at), first.mark).words)
        or not any(first.texts(at))
        for at in range(len(first.names))
    ]
    refuse_unless_it_fits(lines * (8 * len(worded) + 60 * len(first.stamps)), "Split it in parts.")
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        encoding = encoding_of(file.read(SNIFF_BYTES))
    try:
        table = pd.read_csv(
            path,
            sep=r"\s+" if delimiter == " " else delimiter,
            decimal=first.mark or ".",
            header=None,
            skiprows=skipped,
            dtype={at: object if words else float for at, words in enumerate(worded)},
            skipinitialspace=True,
            encoding=encoding,
            encoding_errors="replace",
        )
    except ValueError:
        return None
    if table.shape[1] < len(worded) or table.iloc[:, len(worded) :].notna().any(axis=None):
        return None
    refuse_above(len(table), MAX_BEATS, "rows")
    cells = [
        table[at].fillna("").tolist() if words else whole_thousands(table[at].to_numpy())
        for at, words in enumerate(worded)
    ]
    return replace(first, cells=cells, rows=first.rows[0] + np.arange(len(table)))
