"""Linear mixed models by REML, as they are and with outliers down-weighted.

Subjects and clusters have random intercepts, and subjects a slope where a test calls for one.

The robust fit gives full weight to all but the far tails. That is what keeps it right when
discharge or recall depends on earlier values: only the likelihood is right then, and a fit that
bends every weight, as the bisquare does, is no longer close to it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.study.models.jackknife import Estimates, Jackknife, linear_jackknife
from studykit.study.models.mm import EXACT_FIT, ZERO_SCALE, MMFit, bisquare_weights
from studykit.study.models.reml import (
    CLUSTER,
    SLOPE,
    SUBJECT,
    TILT,
    Likelihood,
    Optimum,
    posterior_covariance,
)
from studykit.study.visits import run_numbers, run_starts

MIN_REPEATS = 3  # members beyond the first of each subject or cluster, to tell two variances apart
MIN_SLOPES = 5  # subjects seen at three ages, for a variance of slopes
# The 1% point of the likelihood ratio for a slope's variance and correlation (Stram and Lee 1994).
# It is strict because, under discharge, a random slope that is not there biases the mean slope.
SLOPE_DEVIANCE = 8.27
START = np.array([1.0, 0.0, 0.3, 0.7])
FULL_WEIGHT_SD, NO_WEIGHT_SD = 2.0, 4.5  # 95% of normal errors keep their whole weight
MAX_REWEIGHTINGS = 40
WEIGHT_TOLERANCE = 0.003
ROUGH_TOLERANCE = 1e-4  # of the deviance, while the weights still move
# Outliers that the start missed inflate the variances and so hide. The first rounds therefore
# measure residuals against their own median size.
GUARDED_ROUNDS = 2
DAMPING = 0.7  # two visits that contradict each other would otherwise take turns at being dropped


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """The model's own intervals. `errors` are those of `Likelihood.covariance_errors`."""

    coefficients: Floats
    covariance: Floats
    errors: Floats

    def estimate(self, contrasts: Floats, confidence: float) -> Estimates:
        variance = ((contrasts @ self.covariance) * contrasts).sum(axis=1)
        variance = np.where(variance > 0, variance, np.nan)
        moves = ((contrasts @ self.errors) * contrasts).sum(axis=2) / variance
        df = np.maximum(2 / (moves**2).sum(axis=0), 1)
        return Estimates.of(contrasts @ self.coefficients, np.sqrt(variance), df, confidence)


@dataclass(frozen=True, eq=False)
class MixedFit:
    """The scale of `fit` is the SD of a recording about the population's trend, and `icc` the
    share of its variance that belongs to the subject or cluster."""

    fit: MMFit
    jackknife: Jackknife
    satterthwaite: Satterthwaite
    random_effects: str
    icc: float


