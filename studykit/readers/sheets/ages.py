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
_SINGLE_PRECISION = 2e-5  # a file that passed through Stata holds 26.4 as 26.399999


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
        if (tenths := _tenths(value)) is None:
            raise ValueError("an age in weeks.days has one decimal.")
        return _weeks(*divmod(tenths, 10))
    return value


def _tenths(value: float) -> int | None:
    whole = round(10 * min(value, 1e15))
    return whole if abs(whole / 10 - value) < _SINGLE_PRECISION else None


def _weeks(weeks: str | int, days: str | int) -> float:
    if float(days) > 6:
        raise ValueError("the days must be 0 to 6.")
    return float(weeks) + float(days) / 7


def tenths_up_to_six(cells: Iterable[str]) -> dict[str, int]:
    """Each distinct age with a decimal, and that decimal, if they could all be weeks.days."""
    tenths = {}
    for cell in cells:
        if re.fullmatch(r"\d{1,3}[.,]\d*", cell, re.ASCII):
            whole = _tenths(float(cell.replace(",", ".")))
            if whole is None or whole % 10 > 6:
                return {}
            if whole % 10:
                tenths[f"{whole / 10:.1f}"] = whole % 10
    return tenths
