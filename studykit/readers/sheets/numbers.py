"""Numbers in cells: decimal commas, thousands, and the spellings of missing."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from studykit.arrays import Floats

Mark = Literal[".", ","]

# What programs write for a missing cell of any type.
MISSING_TEXT = frozenset(["", "na", "n/a", "nan", "null", "#n/a", "<na>", ".", "#null!", "\\n"])
# In a column of text these may be labels; among numbers they are not.
MISSING_NUMBER = MISSING_TEXT | {
    *("-", "--", "---", "–", "—", "?", "..", "...", "none", "nil", "missing", "unknown", "unk"),
    *("n.a.", "n.a", "nd", "n.d.", "n/d", "nk", "nr", "k.a.", "not available", "not applicable"),
    *("not done", "not measured", "not recorded", "#na", "#nv", "#n/d", "#n/b", "nat", "-nan"),
}
_PLAIN_COLUMN = re.compile(r"[0-9.eE+\-\n]*")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(r"(.*\d) ?(%|ms|msec|s|sec|bpm|dB|Hz|g|kg|mm|cm|d|days?)")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


@dataclass(frozen=True)
class Numbers:
    """A column. `words` maps the position of each cell that is no number to its text.

    `unsettled` is the position of a cell such as 1,234 whose mark nothing explains.
    """

    values: Floats
    words: dict[int, str] = field(default_factory=dict)
    unsettled: int | None = None
    grouped: bool = False


def tidy(cell: str) -> str:
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")


def parse_number(cell: str, mark: Mark = ".") -> float | None:
    """The finite number that the cell spells with this decimal mark, else None."""
    cell = tidy(cell)
    if not _FORMS[mark].fullmatch(cell):
        return None
    value = float(re.sub("[, ']" if mark == "." else "[. ']", "", cell).replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


def marks_shown(cells: Iterable[str]) -> set[Mark]:
    """The decimal marks of those cells that can be read in one way only."""
    marks: set[Mark] = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            point, comma = parse_number(cell), parse_number(cell, ",")
            if (point is None) != (comma is None):
                marks.add("." if comma is None else ",")
    return marks


def parse_column(
    cells: Sequence[str], mark: Mark | None, *, missing: Collection[str] = ()
) -> Numbers:
    """`mark` is the table's decimal mark. It decides only what the column itself leaves open."""
    if mark == "." and not missing and _PLAIN_COLUMN.fullmatch("\n".join(cells)):
        try:
            values = np.array([float(cell) if cell else math.nan for cell in cells])
            if not np.isinf(values).any():
                return Numbers(values)
        except ValueError:
            pass
    given = {cell for cell in set(cells) if not is_missing(cell, missing)}
    bare = _without_shared_unit(given)
    own = marks_shown(bare.values())
    chosen = next(iter(own)) if len(own) == 1 else None if own else mark
    known, open_cells, grouped = {}, set(), False
    for cell, text in bare.items():
        if _EITHER_MARK.fullmatch(text):
            if chosen is None:
                open_cells.add(cell)
            grouped |= chosen is not None and chosen not in text
        value = parse_number(text, chosen or ".")
        known[cell] = parse_number(text, "." if chosen == "," else ",") if value is None else value
    values = np.array([known.get(cell) for cell in cells], float)
    words = {
        at: cells[at] for at in np.flatnonzero(np.isnan(values)).tolist() if cells[at] in known
    }
    unsettled = next((at for at, cell in enumerate(cells) if cell in open_cells), None)
    return Numbers(values, words, unsettled, grouped)


def is_missing(cell: str, also: Collection[str] = ()) -> bool:
    folded = cell.lower()
    return folded in MISSING_NUMBER or folded in also


def _without_shared_unit(cells: set[str]) -> dict[str, str]:
    """`54 ms` is a number if the whole column is in ms. A lone unit may differ from the rest."""
    bare, units = {}, set()
    for cell in cells:
        match = _UNIT.fullmatch(tidy(cell))
        if match:
            units.add(match[2])
        if len(units) > 1 or (not match and is_number(cell)):
            return {cell: tidy(cell) for cell in cells}
        bare[cell] = match[1] if match else cell
    return bare
