"""Ages that contradict each other, or that do not advance with their subject's dates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.readers.cohort.age_columns import Weeks
from studykit.readers.cohort.gestation import SAME_WEEKS
from studykit.readers.cohort.sheet import Sheet

AGREEMENT_WEEKS = 1.0  # an age may be of the nearest clinic day, or from a revised due date
ROUNDING_WEEKS = 0.5  # more, for each column of whole weeks, which may be rounded or completed
_OVERRIDE = (
    "Correct it, or set check_ages = false under [cohort] in the plan to use the ages as given."
)

Doubt = tuple[int, str]
"""A row's position, and what is wrong with its age."""


@dataclass(frozen=True, eq=False)
class Rows:
    """`subjects` numbers the subjects. Only the rows that are `used` must be free of doubt."""

    subjects: np.ndarray
    fetal: np.ndarray
    used: np.ndarray


def disagreements(
    sheet: Sheet, used: Sequence[Weeks], estimates: Sequence[Weeks], rows: Rows
) -> Iterator[Doubt]:
    """`used` is each estimate on the rows that take their age from it."""
    for first, second in combinations(range(len(estimates)), 2):
        own, other = used[first], estimates[second]
        allowed = AGREEMENT_WEEKS + ROUNDING_WEEKS * (own.rounded + other.rounded) + SAME_WEEKS
        for at in np.flatnonzero(
            (np.abs(own.values - other.values) > allowed) & rows.used
        ).tolist():
            yield (
                at,
                f"the age is {own.values[at]:.1f} weeks by {own.named(sheet)}, but"
                f" {other.values[at]:.1f} by {other.named(sheet)}.",
            )


def before_birth(
    sheet: Sheet, ages: Floats, births: Sequence[Weeks], newborn: np.ndarray
) -> Iterator[Doubt]:
    for birth in births[:1]:
        for at in np.flatnonzero(newborn & (birth.values - ages > AGREEMENT_WEEKS)).tolist():
            yield (
                at,
                f"this newborn's age is {ages[at]:.1f} weeks, but {birth.values[at]:.1f} at birth"
                f" by {birth.named(sheet)}.",
            )


def standstills(sheet: Sheet, ages: Floats, clock: Weeks, rows: Rows, rounded: bool) -> list[Doubt]:
    """An age must advance with its subject's dates, so age less date is the same at each visit."""
    offsets = pd.Series(ages - clock.values)[rows.used].dropna()
    subjects = offsets.groupby(rows.subjects[offsets.index])
    allowed = AGREEMENT_WEEKS + ROUNDING_WEEKS * (rounded + clock.rounded) + SAME_WEEKS
    off = (subjects.max() - subjects.min() > allowed).to_numpy()
    doubts = []
    for pair in zip(subjects.idxmin()[off], subjects.idxmax()[off], strict=True):
        first, last = sorted(pair, key=lambda at: clock.values[at])
        doubts.append(
            (
                last,
                f"the age goes from {ages[first]:.1f} weeks in row {sheet.rows[first]} to"
                f" {ages[last]:.1f} here, but {clock.values[last] - clock.values[first]:.1f} weeks"
                f" pass by {clock.named(sheet)}. It must be the age at each visit, not at birth.",
            )
        )
    return doubts


def report_doubts(sheet: Sheet, doubts: Sequence[Doubt], *, refuse: bool) -> None:
    for at, doubt in doubts if refuse else ():
        sheet.refuse(f"{doubt} {_OVERRIDE}", at)
    if doubts and not refuse:
        sheet.note(f"the ages are in doubt. In the first, {doubts[0][1]}", [at for at, _ in doubts])
