"""Each column that bears on age, read as weeks. A column of days joins its column of weeks."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from studykit.arrays import Floats
from studykit.readers.cohort.age_headers import NAMED, OF_THE_VISIT, AgeHeader, age_header
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.sheets.ages import AGE_RANGE_WEEKS, Unit, parse_age, tenths_up_to_six
from studykit.readers.sheets.dates import Order, orders_shown, parse_date
from studykit.readers.sheets.numbers import parse_column
from studykit.readers.wording import listed, quoted
from studykit.settings.cohort import CohortSettings

RANGE = "an age must be {} to {} weeks.".format(*AGE_RANGE_WEEKS)
LATEST_BIRTH_WEEKS = 45
# Of decimal ages, two in three end in .1 to .6, so twelve in a row have a chance under 1%.
TELLING_AGES, TELLING_DIGITS = 12, 4
_YOUNGEST_STUDIED_WEEKS = 20  # an "age" that is mostly below this counts from birth
_YOUNGEST_MOTHER_YEARS = 12
_MISTYPED_SHARE = 0.1
_GESTATIONAL = ("visit", "ga", "birth", "enrolment")
# The weeks that days may belong to, where no weeks have their own role.
_MAY_COMPLETE = {
    "count": (*_GESTATIONAL, "age", "postnatal"),
    "ga": (*_GESTATIONAL, "age"),
    "visit": ("ga", "age"),
    "birth": ("ga",),
}
_PER_WEEK = {"weeks": 1, "days": 7, "hours": 168}
_SET_UNIT = "set age_unit under [cohort] in the plan to"


@dataclass(frozen=True, eq=False)
class Weeks:
    """An age, or a date counted in weeks, for each row; NaN where it is unknown.

    `names` are its columns, and `rounded` counts those that hold whole weeks only. `remarks` hold
    what reading them found, which matters only if an age comes to depend on them.
    """

    values: Floats
    names: tuple[str, ...] = ()
    rounded: int = 0
    remarks: tuple[Sheet, ...] = ()

    def plus(self, other: Weeks, sign: int = 1) -> Weeks:
        return Weeks(
            self.values + sign * other.values,
            self.names + other.names,
            self.rounded + other.rounded,
            self.remarks + other.remarks,
        )

    def named(self, sheet: Sheet) -> str:
        *others, last = (quoted(sheet.headers[name] or name) for name in self.names)
        return f"{', '.join(others)} and {last}" if others else last

    def only(self, rows: np.ndarray) -> Weeks:
        return replace(self, values=np.where(rows, self.values, np.nan))


def read_age_columns(sheet: Sheet, settings: CohortSettings) -> dict[str, list[Weeks]]:
    """By role, with the column that has the role's own name first."""
    headers = _age_headers(sheet, settings)
    days_of = _days_beside_weeks(sheet, headers)
    # A lone letter is days only beside its weeks.
    headers = {
        name: each for name, each in headers.items() if len(name) > 1 or each.role != "count"
    }
    sheet.aside |= dict.fromkeys([*headers, *days_of.values()], "an age or a date")
    dates = [name for name, header in headers.items() if header.role.endswith("date")]
    columns = defaultdict(list)
    for name in sorted(headers, key=lambda name: name not in ("pma_weeks", "date")):
        if name in days_of.values():
            continue
        role, unit = headers[name].role, headers[name].unit
        own = replace(sheet, notes=[], problems=[])
        if role == "age":
            role = _origin(own, name, headers)
        if name in dates:
            values = _dates(own, name, dates, settings)
        elif role in _GESTATIONAL:
            given = "days" if unit == "days" else _unit(own, name, role, settings)
            values = _gestational(own, name, given)
        else:
            role = "postnatal" if role == "count" else role
            values = _elapsed(own, name, headers[name], settled=name in settings.columns)
        names: tuple[str, ...] = (name,)
        if name in days_of:
            values, names = _with_days(own, values, days_of[name]), (name, days_of[name])
        whole = name not in dates and bool((np.nan_to_num(values) % 1 == 0).all())
        columns[role].append(Weeks(values, names, int(whole and unit != "days"), (own,)))
    return columns


