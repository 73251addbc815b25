"""Whether a column called only "GA" holds the age at each visit or the age at birth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.readers.cohort.age_columns import LATEST_BIRTH_WEEKS, Weeks

Meaning = Literal["visit", "birth", "unchanging", "open"]
"""`unchanging` is the same at visits that lie apart, with no birth to count from."""

SAME_WEEKS = 1e-3
_AGREEING_WEEKS = 1.0
_MOSTLY = 0.9
_TELLING_SUBJECTS = 3  # so many measured twice on one day, and none otherwise, is no accident


@dataclass(frozen=True, eq=False)
class Evidence:
    """What else is known of each row, in weeks, and NaN where it is not.

    `clock` has any origin. `visits` numbers the visits' labels, where the table has any.
    `of_birth` is true if some column tells of the birth or the time since, and `repeats` if one
    explains why a subject should have several rows at one age.
    """

    subjects: np.ndarray
    clock: Floats
    since_birth: Floats
    age: Floats
    age_at_birth: Floats
    visits: np.ndarray | None
    of_birth: bool
    repeats: bool


def meaning_of_ga(ga: Weeks, known: Evidence, rows: np.ndarray, *, born: bool) -> Meaning:
    """Of these rows, which are all after birth, for all that is known, or all before it."""
    values = np.where(rows, ga.values, np.nan)
    if not np.isfinite(values).any() or np.nanmedian(values) > LATEST_BIRTH_WEEKS:
        return "visit"
    countable = born and bool(np.isfinite(known.since_birth[rows]).any())
    still, moving = _over_visits(ga, known, rows, born)
    if still != moving:
        return "visit" if moving > still else "birth" if countable else "unchanging"
    if not born:
        return "visit"
    now = np.abs(values - known.age) <= _AGREEING_WEEKS
    then = np.abs(values + known.since_birth - known.age) <= _AGREEING_WEEKS
    then |= np.abs(values - known.age_at_birth) <= _AGREEING_WEEKS
    later = (values - known.age_at_birth > _AGREEING_WEEKS).sum()
    if (then & ~now).sum() > (now & ~then).sum() + later:
        return "birth"
    if later:
        return "visit"
    if compared := np.isfinite(values - known.age).sum():
        # Soon after birth both ages are near, so only the very same age tells.
        same = np.abs(values - known.age) < (1 if ga.rounded else 1 / 7) - SAME_WEEKS
        return "visit" if same.sum() >= _MOSTLY * compared else "open"
    return "open" if known.of_birth else "visit"


def _over_visits(ga: Weeks, known: Evidence, rows: np.ndarray, born: bool) -> tuple[int, int]:
    """The subjects whose value stands still from visit to visit, and those whose value moves."""
    table = pd.DataFrame({"ga": ga.values, "clock": known.clock, "visit": known.visits})[rows]
    subjects = table.groupby(known.subjects[rows])
    change = subjects["ga"].max() - subjects["ga"].min()
    elapsed = subjects["clock"].max() - subjects["clock"].min()
    timed = subjects["clock"].count() > 1
    # Whole weeks need not change in less than a week. Else a day is lost to rounding.
    apart = elapsed > (1 if ga.rounded else 1 / 7) + SAME_WEEKS
    labelled = ~timed & (subjects["visit"].nunique() > 1)
    bare = ~timed & (subjects.size() > 1) & (born and known.visits is None and not known.repeats)
    still = change < SAME_WEEKS
    # One blank cell is no evidence. A value on the first row alone, throughout, is.
    if (subjects["ga"].count() > 1).any():
        still &= subjects["ga"].count() > 1
    unexplained = int((still & bare).sum())
    votes = int((still & (apart | labelled)).sum())
    votes += unexplained if unexplained >= _TELLING_SUBJECTS else 0
    return votes, int((change >= SAME_WEEKS).sum())
