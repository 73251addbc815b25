"""Postmenstrual ages as clinicians write them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal

from studykit.readers.sheets.numbers import parse_number, tidy

Unit = Literal["weeks", "weeks.days", "days"]

AGE_RANGE_WEEKS = (10, 100)
_WEEKS, _DAYS = r"(?:weeks?|wks?|w|ssw|sa)\.?", r"(?:days?|d|j)\.?"
_WEEKS_AND_DAYS = (
    re.compile(rf"(\d+)\s*(?:{_WEEKS})?\s*\+\s*(\d+)\s*(?:/\s*7)?\s*(?:{_DAYS}|{_WEEKS})?"),
    re.compile(rf"(\d+)\s*{_WEEKS}[\s,]*(?:and\s*)?(\d+)\s*(?:{_DAYS})?"),
    re.compile(rf"(\d+)[\s-]+(\d+)\s*/\s*7\s*(?:{_WEEKS})?"),
)
_NUMBER = re.compile(rf"(.*?\d\.?)\s*(?:({_WEEKS}|/40)|({_DAYS}))?")
_TENTHS = re.compile(r"(\d+)(?:[.,](\d)?0*)?")


def parse_age(cell: str, unit: Unit = "weeks") -> float:
    """The age in weeks. `unit` is that of a plain number.

    Raises a ValueError that ends the sentence "..., but".
    """
    text = tidy(cell.replace("⁺", "+")).lower().replace("⁄", "/").strip()
    number = _NUMBER.fullmatch(text)
    value = number and parse_number(number[1].replace(",", "."))
    if found := next(filter(None, (form.fullmatch(text) for form in _WEEKS_AND_DAYS)), None):
        return _weeks(found[1], found[2])
    if number is None or value is None:
        raise ValueError("an age is written as 32.5, 32+4, 32w4d or 32 4/7.")
    if number[3] or (unit == "days" and not number[2]):
        return value / 7
    if unit == "weeks.days":
        if not (found := _TENTHS.fullmatch(number[1])):
            raise ValueError("an age in weeks.days has one decimal.")
        return _weeks(found[1], found[2] or "0")
    return value


def _weeks(weeks: str, days: str) -> float:
    if float(days) > 6:
        raise ValueError("the days must be 0 to 6.")
    return float(weeks) + float(days) / 7


def tenths_up_to_six(cells: Iterable[str]) -> dict[str, int]:
    """Each distinct age with a decimal, and that decimal, if they could all be weeks.days."""
    tenths = {}
    for cell in cells:
        if decimal := re.fullmatch(r"(\d+)[.,](\d*?)0*", cell):
            if len(decimal[2]) > 1 or decimal[2] > "6":
                return {}
            if decimal[2]:
                tenths[f"{decimal[1]}.{decimal[2]}"] = int(decimal[2])
    return tenths
