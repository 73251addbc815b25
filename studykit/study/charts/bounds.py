"""The limits of a measure, and the share of its values that lie exactly at one.

Such a mass has a logistic model of its own, and the rest of the chart describes the other values,
as in the zero-adjusted and inflated distributions of GAMLSS (Rigby and Stasinopoulos).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.charts import Limits
from studykit.study.logistic import fit_logistic
from studykit.study.models.mm import outer_products
from studykit.study.visits import count, run_starts

UNBOUNDED: Limits = (None, None)
NEVER_NEGATIVE = ("_ms", "_ms2", "_s", "_hz", "_bpm", "_ratio", "_per_h")
STRAY_SHARE = 0.1  # more values than this at a bound are a mass, however far the rest lie
ROWS_PER_TERM = 5  # at the bound, and as many off it, for covariates to enter


@dataclass(frozen=True, eq=False)
class Mass:
    """The log odds of a value at the `upper` or the lower bound, linear in 1, scaled age and the
    covariates' terms, with a root of their covariance. The upper mass is a share of the values
    that are not at the lower bound. `log_odds` may have a first axis of rows."""

    upper: bool
    log_odds: Floats
    error: Floats

    def share(self, terms: Floats) -> Floats:
        return expit((terms * self.log_odds).sum(axis=1))


def bounds_of(measure: str, y: Floats, given: Mapping[str, Limits]) -> Limits:
    """The plan's limits, else those that the name implies and the reference values `y` keep.
    Repeated zeros, with nothing below, are a bound whatever the name."""
    if measure in given:
        low, high = given[measure]
        if outside := int((clip(y, (low, high)) != y).sum()):
            raise NotComputable(
                f"charts.bounds leaves out {count(outside, 'reference value')}: they run from "
                f"{y.min():g} to {y.max():g}."
            )
        return low, high
    if y.min() < 0:
        return UNBOUNDED
    if measure.endswith("_pct"):
        return 0.0, 100.0 if y.max() <= 100 else None
    return (0.0, None) if measure.endswith(NEVER_NEGATIVE) or (y == 0).sum() > 1 else UNBOUNDED


def clip(values: Floats, bounds: Limits) -> Floats:
    low, high = bounds
    return np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)


def at_bounds(y: Floats, bounds: Limits) -> Bools:
    return np.isin(y, [bound for bound in bounds if bound is not None])


def strays(y: Floats, bounds: Limits, limit: float) -> Bools:
    """A few values at a bound that is `limit` SDs from the rest are errors, such as a 0 typed for
    an interval that was not measured, and no mass."""
    found, inside = np.zeros(len(y), bool), y[~at_bounds(y, bounds)]
    for bound in bounds:
        if bound is not None and len(inside) and 0 < (y == bound).mean() <= STRAY_SHARE:
            median = np.median(inside)
            if abs(median - bound) > limit * 1.4826 * np.median(np.abs(inside - median)):
                found |= y == bound
    return found


def fit_masses(
    person: Ints, terms: Floats, y: Floats, bounds: Limits, penalty: float
) -> tuple[Mass, ...]:
    """Age, and then the covariates, enter only if they earn their `penalty`. But a share that falls
    as the values move away from its bound is what to expect, and then a constant one must earn it:
    that would hold a centile at the bound at every age."""
    masses = []
    for upper in (False, True):
        rows, hit = _at_risk(y, bounds, upper)
        if not hit.any():
            continue
        own, starts = terms[rows], run_starts(person[rows])
        most = max(min(hit.sum(), (~hit).sum()) // ROWS_PER_TERM, 2)
        sizes = [
            size
            for size in sorted({1, 2, own.shape[1]})
            if size <= most and np.linalg.matrix_rank(own[:, :size]) == size
        ]
        fits = [fit_logistic(own[:, :size], hit, firth=True) for size in sizes]
        risks = [expit(fit.terms @ fit.coefficients) for fit in fits]
        # Repeated visits repeat their evidence, by this factor.
        residuals = hit - risks[-1]
        effect = max((np.add.reduceat(residuals, starts) ** 2).sum() / (residuals**2).sum(), 1)
        with_age = np.cov([own[:, 1], y[rows], hit])[0]
        follows = (with_age[1] * with_age[2] > 0) == upper
        costs = [penalty * (max(size - 2, 0) + ((size > 1) != follows)) for size in sizes]
        scores = [
            -2 * np.log(np.where(hit, risk, 1 - risk)).sum() / effect + cost
            for risk, cost in zip(risks, costs, strict=True)
        ]
        best = fits[int(np.argmin(scores))]
        unused = (0, own.shape[1] - len(best.coefficients))
        error = np.linalg.cholesky(effect * best.covariance)
        masses.append(Mass(upper, np.pad(best.coefficients, unused), np.pad(error, unused)))
    return tuple(masses)


def mass_without(
    mass: Mass, person: Ints, terms: Floats, y: Floats, bounds: Limits, wanted: Ints
) -> Mass:
    """A mass for each entry of `wanted`, one Newton step away from that subject's rows."""
    rows, hit = _at_risk(y, bounds, mass.upper)
    person, risk = person[rows], mass.share(terms[rows])
    used = mass.error.any(axis=0)
    terms, starts = terms[rows][:, used], run_starts(person)
    own = np.add.reduceat((risk * (1 - risk))[:, None, None] * outer_products(terms), starts)
    pull = np.add.reduceat((hit - risk)[:, None] * terms, starts)
    steps = np.zeros((len(starts) + 1, mass.error.shape[1]))
    steps[:-1, used] = (np.linalg.pinv(own.sum(axis=0) - own) @ pull[..., None])[..., 0]
    index = np.where(np.isin(wanted, person), np.searchsorted(person[starts], wanted), -1)
    return replace(mass, log_odds=mass.log_odds - steps[index])


def _at_risk(y: Floats, bounds: Limits, upper: bool) -> tuple[Bools, Bools]:
    """The rows that a mass is a share of, and which of those are in it."""
    rows = y != bounds[0] if upper else np.ones(len(y), bool)
    return rows, np.asarray(y[rows] == bounds[upper])
