"""Spreadsheets and the files of SPSS, Stata and SAS, as rows of text."""

from __future__ import annotations

import datetime
import io
import math
import re
import unicodedata
import zipfile
from pathlib import Path
from typing import Any

from studykit.errors import InputError
from studykit.readers.limits import MAX_TABLE_BYTES

Sheets = dict[str, list[list[str]]]

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATISTICS_FILES = {
    ".sav": ("SPSS", "read_sav"),
    ".zsav": ("SPSS", "read_sav"),
    ".por": ("SPSS", "read_por"),
    ".dta": ("Stata", "read_dta"),
    ".sas7bdat": ("SAS", "read_sas7bdat"),
    ".xpt": ("SAS", "read_xport"),
}
_MAX_CELLS = 100_000_000
_XML_PER_TEXT_BYTE = 4
_FAR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')


def read_sheets(path: Path, most_rows: int) -> tuple[str, Sheets] | None:
    """The format's name and each visible sheet. None for a file that is neither kind."""
    with path.open("rb") as file:
        is_workbook = file.read(4) in _WORKBOOK_STARTS
    form, function = _STATISTICS_FILES.get(path.suffix.lower(), ("spreadsheet", None))
    if not (is_workbook or function):
        return None
    try:
        if function:
            return form, {"": _statistics_rows(path, function, most_rows)}
        return form, _workbook_sheets(path, most_rows)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own exceptions
        raise InputError(
            f"this {form} file is damaged or protected by a password ({error})."
        ) from error


def _workbook_sheets(path: Path, most_rows: int) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if zipfile.is_zipfile(path):
        _check_archive(path, most_rows)
    sheets = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes())) as workbook:
        for entry in workbook.sheets_metadata:
            if entry.visible != SheetVisibleEnum.Visible:
                continue
            sheet = workbook.get_sheet_by_name(entry.name)
            _check_size(sheet.height, sheet.width, most_rows)
            rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            # A subject merged over its visits belongs to each of them.
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
                if left == right and top < len(rows) and left < len(rows[top]):
                    for row in rows[top + 1 : bottom + 1]:
                        row[left] = rows[top][left]
            sheets[entry.name] = rows
    return sheets


def _check_archive(path: Path, most_rows: int) -> None:
    """The library allocates the whole rectangle around a sheet's cells, however few they are."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > _XML_PER_TEXT_BYTE * MAX_TABLE_BYTES:
            raise InputError("this spreadsheet unpacks to more than a table may hold.")
        for member in members:
            if member.filename.startswith("xl/worksheets/"):
                rows = columns = 0
                with archive.open(member) as sheet:
                    while part := sheet.read(1 << 24):
                        if cells := _FAR_CELL.findall(part):
                            rows = max(rows, int(cells[-1][1]))
                            columns = max(columns, *map(_column, {cell[0] for cell in cells}))
                _check_size(rows, columns, most_rows)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(rows: int, columns: int, most_rows: int) -> None:
    if rows > most_rows or rows * columns > _MAX_CELLS:
        raise InputError(
            f"its cells span {rows:,} rows and {columns:,} columns, which is past the limit."
        )


def _statistics_rows(path: Path, function: str, most_rows: int) -> list[list[str]]:
    import pyreadstat

    read = getattr(pyreadstat, function)
    _, claimed = read(str(path), metadataonly=True, output_format="dict")
    _check_size(claimed.number_rows or 0, claimed.number_columns, most_rows)
    if (claimed.number_rows or 0) > 1000 * path.stat().st_size:
        raise InputError(f"its header claims {claimed.number_rows:,} rows, more than it holds.")
    table, about = read(str(path), output_format="dict")
    columns = []
    for name, values in table.items():
        cells = [_text(value) for value in values]
        labels = {_text(k): str(v) for k, v in about.variable_value_labels.get(name, {}).items()}
        # Labels on every value make a category. Labels on some only explain codes such as 999.
        if labels and set(cells) <= {"", *labels}:
            cells = [labels.get(cell, "") for cell in cells]
        elif labels:
            cells = [labels.get(cell, cell) for cell in cells]
        columns.append([name, *cells])
    return [list(row) for row in zip(*columns, strict=True)]


def _text(value: Any) -> str:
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
