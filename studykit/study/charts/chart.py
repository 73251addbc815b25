"""A fitted chart."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from studykit.arrays import Floats
from studykit.settings.charts import Limits
from studykit.study.charts import fractional
from studykit.study.charts.bounds import UNBOUNDED, Mass, at_bounds, clip
from studykit.study.charts.covariates import Covariate
from studykit.study.charts.prediction import NormalScale, Prediction
from studykit.study.charts.transforms import Transform


@dataclass(frozen=True, eq=False)
class Chart:
    """The transformed value is normal, with a mean and a log SD that are smooth in scaled age.

    The covariance of `mean` is `mean_error @ mean_error.T`, and likewise for `log_sd`. `df` are
    the SD's degrees of freedom. `correlation` and `decay` are those of `serial`; `follow_ups` is
    the number of later visits behind them, and 0 if they are not known. `skewness_se` is how well
    the reference fixes the shape.

    The last terms of the mean are the `covariates`' shifts, which are those of a typical recording
    where none are given. With `tail_df` the tails are heavy, and the SD is the scale of the peak.
    With `masses`, all else describes the values that are not at a bound.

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
    covariates: tuple[Covariate, ...] = ()
    tail_df: float | None = None
    bounds: Limits = UNBOUNDED
    masses: tuple[Mass, ...] = ()

    def designs(self, ages: Floats, shifts: Floats | None = None) -> tuple[Floats, Floats]:
        """The terms of the mean and of the log SD."""
        x = (ages - self.origin_weeks) / self.unit_weeks
        mean_terms = np.hstack([fractional.terms(x, self.powers), self._shifts(ages, shifts)])
        return mean_terms, np.vander(x, self.log_sd.shape[-1], True)

    def mass_terms(self, ages: Floats, shifts: Floats | None = None) -> Floats:
        x = (ages - self.origin_weeks) / self.unit_weeks
        return np.column_stack([np.ones_like(x), x, self._shifts(ages, shifts)])

    def at(self, ages: Floats, shifts: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The mean, the SD, and independent components of the mean's error."""
        mean_terms, sd_terms = self.designs(ages, shifts)
        return (
            (mean_terms * self.mean).sum(axis=1),
            np.exp((sd_terms * self.log_sd).sum(axis=1)),
            (mean_terms[:, :, None] * self.mean_error).sum(axis=1),
        )

    def scale(self, mean: Floats, sd: Floats) -> NormalScale:
        return NormalScale(self.transform, mean, sd, self.tail_df, self.bounds)

    def predictive(self, ages: Floats, shifts: Floats | None = None) -> Prediction:
        mean, sd, error = self.at(ages, shifts)
        shares = None
        if self.masses:
            found = {mass.upper: mass.share(self.mass_terms(ages, shifts)) for mass in self.masses}
            low, high = (found.get(upper, np.zeros(len(ages))) for upper in (False, True))
            shares = low, (1 - low) * high
        spread = np.hypot(sd, np.linalg.norm(error, axis=1))
        return Prediction(self.scale(mean, sd), mean, spread, self.df, shares)

    def band(
        self, ages: Floats, centile: float, confidence: float, shifts: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Pointwise confidence limits of a centile."""
        prediction, level = self.predictive(ages, shifts), ndtri(centile / 100)
        z = prediction.inner(level)
        _, sd, error = self.at(ages, shifts)
        log_sd_variance = ((self.designs(ages)[1] @ self.log_sd_error) ** 2).sum(axis=1)
        # Skewness moves a quantile by (z² - 1) / 6 of itself (Cornish and Fisher).
        shape_variance = ((z**2 - 1) / 6 * self.skewness_se) ** 2
        variance = (error**2).sum(axis=1) + sd**2 * (z**2 * log_sd_variance + shape_variance)
        critical = stdtrit(self.df, (1 + confidence) / 2)
        centre, margin = prediction.normal(z), critical * np.sqrt(variance)
        low, high = (
            prediction.or_bound(level, prediction.scale.inverse(centre + side * margin))
            for side in (-1, 1)
        )
        if not self.masses:
            return low, high
        # The masses' errors are independent of the rest, so the margins add in squares.
        value = prediction.value(centile)
        moves = [low - value, high - value]
        for side in (-critical, critical):
            moves += [
                c.predictive(ages, shifts).value(centile) - value for c in self.masses_off(side)
            ]
        down, up = (np.linalg.norm(part(moves, 0), axis=0) for part in (np.minimum, np.maximum))
        return clip(value - down, self.bounds), clip(value + up, self.bounds)

    def masses_off(self, errors: float) -> Iterator[Chart]:
        """This chart with each independent error of its masses in turn at so many SEs."""
        for mass in self.masses:
            for column in mass.error.T[mass.error.any(axis=0)]:
                moved = replace(mass, log_odds=mass.log_odds + errors * column)
                yield replace(self, masses=tuple(moved if m is mass else m for m in self.masses))

    def typical(self, values: Floats, shifts: Floats) -> Floats:
        """The values that would have the same place on the chart at typical covariates."""
        if not shifts.shape[1]:
            return values
        shift = shifts @ self.mean[-shifts.shape[1] :]
        moved = clip(self.transform.inverse(self.transform(values) - shift), self.bounds)
        return np.where(np.isnan(moved) | at_bounds(values, self.bounds), values, moved)

    def _shifts(self, ages: Floats, shifts: Floats | None) -> Floats:
        width = sum(covariate.width for covariate in self.covariates)
        return np.zeros((len(ages), width)) if shifts is None else shifts
