"""The terms of a model, and which combinations of them the data can tell apart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.errors import NotComputable
from studykit.study.visits import Visits

AGE = "pma_weeks"
CURVATURE = "curvature"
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


@dataclass(frozen=True, eq=False)
class Terms:
    """Intercept, age, groups, their slopes if `separate`, covariates, squared age if `curved`.

    `arms` are the groups present, the baseline first.
    """

    visits: Visits
    covariates: Covariates
    arms: Ints
    reference_age: float
    separate: bool = False
    curved: bool = False

    @property
    def names(self) -> list[str]:
        groups = [f"group[{self.visits.groups[arm]}]" for arm in self.arms[1:]]
        slopes = [f"{AGE}:{group}" for group in groups if self.separate]
        curvature = [CURVATURE] if self.curved else []
        return ["intercept", AGE, *groups, *slopes, *self.covariates.names, *curvature]

    @property
    def matrix(self) -> Floats:
        return self._rows(self.visits.age, self.visits.arm, self.covariates.columns)

    def typical(self, ages: Floats, arm: int) -> Floats:
        """Design rows for typical recordings of one group."""
        covariates = np.tile(self.covariates.typical, (len(ages), 1))
        return self._rows(ages, np.full(len(ages), arm), covariates)

    def _rows(self, ages: Floats, arms: Ints, covariates: Floats) -> Floats:
        weeks = (ages - self.reference_age)[:, None]
        member = arms[:, None] == self.arms[1:]
        slopes = [member * weeks] if self.separate else []
        curvature = [weeks**2] if self.curved else []
        return np.hstack([np.ones_like(weeks), weeks, member, *slopes, covariates, *curvature])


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
