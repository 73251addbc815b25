"""Results as CSV and JSON: UTF-8, unrounded, blank for missing, and text that stays text."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studykit.files import replacing, write_file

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
    texts = (table.columns, *guarded.values())
    # The writer quotes a cell that holds a carriage return only if lines end with one.
    ending = "\r\n" if any("\r" in str(cell) for text in texts for cell in text) else "\n"
    with replacing(path) as partial:
        table.to_csv(partial, index=False, encoding="utf-8", lineterminator=ending)


def read_table(path: Path, *, text: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `write_table` wrote. Only a blank is missing: `NA` and `007` stay as typed."""
    table = pd.read_csv(
        path,
        dtype={guard(name): str for name in (*TEXT_COLUMNS, *text)},
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in _text_columns(table):
        table[name] = table[name].map(unguard).astype(table[name].dtype)
    return table.rename(columns=unguard)


def write_json(path: Path, content: Mapping[str, Any], *, indent: int | None = None) -> None:
    write_file(path, json.dumps(_plain(content), indent=indent, ensure_ascii=False) + "\n")


def _plain(value: Any) -> Any:
    """The same content in JSON's types, with null for what is not finite."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value