def _age_headers(sheet: Sheet, settings: CohortSettings) -> dict[str, AgeHeader]:
    headers = {}
    for name in sheet.cells:
        header = age_header(sheet.headers[name], settings.columns)
        if header == AgeHeader("count", "weeks"):  # beside a better age, it is the study's week
            header = AgeHeader("ga", "weeks") if name == "pma_weeks" else None
        elif header is None and name.casefold() == "age":
            young = (_numbers(sheet, name) < _YOUNGEST_MOTHER_YEARS).any()
            header = AgeHeader("postnatal") if young else None
        elif header is None and name in NAMED and name not in settings.columns:
            header = AgeHeader(*NAMED[name])
        # What a wide table gives once for a subject is not the time of each visit.
        once = header and name in sheet.constant and header.role in OF_THE_VISIT
        if header and not once and (name == "pma_weeks" or any(sheet.filled(name))):
            headers[name] = header
    return headers


def _numbers(sheet: Sheet, name: str) -> Floats:
    values = parse_column(sheet.filled(name), sheet.mark).values
    return values[np.isfinite(values)]


def _days_beside_weeks(sheet: Sheet, headers: dict[str, AgeHeader]) -> dict[str, str]:
    """For a column of weeks, the column of 0 to 6 days that completes it."""
    weeks = {
        name: header.role
        for name, header in headers.items()
        if header.unit == "weeks" or (header.role in _GESTATIONAL and not header.unit)
    }
    pairs: dict[str, str] = {}
    order = list(sheet.cells)
    for before, name in zip(["", *order], order, strict=False):
        unnamed = sheet.headers[name] in ("", "+") and before in weeks
        header = AgeHeader("count", "days") if unnamed else headers.get(name)
        if not header or header.unit != "days":
            continue
        days = _numbers(sheet, name)
        allowed = 0.5 if header.role in _GESTATIONAL else 0 if unnamed else _MISTYPED_SHARE
        if not len(days) or np.mean((days > 6) | (days % 1 > 0)) > allowed:
            continue
        free = [other for other in weeks if other not in pairs]
        partners = [other for other in free if weeks[other] == header.role] or [
            other
            for other in free
            if weeks[other] in _MAY_COMPLETE.get(header.role, ())
            and (other == before or (len(weeks) == 1 and header.role != "count"))
        ]
        if partners:
            partner = before if before in partners else partners[0]
            if header.role != "count" or not (_numbers(sheet, partner) % 1).any():
                pairs[partner] = name
    return pairs


def _with_days(sheet: Sheet, weeks: Floats, name: str) -> Floats:
    numbers = parse_column(sheet.filled(name), sheet.mark)
    days, part = numbers.values, weeks % 1
    repeated = (part > 0) & (np.abs(7 * part - days) < 0.5)  # 32.57 beside 4
    wrong = (days < 0) | (days > 6) | (days % 1 > 0) | ((days > 0) & (part > 0) & ~repeated)
    for at in sorted({*np.flatnonzero(wrong).tolist(), *numbers.words}):
        sheet.refuse_cell(name, at, "days beside whole weeks must be 0 to 6.")
    return np.where(wrong, np.nan, weeks + np.where(repeated, 0, np.nan_to_num(days)) / 7)


def _origin(sheet: Sheet, name: str, headers: dict[str, AgeHeader]) -> str:
    """Whether a plain "age" counts from the last period or from birth."""
    values, unit = _numbers(sheet, name), headers[name].unit
    beside_gestation = any(header.role in ("ga", "birth") for header in headers.values())
    young = len(values) and np.median(values) < _YOUNGEST_STUDIED_WEEKS
    return "visit" if unit == "weeks" and not (young and beside_gestation) else "postnatal"


