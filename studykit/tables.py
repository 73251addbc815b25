"""Results as CSV and JSON: UTF-8, unrounded, blank for missing, and text that stays text."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from studykit.files import replacing, write_file

# A spreadsheet runs a cell that starts like a formula, so such text gets a leading apostrophe.
# Text that already looks guarded gets one more, which makes the step reversible.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SPECIAL = re.compile(r'[",\r\n]')
ROWS_AT_ONCE = 20_000
TEXT_COLUMNS = ("recording", "subject", "group", "measure", "term", "status", "reason", "notes")


def guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguard(cell: object) -> object:
    guarded = isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell)
    return str(cell)[1:] if guarded else cell


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Faster than `to_csv`, which costs about as much as finding the beats."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_quoted, table.columns)) + "\n")
        for first in range(0, len(table), ROWS_AT_ONCE):
            columns = [_cells(cells) for _, cells in table[first : first + ROWS_AT_ONCE].items()]
            lines = map(",".join, zip(*columns, strict=True))
            file.write("".join([(line or '""') + "\n" for line in lines]))


def _cells(column: pd.Series) -> list[str]:
    """Each distinct value is formatted once: a beat table repeats its epochs' measures."""
    codes, values = column.factorize()
    if column.dtype.kind == "f":
        texts = _floats(values.to_numpy(float))
    else:
        texts = list(map(repr if column.dtype.kind in "iu" else _quoted, values.tolist()))
    return np.array([*texts, ""], object)[codes].tolist()


def _floats(values: np.ndarray) -> list[str]:
    """As `repr` writes them, several times as fast. JSON spells exponents in its own way."""
    texts = to_json(values.tolist())[1:-1].decode().split(",") if len(values) else []
    for at in np.flatnonzero((np.abs(values) < 1e-4) | (np.abs(values) >= 1e15)):
        texts[at] = repr(float(values[at]))
    return texts


def _quoted(cell: object) -> str:
    text = str(guard(cell))
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text


def read_table(path: Path, *, text: Iterable[str] = ()) -> pd.DataFrame:
    """Read what `write_table` wrote. Only a blank is missing: `NA` and `007` stay as typed."""
    table = pd.read_csv(
        path,
        dtype={guard(name): str for name in (*TEXT_COLUMNS, *text)},
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
    )
    for name in [name for name, dtype in table.dtypes.items() if dtype.kind == "O"]:
        if any(unguard(cell) is not cell for cell in table[name].unique()):
            table[name] = table[name].map(unguard).astype(table[name].dtype)
    return table.rename(columns=unguard).copy()  # in one block, not one for each column


def write_json(path: Path, content: Mapping[str, Any], *, indent: int | None = None) -> None:
    """With `indent` it is for people to read; without, it holds curves and is written fast."""
    plain = _plain(content)
    text = (
        json.dumps(plain, indent=indent, ensure_ascii=False) if indent else to_json(plain).decode()
    )
    write_file(path, text + "\n")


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
