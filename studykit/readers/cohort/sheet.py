"""The cohort's cells under their column names, with titles, footers and empty rows set aside."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from studykit.errors import InputError
from studykit.plan import Plan
from studykit.readers.cohort.headers import header_score, name_columns
from studykit.readers.limits import MAX_COHORT_ROWS
from studykit.readers.sheets.grid import HEAD_ROWS, Grid, read_grid
from studykit.readers.sheets.numbers import Mark, is_missing, is_number
from studykit.readers.wording import quoted, rows_named

Value = TypeVar("Value")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median):?", re.IGNORECASE)


@dataclass
class Sheet:
    """Collects every problem and note as its columns are interpreted.

    `rows` numbers the rows as a spreadsheet does, and `headers` gives each column's as typed.
    """

    file_name: str
    form: str
    header_row: int
    cells: dict[str, list[str]]
    headers: dict[str, str]
    rows: list[int]
    mark: Mark | None
    missing: frozenset[str]
    notes: list[str] = field(default_factory=list)
    problems: list[tuple[int, str]] = field(default_factory=list)

    def note(self, text: str, at: Sequence[int] = ()) -> None:
        place = f", {rows_named(self.rows[index] for index in at)}" if len(at) else ""
        self.notes.append(f"{self.file_name}{place}: {text}")

    def refuse(self, text: str, at: int | None = None) -> None:
        row = 0 if at is None else self.rows[at]
        self.problems.append((row, f"{self.file_name}{f', row {row}' if row else ''}: {text}"))

    def refuse_cell(self, name: str, at: int, but: str) -> None:
        cell = self.cells[name][at]
        self.refuse(f"{self.label(name)} is {quoted(cell) if cell else 'blank'}, but {but}", at)

    def refuse_unsettled(self, name: str, at: int) -> None:
        self.refuse_cell(
            name,
            at,
            "nothing shows whether that mark sets off decimals or thousands. Set decimal_mark under"
            ' [cohort] in the plan to "." or ",".',
        )

    def label(self, name: str) -> str:
        header = self.headers[name]
        return name if header in ("", name) else f"{name} ({quoted(header)})"

    def filled(self, name: str) -> list[str]:
        """The column, with every spelling of missing as a blank. All blank if it is absent."""
        cells = self.cells.get(name) or [""] * len(self.rows)
        blanks = {cell for cell in set(cells) if is_missing(cell, self.missing)}
        return ["" if cell in blanks else cell for cell in cells]

    def parsed(self, name: str, parse: Callable[[str], Value]) -> list[Value | None]:
        """None where the cell is missing, or where `parse` raises a ValueError, which is noted."""
        cells = self.filled(name)
        values: dict[str, Value | None] = {"": None}
        causes = {}
        for cell in set(cells) - {""}:
            try:
                values[cell] = parse(cell)
            except ValueError as error:
                values[cell], causes[cell] = None, str(error)
        for at, cell in enumerate(cells if causes else ()):
            if cell in causes:
                self.refuse_cell(name, at, causes[cell])
        return [values[cell] for cell in cells]


def read_sheet(path: Path, plan: Plan, planned: Sequence[str]) -> Sheet:
    settings = plan.cohort
    score = partial(header_score, mapping=settings.columns)
    try:
        grid = read_grid(
            path, score, most_rows=MAX_COHORT_ROWS, sheet=settings.sheet, encoding=settings.encoding
        )
        top, headers, body, notes = _table(grid, score)
        width = max(len(headers), *(len(row) for _, row in body))
        columns = list(zip(*(row + [""] * (width - len(row)) for _, row in body), strict=True))
        headers += [""] * (width - len(headers))
        kept = [at for at in range(width) if headers[at] or any(columns[at])]
        names = name_columns([headers[at] for at in kept], settings.columns, planned)
    except InputError as error:
        place = path.name if path.is_file() else str(path)
        raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from None
    missing = {
        f"{code:g}" if isinstance(code, float) else code.lower() for code in settings.missing
    }
    sheet = Sheet(
        path.name,
        grid.form,
        top + 1,
        {name: list(columns[at]) for name, at in zip(names, kept, strict=True)},
        {name: headers[at] for name, at in zip(names, kept, strict=True)},
        [number for number, _ in body],
        grid.mark if settings.decimal_mark == "auto" else settings.decimal_mark,
        frozenset(code + end for code in missing for end in ("", ".0", ",0", ".00", ",00")),
    )
    for note in (*grid.notes, *notes):
        sheet.note(note)
    _check_widths(sheet, [row for _, row in body], len(grid.rows[top]))
    return sheet


def _table(
    grid: Grid, score: Callable[[Sequence[str]], int]
) -> tuple[int, list[str], list[tuple[int, list[str]]], list[str]]:
    """The header's position, the header, the numbered rows below it, and notes."""
    filled = [at for at, row in enumerate(grid.rows) if any(row)]
    if not filled:
        raise InputError("the file holds no table.")
    head = filled[:HEAD_ROWS]
    top = max(head, key=lambda at: (score(grid.rows[at]), sum(map(bool, grid.rows[at])) > 1))
    header = grid.rows[top]
    numbered = [(at + 1, grid.rows[at]) for at in filled if at > top]
    first = next(at for at, cell in enumerate(header) if cell)
    end = len(numbered)
    footer: list[int] = []
    while end and _is_footer(numbered[end - 1][1], header, first, grid, numbered[end - 1][0]):
        end -= 1
        footer.insert(0, numbered[end][0])
    comments = {n for n, row in numbered[:end] if row[0][:1] == "#" and not any(row[1:])}
    repeats = {n for n, row in numbered[:end] if row == header}
    body = [(n, row) for n, row in numbered[:end] if n not in comments and n not in repeats]
    if not body:
        raise InputError(f"there are no rows below the header in row {top + 1}.")
    if len(body) > MAX_COHORT_ROWS:
        raise InputError(f"it has {len(body):,} rows, and the limit is {MAX_COHORT_ROWS:,}.")
    skipped = {"a repeat of the header": repeats, "a comment or a summary": {*comments, *footer}}
    notes = [f"skipped as {why}: {rows_named(sorted(at))}." for why, at in skipped.items() if at]
    headers = [" ".join(cell.split()) for cell in header]
    # R writes no header over its row names.
    if all(len(row) == len(header) + 1 for _, row in body) and _are_row_names(body):
        headers.insert(0, "")
        header.insert(0, "")
    return top, headers, body, notes


