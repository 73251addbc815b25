"""Box-Cox and shifted transformations towards normality. All of them increase."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats
from studykit.settings.charts import Limits

POWERS = (0.0, 0.5, 0.25, -0.5, -1.0, -2.0, 2.0, 3.0)
ODDS_POWERS = (0.0, 0.25, -0.25, 0.5, -0.5)
LOGIT_COST = 1.1  # far from the upper bound it is the log, which then wins as the simpler
SHIFTS_SD = (0.1, 0.4, 1.5)  # how far a shifted log's origin lies beyond the last value


@dataclass(frozen=True)
class Transform:
    """With u = sign (y - origin) / unit, it is sign (u^power - 1) / power, or sign ln(u) for a
    power of 0. A power of 1 leaves y as it is. With an `end`, u is the odds
    (y - origin) / (end - y), so that a power of 0 is the logit."""

    power: float = 1.0
    origin: float = 0.0
    sign: int = 1
    unit: float = 1.0
    end: float | None = None

    def __call__(self, y: Floats) -> Floats:
        """NaN at the origin and beyond."""
        if self.power == 1:
            return y
        log = self._log(y)
        with np.errstate(over="ignore"):
            return self.sign * (np.expm1(self.power * log) / self.power if self.power else log)

    def log_slope(self, y: Floats) -> Floats:
        if self.power == 1:
            return np.zeros_like(y)
        if self.end is not None:
            room = np.where(y < self.end, self.end - y, np.nan)
            return (
                (self.power - 1) * self._log(y)
                + math.log(self.end - self.origin)
                - 2 * np.log(room)
            )
        return (self.power - 1) * self._log(y) - math.log(self.unit)

    def inverse(self, t: Floats) -> Floats:
        """Where no value maps to t: the origin if the values end there, else NaN."""
        if self.power == 1:
            return t
        with np.errstate(over="ignore", divide="ignore"):
            if self.power:
                u = np.maximum(1 + self.power * self.sign * t, 0) ** (1 / self.power)
            else:
                u = np.exp(self.sign * t)
            if self.end is not None:
                return self.origin + (self.end - self.origin) / (1 + 1 / u)
            y = self.origin + self.sign * self.unit * u
        return np.where(np.isfinite(y), y, np.nan)

    def _log(self, y: Floats) -> Floats:
        distance = self.sign * (y - self.origin)
        log = np.log(np.where(distance > 0, distance, np.nan))
        if self.end is not None:
            return log - np.log(np.where(y < self.end, self.end - y, np.nan))
        return log - math.log(self.unit)


def candidates(
    lowest: float, highest: float, values: Floats, log: bool, bounds: Limits
) -> dict[Transform, float]:
    """Transformations defined from `lowest` to `highest`, each with the parameters it costs.

    The first costs none: the log if that is asked for and possible, else the identity.
    """
    quartiles = np.percentile(values, [25, 50, 75])
    found: dict[Transform, float] = {Transform(0.0): 0} if log and lowest > 0 else {}
    found[Transform()] = len(found)
    for origin in (0.0, *bounds):
        if origin is not None and not lowest <= origin <= highest:
            sign, unit = (1 if lowest > origin else -1), float(f"{abs(quartiles[1] - origin):.1e}")
            for power in POWERS if origin in (0, bounds[0]) or bounds[0] is None else ():
                found.setdefault(Transform(power, origin, sign, unit if power else 1.0), 1)
    if bounds[0] is not None and bounds[1] is not None:
        for power in ODDS_POWERS:
            found[Transform(power, bounds[0], end=bounds[1])] = 2 if power else LOGIT_COST
    for shift in SHIFTS_SD:
        # Rounded outwards, so that an origin is easy to type and gives away no subject's value.
        gap = shift * (quartiles[2] - quartiles[0]) / 1.349
        digits = -math.floor(math.log10(gap))
        for sign, edge in ((1, lowest), (-1, highest)):
            origin = round(float(edge - sign * (gap + 10.0**-digits / 2)), digits)
            found.setdefault(Transform(0.0, origin + 0.0, sign), 2)
    return found
