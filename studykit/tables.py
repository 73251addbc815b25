"""Result tables as CSV: UTF-8, unrounded, blank for missing, and text that stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from studykit.files import replacing

# A spreadsheet runs a cell that starts like a formula, so such text gets a leading apostrophe.
# Text that already looks guarded gets one more, which makes the step reversible.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
TEXT_COLUMNS = ("recording", "subject", "group", "measure", "term", "status", "reason", "notes")


def guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cell: object) -> object:
    guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return str(cell)[1:] if guarded else cell


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name, dtype in table.dtypes.items() if dtype.kind == "O"]


def write_table(path: Path, table: pd.DataFrame) -> None:
    guarded = {name: table[name].map(guard) for name in _text_columns(table)}
    table = table.assign(**guarded).rename(columns=guard)
    with replacing(path) as partial:
        table.to_csv(partial, index=False, encoding="utf-8", lineterminator="\n")


def read_table(path: Path, *, text: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `write_table` wrote. Only a blank is missing: `NA` and `007` stay as typed."""
    table = pd.read_csv(
        path,
        dtype={guard(name): str for name in (*TEXT_COLUMNS, *text)},
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
        low_memory=False,
    )
    for name in _text_columns(table):
        table[name] = table[name].map(unguard).astype(table[name].dtype)
    return table.rename(columns=unguard)
