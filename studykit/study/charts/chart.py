"""A fitted chart, and the way between a value and its z-score."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from studykit.arrays import Floats
from studykit.study.charts import fractional
from studykit.study.charts.transforms import Transform


@dataclass(frozen=True, eq=False)
class Chart:
    """The transformed value is normal, with a mean and a log SD that are smooth in scaled age.

    The covariance of `mean` is `mean_error @ mean_error.T`, and likewise for `log_sd`. `df` are
    the SD's degrees of freedom. `correlation` and `decay` are those of `serial`; `follow_ups` is
    the number of later visits behind them, and 0 if they are not known. `skewness_se` is how well
    the reference fixes the shape.

    To score each row on a chart of its own, `mean`, `mean_error`, `log_sd`, `df` and `correlation`
    may have a first axis of rows.
    """

    transform: Transform
    min_weeks: float
    max_weeks: float
    origin_weeks: float
    unit_weeks: float
    powers: tuple[float, ...]
    mean: Floats
    mean_error: Floats
    log_sd: Floats
    log_sd_error: Floats
    df: Floats | float
    skewness_se: float
    correlation: Floats | float
    decay: float
    follow_ups: int
    n: int
    subjects: int
    outliers: int

    def designs(self, ages: Floats) -> tuple[Floats, Floats]:
        """The terms of the mean and of the log SD."""
        x = (ages - self.origin_weeks) / self.unit_weeks
        return fractional.terms(x, self.powers), np.vander(x, self.log_sd.shape[-1], True)

    def at(self, ages: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean, the SD, and independent components of the mean's error."""
        mean_terms, sd_terms = self.designs(ages)
        return (
            (mean_terms * self.mean).sum(axis=1),
            np.exp((sd_terms * self.log_sd).sum(axis=1)),
            (mean_terms[:, :, None] * self.mean_error).sum(axis=1),
        )

    def predictive(self, ages: Floats) -> Prediction:
        mean, sd, error = self.at(ages)
        return Prediction(
            self.transform, mean, np.hypot(sd, np.linalg.norm(error, axis=1)), self.df
        )

    def band(self, ages: Floats, centile: float, confidence: float) -> tuple[Floats, Floats]:
        """Pointwise confidence limits of a centile."""
        z = ndtri(centile / 100)
        _, sd, error = self.at(ages)
        log_sd_variance = ((self.designs(ages)[1] @ self.log_sd_error) ** 2).sum(axis=1)
        # Skewness moves a quantile by (z² - 1) / 6 of itself (Cornish and Fisher).
        shape_variance = ((z**2 - 1) / 6 * self.skewness_se) ** 2
        variance = (error**2).sum(axis=1) + sd**2 * (z**2 * log_sd_variance + shape_variance)
        margin = stdtrit(self.df, (1 + confidence) / 2) * np.sqrt(variance)
        centre = self.predictive(ages).transformed(centile)
        return self.transform.inverse(centre - margin), self.transform.inverse(centre + margin)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Student's t for new transformed values."""

    transform: Transform
    mean: Floats
    spread: Floats
    df: Floats | float

    def z(self, values: Floats) -> Floats:
        """Wallace's (1959) normal equivalent of t. Unlike the exact one it needs no table, and
        stays finite however far out a value lies."""
        with np.errstate(over="ignore"):
            t = np.clip((self.transform(values) - self.mean) / self.spread, -1e100, 1e100)
        return np.sign(t) * wallace(self.df) * np.sqrt(self.df * np.log1p(t**2 / self.df))

    def transformed(self, centile: float) -> Floats:
        z = ndtri(centile / 100)
        t = np.sign(z) * np.sqrt(self.df * np.expm1((z / wallace(self.df)) ** 2 / self.df))
        return self.mean + t * self.spread

    def value(self, centile: float) -> Floats:
        return self.transform.inverse(self.transformed(centile))


def wallace(df: Floats | float) -> Floats | float:
    return (8 * df + 1) / (8 * df + 3)
