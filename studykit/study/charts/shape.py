"""Which values are gross outliers, and which transformation makes the rest normal.

The two questions depend on each other: a skewed tail looks like outliers, and outliers look like
skewness. Every transformation is therefore fitted as a mixture of normal values and stray ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from studykit.arrays import Bools, Floats
from studykit.settings.charts import Limits
from studykit.settings.models import ModelSettings
from studykit.study.charts.sample import Recipe, Sample
from studykit.study.charts.transforms import Transform, candidates
from studykit.study.models.mm import fit_mm, weighted_step

STRAY_SHARE = 0.05  # assumed beforehand; more are found if they lie far out
STARTS = 100  # ample for at most five terms
MIXTURE_STEPS = 8
NORMAL_STEPS = 3
ROWS_FOR_DEGREE = (0, 20, 80, 400)  # the rows that a trend of degree 1, 2, 3, 4 needs
ROWS_FOR_SD_SLOPE = 20
DEFINED_TO_Z = 3.1  # a chart must have finite centiles up to the 99.9th


@dataclass(frozen=True, eq=False)
class Trial:
    """Transformations side by side, one to a row, about a trend that is flexible enough for all."""

    costs: dict[Transform, float]
    values: Floats
    log_slopes: Floats
    centres: Floats
    spreads: Floats

    @classmethod
    def of(cls, costs: dict[Transform, float], y: Floats) -> Trial:
        values = np.array([transform(y) for transform in costs])
        quartiles = np.percentile(y, [25, 50, 75])
        low, centres, high = np.array([transform(quartiles) for transform in costs]).T[..., None]
        spreads = high - low
        log_slopes = np.array([transform.log_slope(y) for transform in costs]) - np.log(spreads)
        with np.errstate(over="ignore"):
            standard = np.clip(np.nan_to_num((values - centres) / spreads), -1e9, 1e9)
        return cls(costs, standard, np.nan_to_num(log_slopes, nan=-np.inf), centres, spreads)

    def step(
        self, trend: Floats, sd_terms: Floats, shares: Floats, log_sd: Floats
    ) -> tuple[Floats, Floats]:
        """Better residuals and log SDs, with each value counted by its share."""
        weights = shares * np.exp(-2 * (log_sd - log_sd.mean(axis=1, keepdims=True)))
        residuals = self.values - weighted_step(trend, weights, self.values) @ trend.T
        return residuals, log_sd_step(sd_terms, shares, residuals**2, log_sd)

    def log_densities(self, residuals: Floats, log_sd: Floats) -> Floats:
        return self.log_slopes - log_sd - (residuals * np.exp(-log_sd)) ** 2 / 2


def log_sd_step(terms: Floats, shares: Floats, squares: Floats, log_sd: Floats) -> Floats:
    """One scoring step of a log-linear SD, for each row of squared residuals."""
    ratios = squares * np.exp(-2 * log_sd)
    level = (shares * ratios).sum(axis=1, keepdims=True) / shares.sum(axis=1, keepdims=True)
    level = np.maximum(level, 1e-30)
    change = weighted_step(terms, shares, ratios / level - 1) @ terms.T / 2
    # A full step can overshoot where a few large residuals lie at one end.
    change /= np.maximum(np.abs(change).max(axis=1, keepdims=True), 1)
    return log_sd + np.log(level) / 2 + change


def flexible_trend(x: Floats, shifts: Floats) -> Floats:
    """An orthonormal basis of the covariates' shifts and a polynomial, of a degree that the rows
    and their ages can bear."""
    degree = min(sum(len(x) >= rows for rows in ROWS_FOR_DEGREE), len(np.unique(x.round(2))) - 1)
    polynomial = np.vander(np.sqrt(x), max(degree, 1) + 1, increasing=True)
    return np.linalg.qr(np.hstack([polynomial, shifts]))[0]


def robust_z(x: Floats, sample: Sample, recipe: Recipe, penalty: float) -> Floats:
    """Z-scores from a first fit that gross outliers do not bend."""
    y, limit, trend = sample.y, recipe.outlier_z, flexible_trend(x, sample.shifts)
    first = fit_mm(trend, y, ModelSettings(), STARTS)
    # A transformation may be undefined for a value only if that value is far out anyway.
    lowest = min(y[first.residuals > -limit].min(), np.percentile(y, 25))
    highest = max(y[first.residuals < limit].max(), np.percentile(y, 75))
    trial = Trial.of(candidates(float(lowest), float(highest), y, recipe.log, recipe.bounds), y)
    # Stray values follow one wide distribution of y, so that the transformations can be compared.
    stray = np.log(STRAY_SHARE * np.sqrt(2 / np.pi) / first.scale) - np.log1p(first.residuals**2)
    sd_terms = np.vander(x, 1 + (len(x) >= ROWS_FOR_SD_SLOPE))
    shares, log_sd = first.weights * np.isfinite(trial.log_slopes), np.zeros_like(trial.values)
    for _ in range(MIXTURE_STEPS):
        residuals, log_sd = trial.step(trend, sd_terms, shares, log_sd)
        normal = trial.log_densities(residuals, log_sd)
        shares = expit(normal - stray)
    deviances = -2 * np.logaddexp(normal, stray).sum(axis=1)
    best = (deviances + penalty * np.array(list(trial.costs.values()))).argmin()
    z = residuals[best] * np.exp(-log_sd[best])
    return np.where(np.isfinite(trial.log_slopes[best]), z, np.inf)


def best_transform(
    x: Floats, sample: Sample, recipe: Recipe, penalty: float, design_effect: float
) -> tuple[Transform, Floats]:
    """The transformation of least penalised deviance, and the SDs that go with it.

    Repeated visits repeat their evidence of skewness, so the deviance is divided by the
    `design_effect`.
    """
    y, trend = sample.y, flexible_trend(x, sample.shifts)
    trial = Trial.of(candidates(y.min(), y.max(), y, recipe.log, recipe.bounds), y)
    shares, log_sd = np.ones_like(trial.values), np.zeros_like(trial.values)
    costs = np.array(list(trial.costs.values()))
    choices = []
    for slope in range(1 + (len(x) >= ROWS_FOR_SD_SLOPE)):
        for _ in range(NORMAL_STEPS if slope else 1):
            residuals, log_sd = trial.step(trend, np.vander(x, 1 + slope), shares, log_sd)
        deviances = -2 * trial.log_densities(residuals, log_sd).sum(axis=1)
        scores = deviances / design_effect + penalty * (costs + slope)
        means, sds = trial.values - residuals, np.exp(log_sd)
        scores[~_finite(trial, means, sds) | _crossing(trial, means, sds, recipe.bounds)] = np.inf
        best = scores.argmin()
        choices.append((scores[best], list(trial.costs)[best], np.exp(log_sd[best])))
    return min(choices, key=lambda choice: choice[0])[1:]


def _finite(trial: Trial, means: Floats, sds: Floats) -> Bools:
    """A negative power has a ceiling, and a centile beyond it would be infinite."""
    power, sign = np.array([(t.power, t.sign) for t in trial.costs]).T[..., None]
    far = trial.centres + trial.spreads * (means + sign * DEFINED_TO_Z * sds)
    ends = np.array([transform.end is not None for transform in trial.costs])
    return ends | ((power >= 0) | (1 + power * sign * far > 0)).all(axis=1)


def _crossing(trial: Trial, means: Floats, sds: Floats, bounds: Limits) -> Bools:
    """Whether an outer centile would pass a bound. One at which a scale ends is NaN, and safe."""
    edges = np.array([transform(np.array(bounds, float)) for transform in trial.costs])
    low, high = ((edges - trial.centres) / trial.spreads).T[..., None]
    return ((means - DEFINED_TO_Z * sds < low) | (means + DEFINED_TO_Z * sds > high)).any(axis=1)
