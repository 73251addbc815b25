"""Columns that shift a chart's mean, each by a straight line or by a step for each level."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Ints, Strings
from studykit.errors import NotComputable
from studykit.study.visits import is_numeric, label, labels, numbers

MIN_LEVEL_SUBJECTS = 5  # fewer say too little of a level's own mean
MAX_LEVELS = 12
# A line is carried this share of the reference's range beyond it, or one new recording in every
# few dozen would go unscored for each covariate.
REACH = 0.15


@dataclass(frozen=True)
class Covariate:
    """Categorical if it has `levels`, the commonest first. Otherwise it enters as
    `(value - typical) / unit`, from `low` to `high`. A typical recording has no shift."""

    name: str
    levels: tuple[str, ...] = ()
    typical: float = 0.0
    unit: float = 1.0
    low: float = 0.0
    high: float = 0.0

    @property
    def width(self) -> int:
        return len(self.levels) - 1 if self.levels else 1

    def shifts(self, column: pd.Series) -> tuple[Floats, Strings]:
        """The terms (rows, `width`), and for each row the reason why it has none, or ""."""
        if self.levels:
            keys = [level.casefold() for level in self.levels]
            codes = pd.Index(keys).get_indexer(_folded(column))
            terms = (codes[:, None] == np.arange(1, len(keys))).astype(float)
            blank, covered = pd.isna(labels(column)), codes >= 0
            why = f"The reference covers {self.name} of {' or '.join(self.levels)} only."
        else:
            values = _numbers(column)
            terms = (values[:, None] - self.typical) / self.unit
            blank, covered = np.isnan(values), (self.low <= values) & (values <= self.high)
            why = f"The reference covers {self.name} from {self.low:g} to {self.high:g} only."
        lacking = f"The recording has no value of {self.name}, which the chart allows for."
        return terms, np.where(covered, "", np.where(blank, lacking, why)).astype(object)

    def within(self, terms: Floats) -> Covariate:
        """The same with its range taken from these terms, rounded outwards so as to give away no
        subject's value."""
        if self.levels:
            return self
        low, high = self.typical + self.unit * np.array([terms.min(), terms.max()])
        reach = REACH * (high - low)
        digits = -math.floor(math.log10(reach / 2))
        return replace(
            self, low=round(float(low - reach), digits), high=round(float(high + reach), digits)
        )


def learn(columns: pd.DataFrame, person: Ints, categorical: Sequence[str]) -> tuple[Covariate, ...]:
    """The covariates as the reference rows show them."""
    found = []
    for name in columns:
        column = columns[name].infer_objects()
        if not column.count():
            raise NotComputable(f"No reference recording has a value of {name}.")
        if is_numeric(column) and name not in categorical and column.nunique() > 2:
            low, median, high = np.nanpercentile(numbers(column), [0, 50, 100])
            unit = float(f"{np.nanstd(numbers(column)):.0e}")
            typical = round(float(median), 1 - math.floor(math.log10(unit)))
            found.append(Covariate(name, typical=typical, unit=unit, low=low, high=high))
        else:
            found.append(Covariate(name, levels=_levels(name, column, person)))
    return tuple(found)


def encode(covariates: Sequence[Covariate], columns: pd.DataFrame) -> tuple[Floats, Strings]:
    """All the terms side by side, and the first reason why a row has none."""
    terms: list[Floats] = [np.empty((len(columns), 0))]
    reasons = np.full(len(columns), "", object)
    for covariate in covariates:
        own, why = covariate.shifts(columns[covariate.name])
        terms.append(own)
        reasons = np.where(reasons == "", why, reasons)
    return np.hstack(terms), reasons


def with_ranges(covariates: Sequence[Covariate], shifts: Floats) -> tuple[Covariate, ...]:
    ends = np.cumsum([covariate.width for covariate in covariates], dtype=int)
    parts = np.split(shifts, ends, axis=1)
    return tuple(each.within(terms) for each, terms in zip(covariates, parts, strict=False))


def typical_values(covariates: Sequence[Covariate]) -> dict[str, str | float]:
    return {each.name: each.levels[0] if each.levels else each.typical for each in covariates}


def in_words(values: Mapping[str, object]) -> str:
    return "; ".join(f"{name} = {label(value)}" for name, value in values.items())


def _levels(name: str, column: pd.Series, person: Ints) -> tuple[str, ...]:
    rows = pd.DataFrame({"key": _folded(column), "level": labels(column), "person": person})
    levels = rows.groupby("key").agg(level=("level", "first"), subjects=("person", "nunique"))
    levels = levels[levels["subjects"] >= MIN_LEVEL_SUBJECTS]
    if not 0 < len(levels) <= MAX_LEVELS:
        raise NotComputable(
            f"The covariate {name} is categorical, and needs 1 to {MAX_LEVELS} levels of at least "
            f"{MIN_LEVEL_SUBJECTS} reference subjects, but has {len(levels)}. If it is numeric, "
            "look for text in its column."
        )
    return tuple(levels.sort_values("subjects", ascending=False, kind="stable")["level"])


def _folded(column: pd.Series) -> list[str | None]:
    return [text and text.casefold() for text in labels(column)]


def _numbers(column: pd.Series) -> Floats:
    return numbers(column if is_numeric(column) else pd.to_numeric(column, errors="coerce"))
