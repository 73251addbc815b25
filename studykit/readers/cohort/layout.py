"""From the rows of a file to the columns of a cohort: one row per visit, under one header."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path

from studykit.errors import InputError
from studykit.plan import Plan
from studykit.readers.cohort.cell_meanings import apply_formatting, blank_errors, hidden_rows
from studykit.readers.cohort.header_rows import read_header
from studykit.readers.cohort.headers import header_score, name_columns, subject_column
from studykit.readers.cohort.sheet import Sheet, Table
from studykit.readers.cohort.summary_rows import summary_rows
from studykit.readers.cohort.wide import lengthen
from studykit.readers.limits import MAX_COHORT_ROWS
from studykit.readers.sheets.grid import HEAD_ROWS, Grid, read_grid
from studykit.readers.wording import rows_named


def read_sheet(path: Path, plan: Plan, planned: Sequence[str], numeric: Sequence[str]) -> Sheet:
    """`planned` are the columns that the plan speaks of, and `numeric` those that hold numbers."""
    settings = plan.cohort
    score = partial(header_score, mapping=settings.columns)
    try:
        grid = read_grid(
            path, score, most_rows=MAX_COHORT_ROWS, sheet=settings.sheet, encoding=settings.encoding
        )
        top, table = _table(grid, score, settings.columns)
        lengths = {number: len(grid.rows[number - 1]) for number in table.rows}
        width = table.width
        overlong = {n for n, size in lengths.items() if any(grid.rows[n - 1][width:size])}
        grid.rows.clear()
        apply_formatting(table, grid.formatting, settings.columns, planned, numeric)
        hidden = hidden_rows(table, grid.formatting, settings.hidden_rows)
        table = lengthen(table.without_empty_columns(), settings.columns, planned)
        names = name_columns(table.headers, settings.columns, planned)
    except InputError as error:
        place = path.name if path.is_file() else str(path)
        raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None
    missing = {
        f"{code:g}" if isinstance(code, float) else code.lower() for code in settings.missing
    }
    sheet = Sheet(
        file_name=path.name,
        form=grid.form,
        header_row=top + 1,
        cells=dict(zip(names, table.columns, strict=True)),
        headers=dict(zip(names, table.headers, strict=True)),
        rows=table.rows,
        mark=grid.mark if settings.decimal_mark == "auto" else settings.decimal_mark,
        missing=frozenset(code + end for code in missing for end in ("", ".0", ",0", ".00", ",00")),
        hidden=hidden,
        constant={names[at] for at in table.constant},
    )
    for note in (*grid.notes, *table.notes):
        sheet.note(note)
    _check_widths(sheet, lengths, overlong, width)
    blank_errors(sheet)
    return sheet


def _table(
    grid: Grid, score: Callable[[Sequence[str]], int], mapping: dict[str, str]
) -> tuple[int, Table]:
    """The header's position, and what lies below it, less comments and summaries."""
    rows = grid.rows
    filled = [at for at, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError("the file holds no table.")
    top = max(filled[:HEAD_ROWS], key=lambda at: (score(rows[at]), sum(map(bool, rows[at])) > 1))
    headers, lines = read_header(rows, top, mapping)
    notes = [f"the header is {rows_named(at + 1 for at in lines)}."] if len(lines) > 1 else []
    below, header_lines = [at for at in filled if at > lines[-1]], [rows[at] for at in lines]
    first = next(at for at, cell in enumerate(headers) if cell)
    remarks = {at for at in below if rows[at][0][:1] == "#" and not any(rows[at][1:])}
    while below and _is_footer(rows, below[-1], headers, first):
        remarks.add(below.pop())
    repeats = {at for at in below if rows[at] in header_lines}
    body = [at for at in below if at not in remarks and at not in repeats]
    # R writes no header over its row names.
    if all(len(rows[at]) == len(headers) + 1 for at in body) and _are_row_names(rows, body):
        headers.insert(0, "")
    if summaries := summary_rows(rows, body, subject_column(headers, mapping)):
        body = [at for at in body if at not in summaries]
        while body and _is_footer(rows, body[-1], headers, first):  # their heading
            remarks.add(body.pop())
    if not body:
        raise InputError(f"there are no rows below the header in row {top + 1}.")
    if len(body) > MAX_COHORT_ROWS:
        raise InputError(f"it has {len(body):,} rows, and the limit is {MAX_COHORT_ROWS:,}.")
    skipped = {"a repeat of the header": repeats, "a comment or a summary": remarks | summaries}
    notes += [
        f"skipped as {why}: {rows_named(at + 1 for at in sorted(places))}."
        for why, places in skipped.items()
        if places
    ]
    columns = [list(cells) for cells in zip_longest(*(rows[at] for at in body), fillvalue="")]
    width = len(headers)
    columns += [[""] * len(body) for _ in range(width - len(columns))]
    headers += [""] * (len(columns) - width)
    return top, Table(headers, columns, [at + 1 for at in body], notes, width=width)


def _are_row_names(rows: list[list[str]], body: list[int]) -> bool:
    firsts = {rows[at][0] for at in body}
    counted = len(firsts) == len(body) and all(map(str.isdecimal, firsts))
    return counted and any(rows[at][-1] for at in body)


def _is_footer(rows: list[list[str]], at: int, header: list[str], first: int) -> bool:
    row = rows[at]
    cells = [cell for cell in row if cell]
    if len(cells) > 1 or sum(map(bool, header)) == 1 or not any(row[: first + 1]):
        return False
    # One cell alone may be a subject of whom nothing is known yet; a sentence is not.
    return (
        len(cells[0].split()) > 2
        or bool(
            re.search(r"(?i)^[#*]|^\W+$|[:=]|^(summary|statistics|descriptives|notes?)\b", cells[0])
        )
        or (" " in cells[0] and (not any(rows[at - 1]) or len(row) < len(header)))
    )


def _check_widths(sheet: Sheet, lengths: dict[int, int], overlong: set[int], width: int) -> None:
    """A separator too many or too few moves cells into other columns."""
    for at, number in enumerate(sheet.rows if overlong else ()):
        if number in overlong:
            sheet.refuse(
                f"this row has {lengths[number]} cells, but the header has {width}. Put quotes"
                " around a cell that holds the separator, such as a number with a decimal comma.",
                at,
            )
    if short := [at for at, number in enumerate(sheet.rows) if lengths[number] < width]:
        sheet.note(
            f"fewer cells than the header's {width}, so the last columns are taken as blank. Check"
            " that no separator is missing and that the file is whole.",
            short,
        )
