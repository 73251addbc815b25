"""Times of day and date-time stamps, as devices write them, to seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from studykit.arrays import Floats

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?i:(?:{'|'.join(_MONTHS)})[a-z]*)"
_DATE = (
    rf"(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d{{1,4}}[-/. ]{_MONTH}[-/. ]\d{{1,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})"
)
_STAMP = re.compile(
    rf"['\[]*(?:(?P<date>{_DATE}|\d{{8}})(?:,? +|[T_])|(?P<days>\d+)(?: days?,? |--|\.(?=\d+:)))?"
    r"(?P<first>\d+):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?"
    rf"(?: (?P<date_after>{_DATE}))?[\]']*"
)
_DATE_ALONE = re.compile(rf"['\[]*{_DATE}[\]']*")
DAY_S = 86_400
HALVES = ("am", "pm")


def is_stamp(cell: str) -> bool:
    return ":" in cell and bool(_STAMP.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE_ALONE.fullmatch(cell))


def decimals_of(cell: str) -> int:
    found = _STAMP.fullmatch(cell)
    return len(found["fraction"] or "") if found else 0


class Stamps:
    """Turns one column's stamps into seconds from its first day, a part of the column at a time.

    Day and month may come in either order: a new date is taken in the way that puts it nearest to
    the last. With no date, the clock goes round at midnight.
    """

    def __init__(self, name: str = "") -> None:
        self._name = name.lower()
        self._dates: dict[str, int] = {}
        self._last_date = ""
        self._last_s: float | None = None
        self._turns_s = 0.0
        self._hours_first: bool | None = None

    def seconds(self, cells: Sequence[str] | pd.Series) -> Floats:
        """NaN where a cell is blank. Raises ValueError with the first cell that is no stamp."""
        codes, distinct = pd.factorize(pd.Series(cells, dtype=object))
        return np.array([*(self._one(str(cell).strip()) for cell in distinct), np.nan])[codes]

    def _one(self, cell: str) -> float:
        if not cell:
            return np.nan
        if not (found := _STAMP.fullmatch(cell)):
            raise ValueError(cell)
        day, turn_s = found["date"] or found["date_after"], DAY_S
        fields = [int(found["first"]), int(found["second"]), int(found["third"] or 0)]
        if found["third"] is None and not self._is_hours_and_minutes(found):
            fields, turn_s = [0, *fields[:2]], 3600
        if found["half"]:
            fields[0] = fields[0] % 12 + 12 * HALVES.index(found["half"].lower())
        seconds = 3600.0 * fields[0] + 60 * fields[1] + fields[2]
        seconds += float(f"0.{found['fraction'] or 0}")
        if zone := found["zone"]:
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + (found["zone_minutes"] or "0"))
        if day or found["days"]:
            return seconds + DAY_S * (self._day(day) if day else int(found["days"]))
        if self._last_s is not None and seconds < self._last_s - turn_s / 2:
            self._turns_s += turn_s
        self._last_s = seconds
        return seconds + self._turns_s

    def _is_hours_and_minutes(self, found: re.Match[str]) -> bool:
        """Of two fields: 10:30 on a chart is a time of day, but 00:30 and 10:30.5 are elapsed."""
        if self._hours_first is None:
            of_day = found["date"] or found["date_after"] or found["half"] or "hh" in self._name
            elapsed = found["fraction"] or "mm:ss" in self._name or not 0 < int(found["first"]) < 24
            self._hours_first = not found["fraction"] and bool(of_day or not elapsed)
        return self._hours_first

    def _day(self, text: str) -> int:
        if text not in self._dates:
            own, last = _ordinals(text), _ordinals(self._last_date or text)
            if not (steps := [own[order] - last[order] for order in own if order in last]):
                raise ValueError(text)
            self._dates[text] = self._dates.get(self._last_date, 0) + min(steps, key=abs)
            self._last_date = text
        return self._dates[text]


def _ordinals(text: str) -> dict[str, int]:
    """The day's number, for each order of its fields that makes it a date."""
    words = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text.lower())
    fields = [int(word) if word.isdigit() else _MONTHS.index(word[:3]) + 1 for word in words]
    found = {}
    for order in ("dmy", "mdy", "ymd"):
        if any(
            len(word) > 2 and "ym"[word.isalpha()] != field
            for word, field in zip(words, order, strict=True)
        ):
            continue
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        with suppress(ValueError):
            found[order] = date(year if year > 99 else 2000 + year, month, day).toordinal()
    return found
