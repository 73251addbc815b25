"""A header of several rows: headings that span columns, and a row of units or of labels."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping

from studykit.errors import InputError
from studykit.readers.cohort.age_headers import age_header
from studykit.readers.cohort.headers import meaning_of, measure_meant, squashed, words_of
from studykit.readers.sheets.numbers import is_missing
from studykit.readers.wording import quoted

MOST_ROWS = 4
_SAMPLED_ROWS = 50
_SPELLINGS = {
    "ms": "ms msec msecs millisecond milliseconds",
    "s": "s sec secs second seconds",
    "weeks": "w wk wks week weeks",
    "days": "d day days",
    "hours": "h hr hrs hours",
    "bpm": "bpm beatsmin 1min",
    "pct": "pct percent",
    **{unit: unit for unit in ("ms2", "db", "hz", "g", "kg", "mm", "cm", "min", "years", "months")},
    **{
        unit: unit for unit in ("weeksdays", "wd", "mmhg", "mv", "uv", "μv", "ml", "mmoll", "grams")
    },
}
_UNITS = {spelling: unit for unit, each in _SPELLINGS.items() for spelling in each.split()}
_CONVERTIBLE = ({"ms", "s"}, {"weeks", "days", "hours"}, {"g", "kg"}, {"mm", "cm"}, {"ms2", "db"})
# What a row of units says of a column that has none.
_NO_UNIT = re.compile(
    r"|units?|none|na|au|nu|text|string|code|ratio|n|no|count|yn|mf|01|12|[dmy]{6,8}|unitless"
)
_VALUE = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/+%eEwd-]*")
_PARENT = re.compile(r"(?i)mother|maternal|father|paternal")


def read_header(
    rows: list[list[str]], top: int, mapping: Mapping[str, str]
) -> tuple[list[str], list[int]]:
    """Each column's header, and the rows that hold it. `top` is the row most like a header."""
    lines = [top]
    while len(lines) < MOST_ROWS and _continues(rows, lines[-1] + 1, rows[top], mapping):
        lines.append(lines[-1] + 1)
    if top and _heads(rows[top - 1], rows[top], mapping):
        lines.insert(0, top - 1)
    width = max(len(rows[at]) for at in lines)
    texts = [
        [" ".join(c.split()) for c in rows[at]] + [""] * (width - len(rows[at])) for at in lines
    ]
    headers = texts[0]
    for lower in texts[1:]:
        headers = _joined(headers, lower, mapping)
    return headers, lines


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def _understood(header: str, mapping: Mapping[str, str]) -> bool:
    known = meaning_of(header) or measure_meant(header) or age_header(header, mapping)
    return bool(known) or squashed(header) in map(squashed, filter(None, mapping.values()))


def _continues(rows: list[list[str]], at: int, top: list[str], mapping: Mapping[str, str]) -> bool:
    """Whether this row holds words where those below it hold numbers, and is no visit."""
    if at + 1 >= len(rows) or not any(rows[at]) or rows[at] == top:
        return False
    row, below = rows[at], rows[at + 1 : at + 1 + _SAMPLED_ROWS]
    spanning = not row[0] or row[0] == top[0]
    words = []
    for column, cell in enumerate(row):
        cells = [other[column] for other in below if other[column:] and other[column]]
        if _is_value(cell) and not _NO_UNIT.fullmatch(squashed(cell) if "/" in cell else "."):
            return _numbers_visits(row, top)
        if not is_missing(cell) and 2 * sum(map(_is_value, cells)) > len(cells):
            words.append(cell)
    if any(squashed(word) in _UNITS or _understood(word, mapping) for word in words):
        return True
    spanning |= any(_understood(cell, mapping) for cell in row if " " in cell)
    return bool(words) and spanning and not any(word[0] == "#" for word in words)


def _numbers_visits(row: list[str], top: list[str]) -> bool:
    """1, 2, 3 under each of several headings."""
    cells = [cell for cell, above in zip(row, top, strict=False) if cell and cell != above]
    counts = Counter(cells)
    repeated = len(counts) > 1 and len(set(counts.values())) == 1 and len(cells) > len(counts)
    return repeated and row[0] in ("", top[0]) and "" in top[1:] and all(map(str.isdecimal, cells))


def _heads(upper: list[str], lower: list[str], mapping: Mapping[str, str]) -> bool:
    """Whether the row above is needed to tell what the columns are. A title is not."""
    first = next(at for at, cell in enumerate(lower) if cell)
    if len(upper) > len(lower) or not (any(upper[first + 1 :]) or (first and any(upper[:first]))):
        return False
    named = [cell for cell in lower if cell]
    upper = upper + [""] * (len(lower) - len(upper))
    return len(set(named)) < len(named) or any(
        cell != joined and (_understood(joined, mapping) or _is_a_parents(joined, cell))
        for cell, joined in zip(lower, _joined(upper, lower, mapping), strict=True)
    )


def _is_a_parents(heading: str, header: str) -> bool:
    personal = (meaning_of(header) or "_")[0] in ("subject", "birth_date")
    return personal and bool(_PARENT.match(heading))


def _joined(upper: list[str], lower: list[str], mapping: Mapping[str, str]) -> list[str]:
    counts, heading, headers = Counter(lower), "", []
    spans = "" in (above for above, below in zip(upper, lower, strict=True) if below)
    full = all(below not in ("", above) for above, below in zip(upper, lower, strict=True) if above)
    for above, below in zip(upper, lower, strict=True):
        heading = above or (heading if below else "")
        both = f"{heading} {below}".strip()
        if below == above or (_NO_UNIT.fullmatch(squashed(below)) and above and not spans):
            header = above
        elif not below or not heading:
            header = both
        elif squashed(below) in _UNITS and (above or not _understood(below, mapping) or spans):
            header = _with_unit(heading, below)
        elif squashed(above) in _UNITS:
            header = _with_unit(below, above)
        elif not spans and _understood(above, mapping) and not _understood(both, mapping):
            header = above  # a row of labels under a row of names
        elif _understood(both, mapping) or counts[below] > 1 or _is_a_parents(heading, below):
            header = both
        else:
            header = below if _understood(below, mapping) else above if full and not spans else both
        headers.append(header)
    return headers


def _with_unit(header: str, unit: str) -> str:
    own, given = _UNITS.get("".join(words_of(header)[-1:])), _UNITS[squashed(unit)]
    if own == given:
        return header
    if any({own, given} <= units for units in _CONVERTIBLE) and len(words_of(header)) > 1:
        raise InputError(f"the column {quoted(header)} has the unit {quoted(unit)} under it.")
    return f"{header} ({given if given in ('ms', 's', 'bpm') else unit.strip('()[] ')})"
