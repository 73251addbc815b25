"""Intervals that allow for repeated visits: leave out one subject, or cluster, at a time.

The scale stays fixed. The degrees of freedom are Satterthwaite's, worked out for the jackknife
variance as Bell and McCaffrey (2002) do, with the robustness weights taken as given.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.models.mm import RIDGE, MMFit, bisquare_slopes, m_steps, outer_products
from studykit.study.visits import run_numbers, run_starts

# A subject with less leverage moves the fit so little that one Newton step finds where to.
# Leverages sum to the number of terms, which bounds the refits and keeps the cost linear.
REFIT_LEVERAGE = 0.02
REFIT_TOLERANCE = 1e-5
SOLE_SUPPORT = 1e4  # leaving a subject out inflates the variance this much: nobody else informs it


@dataclass(frozen=True, eq=False)
class Estimates:
    """Linear combinations of the coefficients. NaN stands for one that cannot be estimated."""

    estimate: Floats
    se: Floats
    df: Floats
    low: Floats
    high: Floats
    p: Floats

    @classmethod
    def of(cls, estimate: Floats, se: Floats, df: Floats, confidence: float) -> Estimates:
        margin = stdtrit(df, (1 + confidence) / 2) * se
        p = 2 * stdtr(df, -np.abs(estimate / se))
        return cls(estimate, se, df, estimate - margin, estimate + margin, p)

    @property
    def columns(self) -> dict[str, Floats]:
        limits = {"ci_low": self.low, "ci_high": self.high}
        return {"estimate": self.estimate, "se": self.se, "df": self.df, **limits, "p": self.p}


@dataclass(frozen=True, eq=False)
class Jackknife:
    """`shifts` holds each subject's effect on the coefficients. `whitening` leads to coordinates
    in which the information is the identity; there `own` is each subject's part of it, and
    `without` the inverse of the rest."""

    coefficients: Floats
    shifts: Floats
    whitening: Floats
    own: Floats
    without: Floats

    @property
    def covariance(self) -> Floats:
        centred = self.shifts - self.shifts.mean(axis=0)
        return centred.T @ centred * (1 - 1 / len(centred))

    def estimate(self, contrasts: Floats, confidence: float) -> Estimates:
        """A contrast that rests on one subject alone has no interval, and so no estimate."""
        white = (contrasts @ self.whitening).T
        pulled = self.without @ white
        supported = np.abs(pulled).max(axis=(0, 1)) < SOLE_SUPPORT * np.abs(white).max(axis=0)
        shared = self.own @ pulled
        alone, explained = (pulled * shared).sum(axis=1), (shared**2).sum(axis=1)
        crossed = shared.transpose(2, 1, 0) @ shared.transpose(2, 0, 1)
        mean = (alone - explained).sum(axis=0)
        square = (alone * (alone - 2 * explained)).sum(axis=0) + (crossed**2).sum(axis=(1, 2))
        subjects = len(self.shifts)
        moved = self.shifts @ contrasts.T
        se = np.sqrt((subjects - 1) * moved.var(axis=0))
        blank = np.where(supported & (se > 0) & (square > 0), 1, np.nan)
        df = np.clip(mean**2 / (square * blank), 1, subjects - 1)
        return Estimates.of(contrasts @ self.coefficients * blank, se * blank, df, confidence)


def _whitening(information: Floats) -> Floats:
    strengths, directions = np.linalg.eigh(information)
    if strengths[0] < 100 * RIDGE:
        raise NotComputable("Every recording that bears on one of the terms is an outlier.")
    return directions / np.sqrt(strengths)


def linear_jackknife(coefficients: Floats, information: Floats, scores: Floats) -> Jackknife:
    """For a least-squares fit, from each subject's part of its information and of its score."""
    whitening = _whitening(information.sum(axis=0))
    own = whitening.T @ information @ whitening
    without = np.linalg.inv((1 + RIDGE) * np.eye(len(whitening)) - own)
    shifts = -(without @ (scores @ whitening)[..., None])[..., 0]
    return Jackknife(coefficients, shifts @ whitening.T, whitening, own, without)


def jackknife(basis: Floats, fit: MMFit, person: Ints, settings: ModelSettings) -> Jackknife:
    """For an MM fit. `person` is in runs."""
    starts, identity = run_starts(person), np.eye(basis.shape[1])
    whitening = _whitening((basis.T * fit.weights) @ basis)
    white = basis @ whitening
    products = outer_products(white)
    own = np.add.reduceat(products * fit.weights[:, None, None], starts)
    refitted = np.trace(own, axis1=1, axis2=2) > REFIT_LEVERAGE
    shifts = np.zeros((len(starts), len(identity)))
    if not refitted.all():
        slopes = bisquare_slopes(fit.residuals, settings.m_tuning)
        curvature = np.add.reduceat(products * slopes[:, None, None], starts)
        pull = np.add.reduceat(white * (fit.weights * fit.residuals)[:, None], starts)
        rest = curvature.sum(axis=0) - curvature[~refitted]
        shifts[~refitted] = -np.linalg.solve(rest, pull[~refitted, :, None])[..., 0]
    if refitted.any():
        others = (run_numbers(person) != np.flatnonzero(refitted)[:, None]).astype(float)
        tolerance = REFIT_TOLERANCE / np.sqrt(len(person))
        shifts[refitted], _ = m_steps(
            white, fit.residuals, shifts[refitted], settings, others, tolerance
        )
    without = np.linalg.inv((1 + RIDGE) * identity - own)
    return Jackknife(fit.coefficients, fit.scale * shifts @ whitening.T, whitening, own, without)
