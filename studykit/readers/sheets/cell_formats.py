"""What the library that reads a workbook's values does not tell: number formats, error cells,
hidden rows and columns, and how far the cells reach."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from studykit.readers.sheets.page import Formatting, Place, check_size

_BUILT_IN = {"9": "0%", "10": "0.00%"}  # the others change nothing that is read
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(.)')
_REFERENCE = re.compile(r"([A-Z]{1,3})(\d+)")
_MOST_COLUMNS = 16_384


@dataclass(frozen=True)
class CellFormats:
    """`formats` holds the number format of each cell that is shown as other than its value."""

    formats: dict[Place, str] = field(default_factory=dict)
    errors: dict[Place, str] = field(default_factory=dict)
    formatting: Formatting = field(default_factory=Formatting)


@lru_cache(maxsize=1024)
def _parts(number_format: str) -> list[tuple[str, str]]:
    """For a positive number, each part as literal text or as a symbol."""
    parts = [(text or one, symbol) for text, one, symbol in _FORMAT_PART.findall(number_format)]
    return parts[: parts.index(("", ";"))] if ("", ";") in parts else parts


def is_percent(number_format: str) -> bool:
    return ("", "%") in _parts(number_format)


def shown_as(whole: int, number_format: str) -> str | None:
    """A whole number in a format such as 000 or "S"000. None for any other kind of format."""
    parts = _parts(number_format)
    symbols = "".join(symbol for _, symbol in parts)
    if not re.fullmatch(r"[-+ #0]*0[-+ #0]*", symbols) or whole < 0:
        return None
    digits, shown = list(str(whole)), []
    first = next(at for at, (_, symbol) in enumerate(parts) if symbol in ("0", "#"))
    for at, (text, symbol) in reversed(list(enumerate(parts))):
        if symbol not in ("0", "#"):
            shown.append(text or symbol)
        elif digits:
            shown.append("".join(digits) if at == first else digits.pop())
        elif symbol == "0":
            shown.append("0")
    return "".join(reversed(shown)).strip()


def _matters(number_format: str) -> bool:
    return is_percent(number_format) or shown_as(1, number_format) not in (None, "1")


def xlsx_formats(archive: zipfile.ZipFile, sheet: str, most_rows: int) -> CellFormats:
    """Streamed, and refused if the sheet is too large, before anything is allocated for it."""
    scan = _SheetScan(_styles(archive), most_rows)
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = scan.start
    scan.parser = parser
    with archive.open(_member(archive, sheet)) as content:
        parser.ParseFile(content)
    check_size(scan.height, scan.width, most_rows, scan.filled)
    return scan.found


def _member(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    wanted = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    return next(name for name in archive.namelist() if name.lower() == wanted)


def _styles(archive: zipfile.ZipFile) -> dict[str, str]:
    """The number formats that matter, by the number of the style that has them."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN | {
        each.get("numFmtId", ""): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (codes.get(each.get("numFmtId", ""), "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(number): code for number, code in enumerate(used) if _matters(code)}


class _SheetScan:
    """Follows the elements of a worksheet. A row or cell that gives no place is the next one."""

    def __init__(self, styles: dict[str, str], most_rows: int) -> None:
        self.found = CellFormats()
        self.height = self.width = self.filled = 0
        self.parser: Any = None
        self._styles, self._most_rows = styles, most_rows
        self._row = self._column = -1
        self._cell: dict[str, str] = {}

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if tag == "c":
            self._cell, self._column = attributes, self._column + 1
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._row, self._column = int(place[2]) - 1, _column(place[1])
            self.parser.CharacterDataHandler = None
        elif tag in ("v", "is"):
            self._value()
        elif tag == "f" and self._cell and self._cell.get("t") != "str":
            self.found.formatting.uncomputed.add((self._row, self._column))
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in ("1", "true"):
                self.found.formatting.hidden_rows.add(self._row)
        elif tag == "col" and attributes.get("hidden") in ("1", "true"):
            last = min(int(attributes["max"]), _MOST_COLUMNS)
            self.found.formatting.hidden_columns.update(range(int(attributes["min"]) - 1, last))
        elif tag == "extLst":  # its formulas belong to no cell
            self._cell = {}

    def _value(self) -> None:
        place = (self._row, self._column)
        self.filled += 1
        self.height, self.width = max(self.height, place[0] + 1), max(self.width, place[1] + 1)
        if self.height > self._most_rows:
            check_size(self.height, self.width, self._most_rows, self.filled)
        if self._cell.get("t") == "e":
            self.parser.CharacterDataHandler = lambda text: self._error(place, text)
        elif number_format := self._styles.get(self._cell.get("s", "0")):
            self.found.formats[place] = number_format

    def _error(self, place: Place, text: str) -> None:
        self.found.errors[place] = self.found.errors.get(place, "") + text.strip()


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1


def xls_formats(content: bytes, sheet: str) -> CellFormats:
    import xlrd

    found = CellFormats()
    options = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    with xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), **options) as book:
        page = book.sheet_by_name(sheet)
        codes = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
        styles = {number: code for number, code in enumerate(codes) if _matters(code)}
        for row in range(page.nrows):
            for column, cell in enumerate(page.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.errors[row, column] = xlrd.error_text_from_code[cell.value]
                elif cell.xf_index in styles:
                    found.formats[row, column] = styles[cell.xf_index]
    found.formatting.hidden_rows.update(at for at, row in page.rowinfo_map.items() if row.hidden)
    found.formatting.hidden_columns.update(at for at, c in page.colinfo_map.items() if c.hidden)
    return found


def ods_formats(archive: zipfile.ZipFile, most_rows: int) -> dict[str, CellFormats]:
    """Of every sheet, since the library loads them all at once. A cell holds the text it shows."""
    sheets, found = {}, CellFormats()
    row = height = width = filled = 0
    with archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            tag, keys = element.tag.rpartition("}")[2], _plain_keys(element)
            if tag == "table":
                sheets[keys["name"]], found = found, CellFormats()
                row = height = width = filled = 0
            elif tag == "table-row":
                rows = range(row, row := row + int(keys.get("number-rows-repeated", 1)))
                column = 0
                for cell in element:
                    about = _plain_keys(cell)
                    repeats = int(about.get("number-columns-repeated", 1))
                    columns = range(column, column := column + repeats)
                    if "value-type" in about:
                        height, width = row, max(width, column)
                        filled += len(rows) * repeats
                        check_size(height, width, most_rows, filled)
                        _note_ods_cell(found, cell, about, rows, columns)
                if height == row and keys.get("visibility", "visible") != "visible":
                    found.formatting.hidden_rows.update(rows)
                element.clear()
    return sheets


def _plain_keys(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _note_ods_cell(
    found: CellFormats,
    cell: ElementTree.Element,
    about: dict[str, str],
    rows: range,
    columns: range,
) -> None:
    text = "".join("".join(line.itertext()) for line in cell.iterfind("{*}p")).strip()
    places = ((row, column) for row in rows for column in columns)
    if about["value-type"] == "percentage":
        found.formats.update(dict.fromkeys(places, "0%"))
    elif about["value-type"] == "error":
        found.errors.update(dict.fromkeys(places, text))
    elif about["value-type"] == "float" and re.fullmatch(r"0\d+|[^\W\d]+-?\d+", text):
        found.formatting.shown.update(dict.fromkeys(places, text))
