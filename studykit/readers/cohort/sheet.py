"""The cohort's cells under their column names, and what is found as they are interpreted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from studykit.readers.sheets.numbers import Mark, is_missing
from studykit.readers.wording import quoted, rows_named

Value = TypeVar("Value")


@dataclass
class Table:
    """Columns that have no names yet. `width` is the header's, and `constant` are the positions of
    those that hold one value for all of a subject's visits."""

    headers: list[str]
    columns: list[list[str]]
    rows: list[int]
    notes: list[str]
    width: int = 0
    constant: set[int] = field(default_factory=set)

    def without_empty_columns(self) -> Table:
        kept = [at for at, cells in enumerate(self.columns) if self.headers[at] or any(cells)]
        headers, columns = [self.headers[at] for at in kept], [self.columns[at] for at in kept]
        return Table(headers, columns, self.rows, self.notes)


@dataclass
class Sheet:
    """Collects every problem and note as its columns are interpreted.

    `rows` numbers the rows as a spreadsheet does, and `headers` gives each column's as typed.
    `hidden` numbers the rows to exclude as hidden, `constant` names the columns that were given
    once for a subject, and `aside` tells what a column is that can be no measure.
    """

    file_name: str
    form: str
    header_row: int
    cells: dict[str, list[str]]
    headers: dict[str, str]
    rows: list[int]
    mark: Mark | None
    missing: frozenset[str]
    hidden: frozenset[int] = frozenset()
    constant: set[str] = field(default_factory=set)
    aside: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[tuple[int, str]] = field(default_factory=list)

    def note(self, text: str, at: Sequence[int] = ()) -> None:
        place = f", {rows_named(dict.fromkeys(self.rows[i] for i in at))}" if len(at) else ""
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

    def choose(self, name: str, *meanings: str) -> str:
        """How the user says what a column is."""
        choices = (f"{{ {meaning} = {quoted(self.headers[name])} }}" for meaning in meanings)
        return f"In the plan, set [cohort] columns = {' or '.join(choices)}."

    def rename(self, name: str, new: str) -> None:
        while new in self.cells:
            new = f"cohort_{new}"
        self.cells = {new if key == name else key: cells for key, cells in self.cells.items()}
        self.headers[new], self.aside[new] = self.headers.pop(name), self.aside.pop(name, "")

    def keep_rows(self, places: Sequence[int]) -> None:
        self.rows = [self.rows[at] for at in places]
        self.cells = {name: [cells[at] for at in places] for name, cells in self.cells.items()}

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
