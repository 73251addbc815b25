"""Rows such as Mean and SD, under a table or under each of its groups."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from studykit.arrays import Floats
from studykit.readers.sheets.numbers import parse_number

_SURE = (
    r"(sub|grand )?totals?|means?|averages?|avg|medians?|st(an)?d(ard)?\.? ?(dev(iation)?|error)"
    r"|stdev(\.[sp])?|variance|minimum|maximum|iqr|(quart|percent|cent)iles?|95 ?% ?ci|p[- ]values?"
    r"|mittelwert|standardabweichung|summe|gesamt|moyenne|médiane|écart[- ]type|mediana|promedio"
    r"|gemiddelde"
)
# These may also be a baby's name or initials.
_POSSIBLE = r"s\.?d|s\.?e\.?m?|std|n|min|max|sum|count|range|cv|var|q[1-3]|mw|m|all|overall|missing"
_SURE_LABEL = re.compile(rf"(?i)(?<![\w./\\-])({_SURE})(?![\w/\\-]|\.\w)")
_POSSIBLE_LABEL = re.compile(rf"(?i)[±+/ -]*({_POSSIBLE})\.?( ?[(=:%±].*)?|\d\d?(%|th)")
_STATISTICS: tuple[Callable[[Floats], float], ...] = (
    *(np.mean, np.median, np.min, np.max, np.sum, np.std, len),
    lambda values: values.std(ddof=1),
    lambda values: values.std(ddof=1) / np.sqrt(len(values)),
)
_MOST_UNDER = 20
_TELLING_ROWS, _TELLING_COLUMNS = 5, 2  # with fewer, a visit may equal a statistic by chance


def summary_rows(rows: list[list[str]], body: list[int], subject: int | None) -> set[int]:
    """Those of `body` that describe the others. `subject` is the column that names the subject."""

    def label(at: int) -> str:
        named = rows[at][subject] if subject is not None and subject < len(rows[at]) else ""
        if named and not named[0].isdigit():
            return named
        first = next(cell for cell in rows[at] if cell)
        return first if not named or at in under else named

    # Under the table, a label may stand to the left of the subjects' mean or count.
    under: dict[int, str] = {}
    for at in reversed(body[-_MOST_UNDER:]):
        first = next(cell for cell in rows[at] if cell)
        if not (_SURE_LABEL.search(first) or _POSSIBLE_LABEL.fullmatch(first)):
            break
        under[at] = first
    firsts = Counter(next(filter(None, rows[at])) for at in (body if under else ()))
    under = {at: first for at, first in under.items() if firsts[first] == 1}
    labels = {at: label(at) for at in body}
    sure = {text for text in set(labels.values()) if _SURE_LABEL.search(text)}
    found = {at for at in body if labels[at] in sure}
    if len(found) == len(body):  # a column that says which statistic each visit's values are
        found = set()
    for at in body if found else ():
        if at - 1 in found and _POSSIBLE_LABEL.fullmatch(labels[at]):
            found.add(at)
    # Under the table, the numbers themselves show what a row is, in any language or none.
    tail: list[int] = []
    for at in reversed(body[-_MOST_UNDER:]):
        tail.insert(0, at)
        if not any(rows[at - 1]):
            break
    else:
        while tail and not all(
            at in found or _is_unnamed(rows[at], subject) or _POSSIBLE_LABEL.fullmatch(labels[at])
            for at in tail
        ):
            del tail[0]
    visits = [rows[at] for at in body[: len(body) - len(tail)] if at not in found]
    doubtful = [at for at in tail if at not in found]
    if doubtful and len(visits) >= _TELLING_ROWS:
        columns = _statistics(visits, subject)
        for at in doubtful:
            named = bool(_POSSIBLE_LABEL.fullmatch(labels[at]))
            beside = named and not any(rows[tail[0] - 1]) and not found.isdisjoint(tail)
            if beside or _states(rows[at], columns, 1 if named else _TELLING_COLUMNS, named):
                found.add(at)
    return found


def _is_unnamed(row: list[str], subject: int | None) -> bool:
    return subject is not None and not any(row[subject : subject + 1])


def _number(cell: str) -> float | None:
    cell = cell.removesuffix("%").strip()
    return parse_number(cell) if "," not in cell else parse_number(cell, ",")


def _statistics(visits: list[list[str]], subject: int | None) -> dict[int, Floats]:
    columns = {}
    for column in set(range(max(map(len, visits)))) - {subject}:
        cells = [row[column] for row in visits if column < len(row)]
        known = {cell: _number(cell) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], float)
        values = values[np.isfinite(values)]
        if len(values) >= _TELLING_ROWS and values.min() < values.max():
            with np.errstate(all="ignore"):
                columns[column] = np.array([statistic(values) for statistic in _STATISTICS], float)
    return columns


def _states(row: list[str], columns: dict[int, Floats], fewest: int, named: bool) -> bool:
    """Whether all the row's numbers are one statistic of their columns, as far as they go."""
    matches = []
    for column, statistics in columns.items():
        if column < len(row) and (value := _number(row[column])) is not None:
            decimals = len(re.findall(r"[.,](\d*)|$", row[column])[0])
            matches.append(np.abs(statistics - value) <= max(0.51 * 10.0**-decimals, 1e-9))
    if len(matches) < fewest:
        return False
    stated = np.all(matches, axis=0)
    # A visit may well hold the median, the least or the greatest of two columns.
    return bool(stated.any() if named else np.delete(stated, [1, 2, 3]).any())
