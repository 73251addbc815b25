"""Dates in cells. Whether the day or the month comes first is settled over whole columns."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal

Order = Literal["day-first", "month-first"]

_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august")
_MONTH_NAMES = (*_MONTHS, "september", "october", "november", "december")
_TIME = re.compile(r"(?:[ t:]|, )\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
_WORDED = (
    re.compile(rf"{_DAY}[-/. ]*(?P<month>[a-z]{{3,9}})[-/., ]*{_YEAR}"),
    re.compile(rf"(?P<month>[a-z]{{3,9}})[-/. ]*{_DAY}[-/., ]+{_YEAR}"),
)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_SERIAL = re.compile(r"([2-7]\d{4})([.,]\d+)?")  # days from that epoch, for 1954 to 2118
_CENTURY_TURN = 69  # as in POSIX: 68 is 2068 and 69 is 1969


def parse_date(cell: str, order: Order) -> date:
    """Raises a ValueError that ends the sentence "..., but"."""
    text = _bare(cell)
    if serial := _SERIAL.fullmatch(text):
        return _SPREADSHEET_EPOCH + timedelta(days=int(serial[1]))
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, found.groups())
    elif found := _YEAR_LAST.fullmatch(text):
        day, month, year = found.groups()
        if order == "month-first":
            day, month = month, day
    elif found := _WORDED[0].fullmatch(text) or _WORDED[1].fullmatch(text):
        named = [name.startswith(found["month"]) for name in _MONTH_NAMES]
        day, year = found["day"], found["year"]
        month = str(named.index(True) + 1 if any(named) else 0)
    else:
        raise ValueError("it must be a date, such as 2024-03-31.")
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURN else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        raise ValueError("there is no such date.") from None


def orders_shown(cells: Iterable[str]) -> dict[Order | None, str]:
    """A cell that needs each order, and under None one that means something else in each."""
    shown: dict[Order | None, str] = {}
    for cell in cells:
        if found := _YEAR_LAST.fullmatch(_bare(cell)):
            first, second = int(found[1]), int(found[2])
            if first != second and min(first, second) <= 12:
                needed: Order = "day-first" if first > 12 else "month-first"
                shown.setdefault(needed if max(first, second) > 12 else None, cell)
    return shown


def _bare(cell: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", cell.lower()))
