"""Each row's postmenstrual age, from every column that bears on it, each checked by the others."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.readers.cohort.age_checks import (
    Rows,
    before_birth,
    disagreements,
    report_doubts,
    standstills,
)
from studykit.readers.cohort.age_columns import RANGE, Weeks, read_age_columns
from studykit.readers.cohort.carrying import spread
from studykit.readers.cohort.gestation import SAME_WEEKS, Evidence, meaning_of_ga
from studykit.readers.cohort.headers import names_a_visit
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.sheets.ages import AGE_RANGE_WEEKS
from studykit.readers.wording import listed
from studykit.settings.cohort import CohortSettings

TERM_WEEKS = 40
_ADULT_WEEKS = 520  # a date of birth so long before the visits is the mother's
_PARTS_OF_A_VISIT = ("start_s", "channels", "kind")
Columns = dict[str, list[Weeks]]


def read_ages(
    sheet: Sheet,
    settings: CohortSettings,
    *,
    subjects: Sequence[str],
    groups: Sequence[str],
    used: Sequence[bool],
    labels: Sequence[str],
) -> Floats:
    """`labels` are the columns by which the plan tells a subject's rows apart."""
    codes = pd.factorize(np.array(subjects, object))[0]
    rows = Rows(codes, np.array(groups, object) == "fetal", np.array(used))
    columns = read_age_columns(sheet, settings)
    _set_aside_mothers_birth(sheet, columns)
    at_birth = []
    for ga in columns.pop("ga", []):
        repeats = any(name in sheet.cells for name in (*labels, *_PARTS_OF_A_VISIT))
        at_birth += _place_gestation(sheet, ga, columns, rows, repeats, "neonatal" in groups)
    estimates, rough = list(_estimates(columns)), list(_rough_estimates(columns))
    if not (estimates or rough or sheet.problems):
        _refuse_ageless(sheet, columns)
    ages, sources = np.full(len(codes), np.nan), np.full(len(codes), -1)
    for number, estimate in enumerate((*estimates, *rough)):
        taken = _fill(sheet, ages, estimate, rows)
        sources[taken] = number
    used_estimates = [each.only(sources == number) for number, each in enumerate(estimates)]
    doubts = [
        *disagreements(sheet, used_estimates, estimates, rows),
        *before_birth(sheet, ages, columns["birth"], rows.used & (np.array(groups) == "neonatal")),
    ]
    for clock in _clocks(columns):
        rounded = any(estimate.rounded for estimate in estimates[:1])
        doubts = doubts or standstills(sheet, ages, clock, rows, rounded)
        _follow(sheet, ages, clock, rows)
    report_doubts(sheet, doubts, refuse=settings.check_ages)
    _rename(sheet, columns, at_birth)
    return ages


def _first(estimates: Sequence[Weeks], rows: int) -> Floats:
    values = np.full(rows, np.nan)
    for estimate in estimates:
        values = np.where(np.isnan(values), estimate.values, values)
    return values


def _since_birth(columns: Columns) -> list[Weeks]:
    dated = product(columns["date"], columns["birth_date"])
    return [*columns["postnatal"], *(day.plus(birth, -1) for day, birth in dated)]


def _from_term(weeks: Weeks) -> Weeks:
    return replace(weeks, values=TERM_WEEKS + weeks.values)


def _estimates(columns: Columns) -> Iterator[Weeks]:
    """Every way to the age at the visit, in order of preference."""
    yield from columns["visit"]
    for day, due in product(columns["date"], columns["due_date"]):
        yield _from_term(day.plus(due, -1))
    for birth, since in product(columns["birth"], _since_birth(columns)):
        yield birth.plus(since)
    for since, birth, due in product(
        columns["postnatal"], columns["birth_date"], columns["due_date"]
    ):
        yield _from_term(since.plus(birth).plus(due, -1))
    yield from map(_from_term, columns["corrected"])


def _rough_estimates(columns: Columns) -> Iterator[Weeks]:
    """Early dating is often revised by a week or two, so these check no other age."""
    for day in columns["date"][:1]:
        for age, then in product(columns["enrolment"], columns["enrolment_date"]):
            yield age.plus(day).plus(then, -1)
        yield from (day.plus(period, -1) for period in columns["lmp_date"])


def _clocks(columns: Columns) -> list[Weeks]:
    """What tells the time between visits. One date on every row is that of an export."""
    dates = [day for day in columns["date"][:1] if len(np.unique(day.values)) > 1]
    return [*dates, *columns["postnatal"][:1]]


def _set_aside_mothers_birth(sheet: Sheet, columns: Columns) -> None:
    for day, birth in product(columns["date"][:1], list(columns["birth_date"])):
        since = day.values - birth.values
        if 2 * (since > _ADULT_WEEKS).sum() > np.isfinite(since).sum():
            columns["birth_date"].remove(birth)
            sheet.note(f"{birth.named(sheet)} lies years before the visits, so it gives no age.")


