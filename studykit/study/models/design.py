"""The terms of a model, and which combinations of them the data can tell apart."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.errors import NotComputable
from studykit.study.visits import Visits

AGE = "pma_weeks"
EARLY, LATE = f"{AGE}[early]", f"{AGE}[late]"  # a spline's slopes in each half of the ages
CURVATURE = "curvature"
ROWS_FOR_FOUR_KNOTS = 50  # fewer recordings leave too few between the knots
MAX_LEVELS = 30  # more is an identifier, or numbers that a stray word turned into text
ALIASED = 1e-7  # the relative size at which a direction of the design is rounding error


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates' columns, their values for a typical recording, and the constant ones."""

    names: tuple[str, ...]
    columns: Floats
    typical: Floats
    constant: tuple[str, ...]


def encode(covariates: Mapping[str, Floats | Strings], n: int) -> Covariates:
    names, columns, typical, constant = [], [], [], []
    for name, values in covariates.items():
        codes, levels = pd.factorize(values, sort=True)
        if len(levels) < 2:
            constant.append(name)
        elif values.dtype.kind == "f":
            names.append(name)
            columns.append(values)
            typical.append(np.median(values))
        elif len(levels) > MAX_LEVELS:
            raise NotComputable(
                f"The covariate {name} is categorical with {len(levels)} levels, and at most "
                f"{MAX_LEVELS} are allowed. If it is numeric, look for text in its column."
            )
        else:
            for code in range(1, len(levels)):
                names.append(f"{name}[{levels[code]}]")
                columns.append(codes == code)
                typical.append(code == np.bincount(codes).argmax())
    matrix = np.array(columns, float).reshape(-1, n).T
    return Covariates(tuple(names), matrix, np.array(typical, float), tuple(constant))


def natural_spline(observed: Floats) -> Callable[[Floats], Floats]:
    """The columns that bend a line into a natural cubic spline, as R's `ns` with 2 or 3 df.

    They are NaN outside the observed ages, so that a curve is never extrapolated.
    """
    from scipy.interpolate import CubicSpline

    distinct = np.unique(observed)
    how_many = min(4 if len(observed) >= ROWS_FOR_FOUR_KNOTS else 3, len(distinct))
    if how_many < 3:
        return lambda ages: np.empty((len(ages), 0))
    knots = np.quantile(observed, np.linspace(0, 1, how_many))
    if np.diff(knots).min() == 0:
        knots = np.quantile(distinct, np.linspace(0, 1, how_many))
    return CubicSpline(knots, np.eye(how_many)[:, 1:-1], bc_type="natural", extrapolate=False)


