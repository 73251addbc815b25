"""The files of SPSS, Stata and SAS."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from studykit.errors import InputError
from studykit.readers.sheets.page import Formatting, Page, cell_text, check_size

# The package, and pyreadstat's function.
STATISTICS_FILES = {
    ".sav": ("SPSS", "read_sav"),
    ".zsav": ("SPSS", "read_sav"),
    ".por": ("SPSS", "read_por"),
    ".dta": ("Stata", "read_dta"),
    ".sas7bdat": ("SAS", "read_sas7bdat"),
    ".xpt": ("SAS", "read_xport"),
}
_LEADING_ZEROS = re.compile(r"(?:N|Z|%0)(\d+)(?:\.0?)?f?")  # in SPSS, SAS and Stata


def read_statistics_file(path: Path, most_rows: int) -> Page:
    """The cells hold codes, and the formatting their labels."""
    import pyreadstat

    read = getattr(pyreadstat, STATISTICS_FILES[path.suffix.lower()][1])
    _, claimed = read(str(path), metadataonly=True, output_format="dict")
    check_size(claimed.number_rows or 0, claimed.number_columns, most_rows)
    if (claimed.number_rows or 0) > 1000 * path.stat().st_size:
        raise InputError(f"its header claims {claimed.number_rows:,} rows, more than it holds.")
    table, about = read(str(path), output_format="dict")
    columns, formatting = [], Formatting()
    for at, (name, values) in enumerate(table.items()):
        if about.readstat_variable_types.get(name) == "float":
            values = map(_as_typed, values)
        cells = [name, *map(cell_text, values)]
        if labels := about.variable_value_labels.get(name):
            formatting.labels[at] = {cell_text(k): cell_text(v) for k, v in labels.items()}
        if zeros := _LEADING_ZEROS.fullmatch(about.original_variable_types.get(name) or ""):
            for row, cell in enumerate(cells):
                if cell.isdecimal():
                    formatting.shown[row, at] = cell.zfill(int(zeros[1]))
        columns.append(cells)
    return Page([list(row) for row in zip(*columns, strict=True)], formatting)


def _as_typed(value: object) -> object:
    """Single precision holds 26.4 as 26.3999996. Its shortest spelling is what was typed."""
    if isinstance(value, float) and not value.is_integer():
        return float(str(np.float32(value)))
    return value