def _place_gestation(
    sheet: Sheet, ga: Weeks, columns: Columns, rows: Rows, repeats: bool, newborn: bool
) -> list[Weeks]:
    """Add a bare "GA" to the ages at the visit or at birth. Returns it if it is all at birth."""
    count = len(rows.subjects)
    dated_births = product(columns["birth_date"], columns["due_date"])
    births = [*columns["birth"], *(_from_term(day.plus(due, -1)) for day, due in dated_births)]
    visit = next((name for name in sheet.cells if names_a_visit(sheet.headers[name])), None)
    known = Evidence(
        subjects=rows.subjects,
        clock=_first(columns["date"][:1] or columns["postnatal"], count),
        since_birth=_first(_since_birth(columns), count),
        age=_first(list(_estimates(columns)), count),
        age_at_birth=_first(births, count),
        visits=pd.factorize(np.array(sheet.cells[visit], object))[0] if visit else None,
        of_birth=bool(columns["postnatal"] or columns["birth_date"]),
        repeats=repeats,
    )
    born = ~rows.fetal & ~(known.since_birth < 0)
    after = meaning_of_ga(ga, known, born, born=True)
    at_birth = born & (after == "birth")
    # The age at birth may stand on a subject's first row alone, and on rows before the birth.
    subjects = pd.Series(ga.only(at_birth).values).groupby(rows.subjects)
    own = subjects.transform("first").to_numpy()
    if after == "birth" and np.isnan(own).all():
        own = pd.Series(ga.values).groupby(rows.subjects).transform("first").to_numpy()
    at_birth |= np.abs(ga.values - own) < SAME_WEEKS
    before = meaning_of_ga(ga, known, ~born & ~at_birth, born=False)
    at_visit = np.where(born, after == "visit", before == "visit") & ~at_birth
    name = ga.named(sheet)
    if at_birth.any():
        values = np.where(at_birth & np.isfinite(ga.values), ga.values, own)
        columns["birth"].append(replace(ga, values=values))
        sheet.note(
            f"the age in {name} does not follow the visits, so it is taken as the age at birth"
            + (", but before birth as the age at the visit." if at_visit.any() else ".")
        )
    if at_visit.any():
        place = 0 if ga.names[0] == "pma_weeks" else len(columns["visit"])
        columns["visit"].insert(place, ga.only(at_visit))
        unchecked = born.any() and rows.subjects.max() + 1 == count  # one visit each
        if (newborn or unchecked) and not (known.of_birth or np.isfinite(known.age).any()):
            sheet.note(f"{name} is taken as the age at the recording, not at birth.")
    if (~at_birth & ~at_visit & np.isfinite(ga.values) & np.isnan(known.age) & rows.used).any():
        choice = sheet.choose(ga.names[0], "pma_weeks", "birth_ga_weeks")
        if "unchanging" in (after, before):
            sheet.refuse(
                f"{name} does not change from one visit of a subject to the next, so it may be the"
                " age at birth or at enrolment. Give the age at each visit, or the date of birth"
                f" and of each visit, or say which it is. {choice}"
            )
        else:
            sheet.refuse(f"{name} may be the age at the recording or at birth. {choice}")
        for weeks in _since_birth(columns):
            _report(sheet, weeks, np.ones(count, bool))
    if at_visit.any() or not at_birth.any():
        return []
    for column in ga.names:
        spread(sheet, column, rows.subjects)
    return [ga]


def _refuse_ageless(sheet: Sheet, columns: Columns) -> None:
    has = ""
    if columns["birth"]:
        has = f" {columns['birth'][0].named(sheet)} is the age at birth."
    sheet.refuse(
        "there is no column pma_weeks for the postmenstrual age, nor date and due_date, nor"
        f" birth_ga_weeks with postnatal_days or with birth_date and date.{has} The header has"
        f" {listed(sheet.headers.values())}. Rename one, or in the plan set"
        ' [cohort] columns = { pma_weeks = "..." }.'
    )


def _report(sheet: Sheet, weeks: Weeks, needed: np.ndarray) -> None:
    """A fault in a column stops the run only where an age depends on that column."""
    if weeks.remarks and (needed & np.array(sheet.filled(weeks.names[0]), bool)).any():
        numbers = {0, *np.array(sheet.rows)[needed].tolist()}
        for own in weeks.remarks:
            sheet.notes += own.notes
            sheet.problems += [problem for problem in own.problems if problem[0] in numbers]


def _fill(sheet: Sheet, ages: Floats, estimate: Weeks, rows: Rows) -> np.ndarray:
    """Give this age to the rows that have none yet, and return them."""
    needed, values = np.isnan(ages), estimate.values
    _report(sheet, estimate, needed)
    outside = (values < AGE_RANGE_WEEKS[0]) | (values > AGE_RANGE_WEEKS[1])
    for at in np.flatnonzero(needed & outside & rows.used).tolist():
        sheet.refuse(
            f"the age by {estimate.named(sheet)} is {values[at]:.1f} weeks, but {RANGE}", at
        )
    taken = needed & np.isfinite(values) & ~outside
    ages[taken] = values[taken]
    return taken


def _follow(sheet: Sheet, ages: Floats, clock: Weeks, rows: Rows) -> None:
    """A visit with a date and no age takes it from the subject's other visits."""
    if np.isnan(ages).any():
        offsets = pd.Series(ages - clock.values).where(rows.used).groupby(rows.subjects)
        values = clock.values + offsets.transform("median").to_numpy()
        taken = _fill(sheet, ages, replace(clock, values=values, remarks=()), rows)
        if taken.any():
            sheet.note(
                f"the age follows from the subject's other visits and {clock.named(sheet)}.",
                np.flatnonzero(taken).tolist(),
            )


def _rename(sheet: Sheet, columns: Columns, at_birth: list[Weeks]) -> None:
    """A column that was named for the age at the visit, and is not that, passes through."""
    for weeks in (*at_birth, *columns["postnatal"]):
        if weeks.names[0] == "pma_weeks":
            start = "birth_ga" if weeks in at_birth else "postnatal"
            for name, unit in zip(weeks.names, ("weeks", "days"), strict=False):
                sheet.rename(name, f"{start}_{unit}")
