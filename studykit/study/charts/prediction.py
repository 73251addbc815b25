"""What a chart expects of new values: the way between a value and its z-score."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from studykit.arrays import Floats
from studykit.settings.charts import Limits
from studykit.study.charts.bounds import clip
from studykit.study.charts.tails import from_normal, to_normal
from studykit.study.charts.transforms import Transform

HUGE = 1e100  # its square is still finite
TINY = 1e-12


@dataclass(frozen=True, eq=False)
class NormalScale:
    """The scale on which values are normal: transformed, and with heavy tails drawn in towards
    each row's `mean`."""

    transform: Transform
    mean: Floats
    sd: Floats
    tail_df: float | None
    bounds: Limits

    def __call__(self, values: Floats) -> Floats:
        t = self.transform(values)
        if self.tail_df is None:
            return t
        with np.errstate(over="ignore"):
            u = np.clip((t - self.mean) / self.sd, -HUGE, HUGE)
        return self.mean + self.sd * to_normal(u, self.tail_df)

    def inverse(self, t: Floats) -> Floats:
        if self.tail_df is not None:
            with np.errstate(over="ignore"):
                t = self.mean + self.sd * from_normal((t - self.mean) / self.sd, self.tail_df)
        return clip(self.transform.inverse(t), self.bounds)


@dataclass(frozen=True, eq=False)
class Prediction:
    """Student's t on the normal scale. `shares` are those of the values at the lower and the upper
    bound, if there are any."""

    scale: NormalScale
    mean: Floats
    spread: Floats
    df: Floats | float
    shares: tuple[Floats, Floats] | None = None

    def z(self, values: Floats) -> Floats:
        """Wallace's (1959) normal equivalent of t. Unlike the exact one it needs no table, and
        stays finite however far out a value lies."""
        with np.errstate(over="ignore"):
            t = np.clip((self.scale(values) - self.mean) / self.spread, -HUGE, HUGE)
        z = wallace(self.df) * to_normal(t, self.df)
        return z if self.shares is None else self._among_masses(values, z, *self.shares)

    def value(self, centile: float) -> Floats:
        return self.value_at(ndtri(centile / 100))

    def value_at(self, z: Floats | float) -> Floats:
        return self.or_bound(z, self.scale.inverse(self.normal(self.inner(z))))

    def inner(self, z: Floats | float) -> Floats | float:
        """The same place among the values that are not at a bound."""
        if self.shares is None:
            return z
        low, high = self.shares
        return ndtri(np.clip((ndtr(z) - low) / np.maximum(1 - low - high, TINY), TINY, 1 - TINY))

    def normal(self, inner: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            return self.mean + from_normal(inner / wallace(self.df), self.df) * self.spread

    def or_bound(self, z: Floats | float, values: Floats) -> Floats:
        """The bound in place of each value whose `z` falls within its mass."""
        for share, bound, side in zip(self.shares or (), self.scale.bounds, (1, -1), strict=False):
            if bound is not None:
                values = np.where(ndtr(side * z) <= share, bound, values)
        return values

    def centile_ranges(self, values: Floats, centiles: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest centile that each value stands for. They differ in a mass."""
        first, last = centiles, centiles
        if self.shares is not None:
            lowest, highest = (values == bound for bound in self.scale.bounds)
            first = np.where(lowest, 0, np.where(highest, 100 - 100 * self.shares[1], centiles))
            last = np.where(highest, 100, np.where(lowest, 100 * self.shares[0], centiles))
        return first, last

    def _among_masses(self, values: Floats, inner: Floats, low: Floats, high: Floats) -> Floats:
        """A value at a bound gets the mean z of its mass, so that z-scores still average zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.log(np.maximum(1 - low - high, TINY))
            below = np.logaddexp(np.log(low), inside + log_ndtr(inner))
            above = np.logaddexp(np.log(high), inside + log_ndtr(-inner))
            z = np.where(below < above, ndtri_exp(below), -ndtri_exp(above))
            for share, bound, side in zip((low, high), self.scale.bounds, (-1, 1), strict=True):
                mean = np.exp(-(ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi) / share
                z = np.where((values == bound) & (share > 0), side * mean, z)
        return np.where(clip(values, self.scale.bounds) == values, z, np.nan)


def wallace(df: Floats | float) -> Floats | float:
    return (8 * df + 1) / (8 * df + 3)