def _are_row_names(body: list[tuple[int, list[str]]]) -> bool:
    firsts = {row[0] for _, row in body}
    counted = len(firsts) == len(body) and all(map(str.isdecimal, firsts))
    return counted and any(row[-1] for _, row in body)


def _is_footer(row: list[str], header: list[str], first: int, grid: Grid, number: int) -> bool:
    cells = [cell for cell in row if cell]
    if _SUMMARY.fullmatch(cells[0]) and all(map(is_number, cells[1:])):
        return True
    if len(cells) > 1 or sum(map(bool, header)) == 1 or not any(row[: first + 1]):
        return False
    # One cell alone may be a subject of whom nothing is known yet; a sentence is not.
    apart = not any(grid.rows[number - 2])
    return (
        len(cells[0].split()) > 2
        or bool(re.search(r"^[#*]|[:=]", cells[0]))
        or (" " in cells[0] and (apart or len(row) < len(header)))
    )


def _check_widths(sheet: Sheet, body: list[list[str]], width: int) -> None:
    """A separator too many or too few moves cells into other columns."""
    for at, row in enumerate(body):
        if any(row[width:]):
            sheet.refuse(
                f"this row has {len(row)} cells, but the header has {width}. Put quotes around a"
                " cell that holds the separator, such as a number with a decimal comma.",
                at,
            )
    if short := [at for at, row in enumerate(body) if len(row) < width]:
        sheet.note(
            f"fewer cells than the header's {width}, so the last columns are taken as blank. Check"
            " that no separator is missing and that the file is whole.",
            short,
        )