def common_ages(ages: Floats, labels: Ints, among: Iterable[int]) -> tuple[float, float]:
    """The range of ages that all these labels cover. It is NaN if there is none."""
    each = [ages[labels == label] for label in among]
    start, end = max(own.min() for own in each), min(own.max() for own in each)
    return (start, end) if start <= end else (np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Terms:
    """Intercept, age, groups, their slopes if `separate`, covariates, squared age if `curved`.

    `arms` are the groups present, the baseline first. A `spline` bends the common line, or each
    group's own. `cluster` numbers the independent units, in runs. `strata` numbers subgroups,
    each of which has its own copy of every column.
    """

    visits: Visits
    cluster: Ints
    covariates: Covariates
    arms: Ints
    reference_age: float
    spline: bool = False
    separate: bool = False
    curved: bool = False
    strata: Ints | None = None

    @property
    def groups(self) -> list[str]:
        return [f"group[{self.visits.groups[arm]}]" for arm in self.arms[1:]]

    @property
    def names(self) -> list[str]:
        """Of the columns, less those of a spline, which come last."""
        slopes = [f"{AGE}:{group}" for group in self.groups if self.separate]
        curvature = [CURVATURE] if self.curved else []
        return ["intercept", AGE, *self.groups, *slopes, *self.covariates.names, *curvature]

    @cached_property
    def matrix(self) -> Floats:
        rows = self._rows(self.visits.age, self.visits.arm, self.covariates.columns)
        if self.strata is None:
            return rows
        return np.hstack([rows * (self.strata == own)[:, None] for own in np.unique(self.strata)])

    @cached_property
    def reported(self) -> dict[str, Floats]:
        """The terms of models.csv, as weights on the columns of one stratum.

        A spline's coefficients mean nothing alone, so it reports mean slopes between ages.
        """
        width = self.typical([self.reference_age], self.arms[0]).shape[1]
        terms: dict[str, Floats] = dict(zip(self.names, np.eye(width), strict=False))
        if not self.spline:
            return terms
        ages, baseline = self.visits.age, self.arms[0]
        start, end = self.ages_of(baseline) if self.separate else (ages.min(), ages.max())
        if self.strata is not None:
            start, end = common_ages(ages, self.strata, np.unique(self.strata))
        plain = np.zeros((1, len(self.covariates.names)))
        terms["intercept"] = self._rows(np.array([self.reference_age]), self.arms[:1], plain)[0]
        terms[AGE] = self.slope(baseline, start, end)
        terms[EARLY] = self.slope(baseline, start, (start + end) / 2)
        terms[LATE] = self.slope(baseline, (start + end) / 2, end)
        for arm, group in zip(self.arms[1:], self.groups, strict=True):
            if self.separate:
                shared = self.ages_of(baseline, arm)
                terms[group] = self.contrast([self.reference_age], arm)[0]
                terms[f"{AGE}:{group}"] = self.slope(arm, *shared) - self.slope(baseline, *shared)
        return terms

    def ages_of(self, *arms: int) -> tuple[float, float]:
        """The range of ages that these groups all cover."""
        return common_ages(self.visits.age, self.visits.arm, arms)

    def typical(self, ages: ArrayLike, arm: int) -> Floats:
        """Design rows for typical recordings of one group."""
        weeks = np.asarray(ages, float)
        covariates = np.tile(self.covariates.typical, (len(weeks), 1))
        return self._rows(weeks, np.full(len(weeks), arm), covariates)

    def slope(self, arm: int, start: float, end: float) -> Floats:
        """A group's mean change per week between two ages, which for a line do not matter."""
        if not self.spline or start == end:
            start, end = self.reference_age, self.reference_age + 1
        return np.diff(self.typical([start, end], arm), axis=0)[0] / (end - start)

    def contrast(self, ages: ArrayLike, arm: int) -> Floats:
        """A group less the baseline at each age."""
        return self.typical(ages, arm) - self.typical(ages, self.arms[0])

    @cached_property
    def _bends(self) -> list[Callable[[Floats], Floats]]:
        ages = self.visits.age
        each = [ages[self.visits.arm == arm] for arm in self.arms] if self.separate else [ages]
        return [natural_spline(own) for own in each] if self.spline else []

    def _rows(self, ages: Floats, arms: Ints, covariates: Floats) -> Floats:
        weeks = (ages - self.reference_age)[:, None]
        member = arms[:, None] == self.arms[1:]
        slopes = [member * weeks] if self.separate else []
        curves = [weeks**2] if self.curved else []
        for arm, bend in zip(self.arms, self._bends, strict=False):
            curves.append(np.where((arms == arm)[:, None] | (not self.separate), bend(ages), 0))
        return np.hstack([np.ones_like(weeks), weeks, member, *slopes, covariates, *curves])


@dataclass(frozen=True, eq=False)
class Span:
    """An orthonormal basis of a design's columns, which may depend on one another.

    Where they do, no term is dropped in favour of another, which would credit the one that stays
    with both effects. Only what the data determine is estimated.
    """

    basis: Floats
    to_basis: Floats
    undetermined: Floats
    norms: Floats

    @classmethod
    def of(cls, matrix: Floats) -> Span:
        norms = np.linalg.norm(matrix, axis=0)
        norms[norms == 0] = 1
        n, p = matrix.shape
        left, strengths, right = np.linalg.svd(matrix / norms, full_matrices=n < p)
        rank = int((strengths > ALIASED * strengths[0]).sum())
        to_basis = right[:rank].T / strengths[:rank] / norms[:, None]
        return cls(np.ascontiguousarray(left[:, :rank]), to_basis, right[rank:].T, norms)

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def determines(self, contrasts: Floats) -> Bools:
        scaled = contrasts / self.norms
        free = np.linalg.norm(scaled @ self.undetermined, axis=1)
        return free <= 10 * ALIASED * np.linalg.norm(scaled, axis=1)

    def aliases(self, term: int) -> Ints:
        """The other terms that can stand in for this one."""
        linked = np.abs(self.undetermined @ self.undetermined[term]) > 10 * ALIASED
        return np.setdiff1d(np.flatnonzero(linked), [term])
