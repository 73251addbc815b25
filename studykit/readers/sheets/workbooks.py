"""Spreadsheets, and the files of statistics packages, as pages of text."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from studykit.errors import InputError
from studykit.readers.limits import MAX_TABLE_BYTES
from studykit.readers.sheets import cell_formats
from studykit.readers.sheets.cell_formats import CellFormats, is_percent, shown_as
from studykit.readers.sheets.page import Page, cell_text, check_size
from studykit.readers.sheets.statistics_files import STATISTICS_FILES, read_statistics_file
from studykit.readers.wording import listed, quoted

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_XML_PER_TEXT_BYTE = 4
_NO_FORMATS = (
    "the number formats and hidden rows of this kind of workbook are not read, so a cell that"
    " shows 25% is 0.25. If it has any, save it as .xlsx."
)


def read_pages(
    path: Path, most_rows: int, wanted: str | None
) -> tuple[str, dict[str, Page]] | None:
    """The format's name and its sheets, or the wanted one alone. None for any other file."""
    with path.open("rb") as file:
        is_workbook = file.read(4) in (_ZIP, _OLE)
    form, function = STATISTICS_FILES.get(path.suffix.lower(), ("spreadsheet", None))
    if not (is_workbook or function):
        return None
    try:
        if function:
            return form, {"": read_statistics_file(path, most_rows)}
        return form, _workbook_pages(path.read_bytes(), most_rows, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own exceptions
        raise InputError(
            f"this {form} file is damaged or protected by a password ({error})."
        ) from error


def _workbook_pages(content: bytes, most_rows: int, wanted: str | None) -> dict[str, Page]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    formats_of = _format_reader(content, most_rows)
    pages = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
        entries = [e for e in workbook.sheets_metadata if e.typ == SheetTypeEnum.WorkSheet]
        if wanted is not None and len(entries) > 1:
            if wanted not in (names := [entry.name for entry in entries]):
                raise InputError(f"it has no sheet {quoted(wanted)}, only {listed(names)}.")
            entries = [entries[names.index(wanted)]]
        for entry in entries:
            hidden = entry.visible != SheetVisibleEnum.Visible
            try:
                formats = formats_of(entry.name)
                page = _page(workbook.get_sheet_by_name(entry.name), formats, most_rows)
            except InputError as error:
                if hidden and len(entries) > 1:
                    continue
                raise InputError(f"on the sheet {quoted(entry.name)}, {error}") from None
            pages[entry.name] = replace(page, hidden=hidden)
    return pages


def _format_reader(content: bytes, most_rows: int) -> Callable[[str], CellFormats | None]:
    if content.startswith(_OLE):
        return lambda sheet: cell_formats.xls_formats(content, sheet)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(each.file_size for each in archive.infolist()) > _XML_PER_TEXT_BYTE * MAX_TABLE_BYTES:
        raise InputError("this spreadsheet unpacks to more than a table may hold.")
    if "xl/workbook.xml" in archive.namelist():
        return lambda sheet: cell_formats.xlsx_formats(archive, sheet, most_rows)
    if "content.xml" in archive.namelist():
        return cell_formats.ods_formats(archive, most_rows).get
    return lambda sheet: None


def _page(sheet: Any, found: CellFormats | None, most_rows: int) -> Page:
    check_size(sheet.height, sheet.width, most_rows)
    notes = (_NO_FORMATS,) if found is None else ()
    found = found or CellFormats()
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for row, column in (*found.errors, *found.formatting.uncomputed):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
    for (row, column), error in found.errors.items():
        rows[row][column] = error
    for (row, column), number_format in found.formats.items():
        value = rows[row][column] if row < len(rows) and column < len(rows[row]) else None
        if isinstance(value, str) and re.fullmatch(r"0?[.,]\d+", value):  # a fraction kept as text
            value = float(value.replace(",", ".")) if is_percent(number_format) else None
        if type(value) not in (int, float) or value is None:
            continue
        if is_percent(number_format):
            rows[row][column] = f"{cell_text(float(f'{100 * value:.15g}'))}%"
        elif value % 1 == 0 and (shown := shown_as(int(value), number_format)):
            found.formatting.shown[row, column] = shown
    for cells in rows:
        cells[:] = map(cell_text, cells)
    uncomputed = {(row, at) for row, at in found.formatting.uncomputed if not rows[row][at]}
    # A subject merged over its visits belongs to each of them.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in range(top + 1, min(bottom + 1, len(rows))):
                rows[row][left : left + 1] = [rows[top][left]]
                if shown := found.formatting.shown.get((top, left)):
                    found.formatting.shown[row, left] = shown
    return Page(rows, replace(found.formatting, uncomputed=uncomputed), notes=notes)
