"""The result tables as one Excel workbook."""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.xml.functions import tostring

from studykit.files import write_file
from studykit.measures import describe
from studykit.reports.office import UNDATED, undated_zip
from studykit.reports.results import ResultsFolder
from studykit.reports.wording import printable

# model_lines, chart_curves and outcome_curves only serve drawing, and are left out.
SHEETS = {
    "measures": "Each recording's status, quality and measures",
    "missing": "The reason for each blank measure",
    "baseline": "The analysed recordings by group",
    "models": "Each term of each model",
    "model_summary": "Each measure's main model and its checks",
    "model_trends": "Each group's line",
    "model_omissions": "Models and terms that were left out, and why",
    "model_mixed": "The mixed-model check",
    "model_weights": "Each recording's weight in each model",
    "comparisons": "Overlap in age and effect sizes between groups",
    "correlations": "Repeated-measures correlations with age",
    "agreement": "Agreement between two conditions",
    "agreement_pairs": "The pairs behind that agreement",
    "intervals_by_age": "Cardiac time intervals by age bin",
    "intervals_agreement": "Single beats against the averaged beat",
    "charts": "Each normality chart's size and equations",
    "centiles": "The centiles at each whole week",
    "scores": "Each recording's z-scores and centiles",
    "calibration": "The share of scores beyond each centile",
    "cases": "How the groups outside the reference lie on its charts",
    "outcomes": "Each measure's odds ratio and AUC for the outcome",
    "contrasts": "The difference between groups at chosen ages",
    "subgroups": "Each term within each level of a column",
    "model_checks": "The main models against other methods",
    "impossible": "Values that no heart gives, and that were left out",
}
MOST_ROWS = 1_048_575  # Excel's limit, less the header
_READ_AS_MORE = re.compile("[=#]")


def write_workbook(results: ResultsFolder, path: Path) -> None:
    tables = {name: results.table(name) for name in SHEETS if results.has(name)}
    tables = {name: table for name, table in tables.items() if len(table)}
    book = Workbook(write_only=True)
    contents = [
        [name, SHEETS[name] + f" (cut short; see {name}.csv)" * (len(table) > MOST_ROWS)]
        for name, table in tables.items()
    ]
    if results.run["simulated"]:
        contents += [[], ["", "These data are simulated."]]
    _add_sheet(book, "contents", ["sheet", "content"], contents)
    for name, table in tables.items():
        _add_sheet(book, name, list(table.columns), table[:MOST_ROWS].to_numpy(object).tolist())
    entries = [[m.name, m.label, m.unit] for m in map(describe, results.run["measures"])]
    _add_sheet(book, "labels", ["measure", "label", "unit"], entries)
    write_file(path, _undated(book))


def _add_sheet(book: Workbook, name: str, header: list[str], rows: list[list[Any]]) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for index, title in enumerate(header):
        texts = (row[index] for row in rows[:100] if row and isinstance(row[index], str))
        width = max(len(title), 9, *map(len, texts))
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(60, width + 2)
    titles = [_text_cell(sheet, title) for title in header]
    for cell in titles:
        cell.font = Font(bold=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return _text_cell(sheet, value) if _READ_AS_MORE.match(value) else printable(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    """openpyxl would store `=1+1` as a formula and `#N/A` as an error."""
    cell = WriteOnlyCell(sheet, printable(text))
    cell.data_type = "s"
    cell.quotePrefix = text.startswith("=")
    return cell


def _undated(book: Workbook) -> bytes:
    saved = io.BytesIO()
    book.properties.creator = "studykit"
    book.save(saved)
    book.properties.created = book.properties.modified = UNDATED
    return undated_zip(saved, {"docProps/core.xml": tostring(book.properties.to_tree())})
