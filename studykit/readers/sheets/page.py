"""One sheet of a workbook, or the table of a statistics package, and what its values leave out."""

from __future__ import annotations

import datetime
import math
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from studykit.errors import InputError

# A cell takes about 100 bytes on its way to a table, and a workbook's library allocates the whole
# rectangle around a sheet's cells, however few they are.
MAX_CELLS = 50_000_000
_MAX_EMPTY_CELLS = 5_000_000

Place = tuple[int, int]
"""A row and a column, from 0."""


@dataclass(frozen=True)
class Formatting:
    """`shown` is a whole number as its format shows it, such as 001; `labels` gives the value
    labels of a column by code; `uncomputed` are formulas that were saved with no result."""

    shown: dict[Place, str] = field(default_factory=dict)
    labels: dict[int, dict[str, str]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    uncomputed: set[Place] = field(default_factory=set)


@dataclass(frozen=True)
class Page:
    rows: list[list[str]]
    formatting: Formatting = field(default_factory=Formatting)
    hidden: bool = False
    notes: tuple[str, ...] = ()


def check_size(rows: int, columns: int, most_rows: int, filled: int | None = None) -> None:
    """`filled` counts the cells that hold something, where that is known."""
    cells = rows * columns
    stray = filled is not None and cells - filled > max(_MAX_EMPTY_CELLS, 10 * filled)
    if stray or rows > most_rows or cells > MAX_CELLS:
        advice = f" Only {filled:,} hold anything: delete the stray ones." if stray else ""
        raise InputError(
            f"its cells reach {column_letters(columns - 1)}{rows} ({rows:,} rows and {columns:,}"
            f" columns), which is past the limit.{advice}"
        )


def column_letters(column: int) -> str:
    ahead, last = divmod(column, 26)
    return (column_letters(ahead - 1) if ahead > 0 else "") + chr(ord("A") + last)


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        if value.is_integer() and abs(value) < 1e16:
            return str(int(value))
        # A fourth decimal shows that the point in 1.234 does not mark thousands.
        text = repr(float(value))
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value)