def _unit(sheet: Sheet, name: str, role: str, settings: CohortSettings) -> Unit:
    cells, values = sheet.filled(name), _numbers(sheet, name)
    in_days = (values > AGE_RANGE_WEEKS[1]) & (values <= 7 * AGE_RANGE_WEEKS[1])
    if settings.age_unit == "days" and role != "visit" and not in_days.any():
        return "weeks"
    if settings.age_unit != "auto":
        return settings.age_unit
    if 2 * in_days.sum() > len(values):
        sheet.refuse(
            f"{sheet.label(name)} runs from {values.min():g} to {values.max():g}, which looks like"
            f' days. If so, {_SET_UNIT} "days".'
        )
        return "days"
    if tenths := tenths_up_to_six(dict.fromkeys(cells)):
        if re.search(r"(?i)\bw(eeks?|ks?|w)?[.,+]d(ays?|d)?\b", sheet.headers[name]):
            return "weeks.days"
        doubt = (
            f"no decimal of {sheet.label(name)} passes .6 ({listed(sorted(tenths), 3)}), so it may"
            " be weeks.days."
        )
        choice = f'{_SET_UNIT} "weeks.days" or "weeks".'
        if len(tenths) >= TELLING_AGES and len(set(tenths.values())) >= TELLING_DIGITS:
            sheet.refuse(f"{doubt} To say which, {choice}")
        else:
            sheet.note(f"{doubt} It is read as decimal weeks. To settle it, {choice}")
    return "weeks"


def _gestational(sheet: Sheet, name: str, unit: Unit) -> Floats:
    def within_range(cell: str) -> float:
        weeks = parse_age(cell, unit)
        if not AGE_RANGE_WEEKS[0] <= weeks <= AGE_RANGE_WEEKS[1]:
            raise ValueError(RANGE if unit != "days" else f"that is {weeks:.1f} weeks and {RANGE}")
        return weeks

    return np.array(sheet.parsed(name, within_range), float)


def _elapsed(sheet: Sheet, name: str, header: AgeHeader, *, settled: bool) -> Floats:
    """The time since birth, or since term."""
    cells = sheet.filled(name)
    unit = None if header.role == "count" else header.unit
    if unit is None and all(re.fullmatch(r"\d+ ?(d|days?)|", cell) for cell in set(cells)):
        unit = "days"
    if unit not in _PER_WEEK:
        sheet.refuse(
            f"{sheet.label(name)} may be a postnatal age, but its header does not say that it is"
            " one in hours, days or weeks. "
            + sheet.choose(name, "postnatal_days", "postnatal_weeks")
        )
        return np.full(len(cells), np.nan)
    numbers = parse_column(cells, sheet.mark)
    for at in numbers.words:
        sheet.refuse_cell(name, at, f"it must be a number of {unit}.")
    for at in np.flatnonzero(numbers.values < 0).tolist() if header.role != "corrected" else ():
        sheet.refuse_cell(name, at, "it must be 0 or more.")
    weeks = numbers.values / _PER_WEEK[unit]
    known = weeks[np.isfinite(weeks)]
    doubtful = header.role != "postnatal" and not settled
    if doubtful and len(known) and known.min() >= _YOUNGEST_STUDIED_WEEKS:
        origin = "corrected_weeks" if header.role == "corrected" else "postnatal_days"
        sheet.refuse(
            f"{sheet.label(name)} is so great that it may count from the last period, and not from"
            f" birth or term. {sheet.choose(name, f'pma_{unit}', origin)}"
        )
        return np.full(len(cells), np.nan)
    return weeks


def _dates(sheet: Sheet, name: str, names: list[str], settings: CohortSettings) -> Floats:
    order = _order(sheet, name, names, settings)
    if order is None:
        return np.full(len(sheet.rows), np.nan)
    days = sheet.parsed(name, partial(parse_date, order=order))
    return np.array([day and day.toordinal() for day in days], float) / 7


def _order(sheet: Sheet, name: str, names: list[str], settings: CohortSettings) -> Order | None:
    if settings.date_order != "auto":
        return settings.date_order
    if not orders_shown(set(sheet.cells[name])):
        return "day-first"
    shown = orders_shown(dict.fromkeys(cell for each in names for cell in sheet.cells[each]))
    columns = " and ".join(map(sheet.label, names))
    if "day-first" in shown and "month-first" in shown:
        sheet.refuse(
            f"{columns} mix day-first dates ({quoted(shown['day-first'])}) with month-first ones"
            f" ({quoted(shown['month-first'])}). Write them all in one way, such as 2024-03-31."
        )
    elif list(shown) == [None]:
        sheet.refuse(
            f"in {columns}, {quoted(shown[None])} may be day-first or month-first, and no date"
            " settles it. Set date_order under [cohort] in the plan"
            ' to "day-first" or "month-first".'
        )
    else:
        return "month-first" if "month-first" in shown else "day-first"
    return None
