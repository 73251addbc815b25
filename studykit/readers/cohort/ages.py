"""Each row's postmenstrual age: as given, or from dates, or from the age at birth."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from studykit.arrays import Floats
from studykit.readers.cohort.headers import squashed
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.sheets.ages import AGE_RANGE_WEEKS, Unit, parse_age, tenths_up_to_six
from studykit.readers.sheets.dates import Order, orders_shown, parse_date
from studykit.readers.sheets.numbers import parse_column
from studykit.readers.wording import listed, quoted
from studykit.settings.cohort import CohortSettings

TERM_WEEKS = 40
AGREEMENT_WEEKS = 1.0  # a given age may count completed weeks
# Of decimal ages, two in three end in .1 to .6, so twelve in a row have a chance under 1%.
TELLING_AGES, TELLING_DIGITS = 12, 4
_SET_UNIT = "set age_unit under [cohort] in the plan to"


def read_ages(sheet: Sheet, settings: CohortSettings) -> Floats:
    has = sheet.cells.__contains__
    from_birth = has("birth_ga_weeks") and (
        has("postnatal_days") or (has("birth_date") and has("date"))
    )
    from_due_date = has("date") and has("due_date")
    if not (has("pma_weeks") or has("pma_days") or from_birth or from_due_date):
        sheet.refuse(
            "there is no column pma_weeks for the postmenstrual age, nor date and due_date, nor"
            f" birth_ga_weeks and postnatal_days. The header has {listed(sheet.headers.values())}."
            ' Rename one, or in the plan set [cohort] columns = { pma_weeks = "..." }.'
        )
    ages = _given(sheet, settings)
    # Columns that no age depends on are only a check, and their faults stop nothing.
    needed, before = bool(np.isnan(ages).any()), len(sheet.problems)
    derived = {}
    if from_due_date:
        days = _days_between(sheet, "due_date", "date", settings)
        derived["date and due_date"] = TERM_WEEKS + days / 7
    if from_birth:
        if has("postnatal_days"):
            days = _numbers(sheet, "postnatal_days")
        else:
            days = _days_between(sheet, "birth_date", "date", settings)
        for at in np.flatnonzero(days < 0).tolist() if has("postnatal_days") else ():
            sheet.refuse_cell("postnatal_days", at, "it must be 0 or more.")
        unit: Unit = "weeks" if settings.age_unit == "auto" else settings.age_unit
        if needed:
            unit = _unit(sheet, "birth_ga_weeks", settings)
        derived["the age at birth"] = _ages(sheet, "birth_ga_weeks", unit) + days / 7
    if not needed:
        del sheet.problems[before:]
    for source, other in derived.items():
        if len(apart := np.flatnonzero(np.abs(other - ages) > AGREEMENT_WEEKS)):
            sheet.note(
                f"the age that is used is over a week from that by {source}.", apart.tolist()
            )
        outside = (other < AGE_RANGE_WEEKS[0]) | (other > AGE_RANGE_WEEKS[1])
        for at in np.flatnonzero(outside & np.isnan(ages)).tolist():
            sheet.refuse(f"the age by {source} is {other[at]:.1f} weeks, but {_range()}", at)
        ages = np.where(np.isnan(ages), other, ages)
    return ages


def _given(sheet: Sheet, settings: CohortSettings) -> Floats:
    if "pma_weeks" not in sheet.cells:
        return _ages(sheet, "pma_days", "days")
    ages = _ages(sheet, "pma_weeks", _unit(sheet, "pma_weeks", settings))
    days = parse_column(sheet.filled("pma_days"), sheet.mark).values
    if (days < 7).any():  # a form with one field for the weeks and one for the days
        days = _numbers(sheet, "pma_days")
        for at in np.flatnonzero((days < 0) | (days > 6) | ((days > 0) & (ages % 1 > 0))).tolist():
            sheet.refuse_cell("pma_days", at, "days beside whole weeks must be 0 to 6.")
        ages += np.nan_to_num(days) / 7
    elif np.isnan(ages).any():
        ages = np.where(np.isnan(ages), _ages(sheet, "pma_days", "days"), ages)
    return ages


def check_gestational_age(sheet: Sheet, settings: CohortSettings, newborn: bool) -> None:
    """For a newborn, "GA" usually means the age at birth."""
    header = sheet.headers.get("pma_weeks", "")
    if "pma_weeks" in settings.columns or not re.fullmatch(
        r"(e?ga|gest\w*?)(in)?(w|wks?|weeks?)?",
        re.sub("scan|visit|record|exam", "!", squashed(header)),
    ):
        return
    if "birth_ga_weeks" not in sheet.cells and any(sheet.filled("postnatal_days")):
        sheet.refuse(
            f"{quoted(header)} may be the age at the recording or at birth. In the plan, set"
            f" [cohort] columns = {{ pma_weeks = {quoted(header)} }} or"
            f" {{ birth_ga_weeks = {quoted(header)} }}."
        )
    elif newborn:
        sheet.note(
            f"{quoted(header)} is taken as the newborns' age at the recording, not at birth."
        )


def _range() -> str:
    return "an age must be {} to {} weeks.".format(*AGE_RANGE_WEEKS)


def _unit(sheet: Sheet, name: str, settings: CohortSettings) -> Unit:
    if settings.age_unit != "auto":
        return settings.age_unit
    cells = sheet.filled(name)
    values = parse_column(cells, sheet.mark).values
    values = values[np.isfinite(values)]
    in_days = (values > AGE_RANGE_WEEKS[1]) & (values <= 7 * AGE_RANGE_WEEKS[1])
    if 2 * in_days.sum() > len(values):
        sheet.refuse(
            f"{sheet.label(name)} runs from {values.min():g} to {values.max():g}, which looks like"
            f' days. If so, {_SET_UNIT} "days".'
        )
        return "days"
    if tenths := tenths_up_to_six(dict.fromkeys(cells)):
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


def _ages(sheet: Sheet, name: str, unit: Unit) -> Floats:
    def within_range(cell: str) -> float:
        weeks = parse_age(cell, unit)
        if not AGE_RANGE_WEEKS[0] <= weeks <= AGE_RANGE_WEEKS[1]:
            raise ValueError(
                _range() if unit != "days" else f"that is {weeks:.1f} weeks and {_range()}"
            )
        return weeks

    return np.array(sheet.parsed(name, within_range), float)


def _numbers(sheet: Sheet, name: str) -> Floats:
    numbers = parse_column(sheet.filled(name), sheet.mark)
    for at in numbers.words:
        sheet.refuse_cell(name, at, "it must be a number of days.")
    return numbers.values


def _days_between(sheet: Sheet, first: str, second: str, settings: CohortSettings) -> Floats:
    order = _order(sheet, (first, second), settings)
    if order is None:
        return np.full(len(sheet.rows), np.nan)
    begin, end = (
        np.array([day and day.toordinal() for day in days], float)
        for days in (
            sheet.parsed(name, partial(parse_date, order=order)) for name in (first, second)
        )
    )
    return end - begin


def _order(sheet: Sheet, names: tuple[str, str], settings: CohortSettings) -> Order | None:
    if settings.date_order != "auto":
        return settings.date_order
    shown = orders_shown(dict.fromkeys(cell for name in names for cell in sheet.cells[name]))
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
