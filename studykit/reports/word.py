"""tables.docx: the study report's tables and methods, to be edited into a manuscript."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import docx
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from studykit.files import write_file
from studykit.reports.blocks import Cell, Table
from studykit.reports.office import UNDATED, undated_zip
from studykit.reports.wording import printable

PAPER_MM = {"A4": (210, 297), "Letter": (215.9, 279.4)}
MARGIN_MM = 18
FONT = "Times New Roman"
CELL_STYLE = "TableText"
JUSTIFY = {"l": "left", "w": "left", "r": "right", "c": "center"}
LONGEST_COLUMN = 45  # characters; longer text wraps rather than take more of the width
_RULE = '<w:{} w:val="single" w:sz="6" w:space="0" w:color="000000"/>'


def write_word(
    path: Path, title: str, tables: Sequence[Table], methods_html: str, paper: str, simulated: bool
) -> None:
    """Tables are numbered as in the report."""
    document = _blank(title, paper)
    document.add_heading(printable(title), 1)
    if simulated:
        document.add_paragraph().add_run("These data are simulated.").bold = True
    document.add_heading("Methods", 2)
    _Prose(document).feed(methods_html)
    document.add_heading("Tables", 2).paragraph_format.page_break_before = True
    section = document.sections[0]
    width = (section.page_width - section.left_margin - section.right_margin) // 635  # in twips
    number = 0
    for table in tables:
        if table.title:
            number += 1
            document.add_paragraph(printable(f"Table {number}. {table.title}."), "Caption")
        note = document.add_paragraph(printable(table.note), "Table Note")
        # As XML, since python-docx is slow to fill thousands of cells one by one.
        note._p.addprevious(parse_xml(_table(table, width)))
    saved = io.BytesIO()
    document.save(saved)
    write_file(path, undated_zip(saved))


def _blank(title: str, paper: str) -> Any:
    document = docx.Document()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = printable(title), "studykit", ""
    properties.created = properties.modified = UNDATED
    section = document.sections[0]
    section.page_width, section.page_height = map(Mm, PAPER_MM[paper])
    section.left_margin = section.right_margin = Mm(MARGIN_MM)
    styles = document.styles
    for name in ("Table Text", "Table Note"):
        styles.add_style(name, styles["Normal"].type).base_style = styles["Normal"]
    sizes_pt = {  # of the type, and of the space before and after
        "Normal": (11, 0, 6),
        "Heading 1": (16, 0, 10),
        "Heading 2": (13, 14, 6),
        "Heading 3": (11, 10, 4),
        "Caption": (10, 12, 4),
        "Table Text": (8.5, 1, 1),
        "Table Note": (8.5, 3, 8),
    }
    for name, (size, before, after) in sizes_pt.items():
        font, spacing = styles[name].font, styles[name].paragraph_format
        if (themed := styles[name].element.find(".//{*}rFonts")) is not None:
            themed.attrib.clear()
        font.name, font.size, font.color.rgb = FONT, Pt(size), RGBColor(0, 0, 0)
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    styles["Caption"].paragraph_format.keep_with_next = True
    return document


class _Prose(HTMLParser):
    """Adds the paragraphs, headings, list items and emphasis of the methods' HTML."""

    def __init__(self, document: Any) -> None:
        super().__init__()
        self._document, self._open = document, set[str]()
        self._paragraph: Any = None

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._open.add(tag)
        if tag in ("p", "li", "h3"):
            self._paragraph = self._document.add_paragraph(
                style="Heading 3" if tag == "h3" else None
            )

    def handle_endtag(self, tag: str) -> None:
        self._open.discard(tag)
        if tag in ("p", "li", "h3"):
            self._paragraph = None

    def handle_data(self, data: str) -> None:
        if self._paragraph is None and not data.strip():
            return
        self._paragraph = self._paragraph or self._document.add_paragraph()
        text = re.sub(r"[ \t\r\n]+", " ", printable(data))
        run = self._paragraph.add_run(text if self._paragraph.runs else text.lstrip())
        run.bold, run.italic = "b" in self._open or None, "i" in self._open or None


def _table(table: Table, width: int) -> str:
    """With a journal's three rules, and a header that repeats on each page."""
    columns = len(table.align)
    header = [_as_cell(cell) for cell in table.header]
    body = [
        [Cell(row, style="strong", span=columns)] if isinstance(row, str) else [*map(_as_cell, row)]
        for row in table.rows
    ]
    needs = [2] * columns
    for row in [header, *body]:
        for at, cell in _placed(row):
            if cell.span == 1:
                text = f"{cell.text} {cell.detail}"
                lines = text.split() if row is header else [cell.text, cell.detail]
                needs[at] = max(needs[at], min(max(map(len, lines), default=0), LONGEST_COLUMN))
    widths = [width * (need + 3) // (sum(needs) + 3 * columns) for need in needs]
    rows = [_row(header, table.align, widths, heading=True)] if header else []
    rows += [_row(row, table.align, widths, heading=False) for row in body]
    grid = "".join(f'<w:gridCol w:w="{each}"/>' for each in widths)
    margins = "".join(f'<w:{side} w:w="60" w:type="dxa"/>' for side in ("left", "right"))
    return (
        f'<w:tbl {nsdecls("w")}><w:tblPr><w:tblW w:w="5000" w:type="pct"/><w:tblBorders>'
        f"{_RULE.format('top')}{_RULE.format('bottom')}</w:tblBorders><w:tblCellMar>{margins}"
        f"</w:tblCellMar></w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _as_cell(cell: str | Cell) -> Cell:
    return Cell(cell) if isinstance(cell, str) else cell


def _placed(row: Sequence[Cell]) -> Iterator[tuple[int, Cell]]:
    at = 0
    for cell in row:
        yield at, cell
        at += cell.span


def _row(row: Sequence[Cell], align: str, widths: Sequence[int], *, heading: bool) -> str:
    missing = len(align) - sum(cell.span for cell in row)
    cells = []
    for at, cell in _placed([*row, *[Cell("")] * missing]):
        shape = f'<w:tcW w:w="{sum(widths[at : at + cell.span])}" w:type="dxa"/>'
        shape += f'<w:gridSpan w:val="{cell.span}"/>' * (cell.span > 1)
        if heading:
            shape += (
                f'<w:tcBorders>{_RULE.format("bottom")}</w:tcBorders><w:vAlign w:val="bottom"/>'
            )
        bold = heading or not {"strong", "marked"}.isdisjoint(cell.style.split())
        runs = _run(cell.text, bold) + (_run(f"\n{cell.detail}", False) if cell.detail else "")
        indent = '<w:ind w:left="200"/>' * ("indented" in cell.style)
        justify = JUSTIFY[align[at] if cell.span == 1 else "w"]
        cells.append(
            f'<w:tc><w:tcPr>{shape}</w:tcPr><w:p><w:pPr><w:pStyle w:val="{CELL_STYLE}"/>{indent}'
            f'<w:jc w:val="{justify}"/></w:pPr>{runs}</w:p></w:tc>'
        )
    return (
        f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * heading}</w:trPr>{''.join(cells)}</w:tr>"
    )


def _run(text: str, bold: bool) -> str:
    lines = (
        f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in printable(text).split("\n")
    )
    return f"<w:r>{'<w:rPr><w:b/></w:rPr>' * bold}{'<w:br/>'.join(lines)}</w:r>"