class MixedModel:
    """`basis` is orthonormal, and `person` and `cluster` are in runs."""

    def __init__(self, basis: Floats, y: Floats, age: Floats, person: Ints, cluster: Ints) -> None:
        self.basis, self.y, self.person, self.cluster = basis, y, person, cluster
        self.age = (age - age.mean()) / (age.std() or 1)
        subjects, clusters = len(run_starts(person)), len(run_starts(cluster))
        self.intercepts = np.zeros(4, bool)
        self.intercepts[SUBJECT] = len(y) - subjects >= MIN_REPEATS
        self.intercepts[CLUSTER] = subjects - clusters >= MIN_REPEATS
        new_age = (np.diff(person, prepend=-1) != 0) | (np.diff(age, prepend=np.nan) != 0)
        self.may_slope = (np.bincount(person[new_age]) >= 3).sum() >= MIN_SLOPES

    def fit(
        self, start: MMFit | None = None, *, independent: bool = False, slopes: bool = True
    ) -> MixedFit:
        """Down-weight outliers if there is a robust `start`. `independent` is least squares."""
        centre, spread, columns = self._standardised(start)
        weights = np.ones(len(self.y)) if start is None else tail_weights(start.residuals)
        free = self.intercepts & (not independent)
        likelihood = self._likelihood(columns, weights)
        optimum = likelihood.maximum(START, free)
        if start is not None:
            likelihood, optimum = self._reweighted(likelihood, optimum, GUARDED_ROUNDS)
        if self.may_slope and slopes and not independent:
            sloped = free | np.isin(np.arange(4), (TILT, SLOPE))
            rival = likelihood.maximum(np.where(free, optimum.theta, START), sloped)
            if rival.deviance + SLOPE_DEVIANCE < optimum.deviance:
                optimum = rival
                if start is not None:
                    likelihood, optimum = self._reweighted(likelihood, optimum, 0)
        return self._result(likelihood, optimum, centre, spread, robust=start is not None)

    def aic(self) -> float:
        """With random intercepts, by maximum likelihood, to compare designs and scales."""
        _, spread, columns = self._standardised(None)
        n, terms = self.basis.shape
        likelihood = self._likelihood(columns, np.ones(n), restricted=False)
        optimum = likelihood.maximum(START, self.intercepts, ROUGH_TOLERANCE)
        return optimum.deviance + 2 * n * np.log(spread) + 2 * terms

    def _standardised(self, start: MMFit | None) -> tuple[Floats, float, Floats]:
        """The design, and residuals of unit size from a first fit, which keep sums accurate."""
        centre = self.basis.T @ self.y if start is None else start.coefficients
        residuals = self.y - self.basis @ centre
        spread = np.abs(residuals).mean() if start is None else start.scale
        if spread <= ZERO_SCALE * np.abs(self.y).mean() and start is None:
            raise NotComputable(EXACT_FIT if np.ptp(self.y) else "All values are the same.")
        return centre, spread, np.column_stack([self.basis, np.clip(residuals / spread, -1e9, 1e9)])

    def _likelihood(self, columns: Floats, weights: Floats, restricted: bool = True) -> Likelihood:
        if weights.sum() < columns.shape[1]:
            raise NotComputable("Too few recordings are left once outliers are set aside.")
        return Likelihood(
            columns, self.age, self.person, self.cluster, weights, restricted=restricted
        )

    def _reweighted(
        self, likelihood: Likelihood, optimum: Optimum, guarded: int
    ) -> tuple[Likelihood, Optimum]:
        for turn in range(MAX_REWEIGHTINGS):
            residuals = self._residuals(likelihood, optimum.theta)
            if turn < guarded:
                residuals /= np.clip(np.median(residuals, axis=1, keepdims=True) / 0.6745, 0.1, 1)
            change = tail_weights(residuals.max(axis=0)) - likelihood.weights
            if turn >= guarded and np.abs(change).max() < WEIGHT_TOLERANCE:
                break
            # A far outlier goes at once, since even a small weight on it would swamp the variance.
            kept = likelihood.weights + change > 0
            weights = (likelihood.weights + DAMPING * change) * kept
            likelihood = self._likelihood(likelihood.columns, weights)
            optimum = likelihood.maximum(optimum.theta, optimum.free, ROUGH_TOLERANCE)
        return likelihood, optimum

    def _residuals(self, likelihood: Likelihood, theta: Floats) -> Floats:
        """Two rows of distances in SDs: of each recording from the population's trend, and from
        what the subject's other recordings predict."""
        (coefficients,), _, (variance,) = likelihood.solve(theta[None])
        residuals = likelihood.columns[:, -1] - self.basis @ coefficients
        age, weights, own = self.age, likelihood.weights, run_numbers(self.person)
        # Seen from within a subject, the cluster's intercept is part of the subject's.
        level = np.hypot(theta[SUBJECT], theta[CLUSTER])
        tilt = theta[SUBJECT] * theta[TILT] / (level or 1)
        slope = np.sqrt(max(theta[TILT] ** 2 + theta[SLOPE] ** 2 - tilt**2, 0))
        others = likelihood.moments[:, own] - weights * age ** np.c_[0:3]
        k00, k01, k11, _ = posterior_covariance(np.array([level, tilt, slope]), others)
        parts = weights * residuals * age ** np.c_[0:2]
        total, aged = np.add.reduceat(parts, likelihood.subjects, axis=1)[:, own] - parts
        predicted = (k00 + age * k01) * total + (k01 + age * k11) * aged
        variances = [1 + self._shared_variance(theta), 1 + k00 + 2 * age * k01 + age**2 * k11]
        spreads = np.sqrt(variance / KEPT_VARIANCE * np.array(variances))
        return np.abs([residuals, residuals - predicted]) / spreads

    def _shared_variance(self, theta: Floats) -> Floats:
        level = theta[SUBJECT] + theta[TILT] * self.age
        return level**2 + (theta[SLOPE] * self.age) ** 2 + theta[CLUSTER] ** 2

    def _result(
        self, likelihood: Likelihood, optimum: Optimum, centre: Floats, spread: float, robust: bool
    ) -> MixedFit:
        theta, weights = optimum.theta, likelihood.weights
        (change,), (covariance,), (variance,) = likelihood.solve(theta[None])
        coefficients, shared = centre + spread * change, self._shared_variance(theta).mean()
        scale = spread * np.sqrt(variance * (1 + shared) / (KEPT_VARIANCE if robust else 1))
        grams = likelihood.cluster_grams(theta)
        information = grams[:, :-1, :-1]
        scores = spread * (grams[:, :-1, -1] - information @ change)
        # The information is small where subjects differ far more than visits do.
        left_out = linear_jackknife(coefficients, information * (1 + shared), scores * (1 + shared))
        if robust:  # Huber's factor allows for the weights' dependence on the fit
            slopes = _tail_slopes(self._residuals(likelihood, theta).max(axis=0))
            factor = 1 / max(slopes.sum() / weights.sum(), 0.5)
            left_out = replace(left_out, shifts=left_out.shifts * factor)
        errors = likelihood.covariance_errors(optimum)
        return MixedFit(
            fit=MMFit(coefficients, scale, (self.y - self.basis @ coefficients) / scale, weights),
            jackknife=left_out,
            satterthwaite=Satterthwaite(coefficients, spread**2 * covariance, spread**2 * errors),
            random_effects=_named(optimum.free),
            icc=float(shared / (1 + shared)),
        )


def tail_weights(u: Floats) -> Floats:
    """One in the middle, and falling as a bisquare in the tails."""
    beyond = np.clip(np.abs(u) - FULL_WEIGHT_SD, 0, NO_WEIGHT_SD)
    return bisquare_weights(beyond, NO_WEIGHT_SD - FULL_WEIGHT_SD)


def _tail_slopes(u: Floats) -> Floats:
    """The derivative of psi(u) = u w(u), for u of zero or more."""
    width = NO_WEIGHT_SD - FULL_WEIGHT_SD
    beyond = np.clip((u - FULL_WEIGHT_SD) / width, 0, 1)
    return tail_weights(u) - 4 * u * beyond * (1 - beyond**2) / width


def _kept_variance() -> float:
    u = np.linspace(0, NO_WEIGHT_SD, 450, endpoint=False) + 0.005
    return float(np.average(u**2, weights=tail_weights(u) * np.exp(-(u**2) / 2)))


KEPT_VARIANCE = _kept_variance()  # the weighted variance of standard normal errors


def _named(free: Bools) -> str:
    names = {SUBJECT: "subject", SLOPE: "slope", CLUSTER: "cluster"}
    return " + ".join(name for place, name in names.items() if free[place]) or "none"
