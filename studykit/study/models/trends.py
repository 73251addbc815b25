"""Each group's own line or curve: its value, slope, percent change and confidence band."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.settings.models import ModelSettings
from studykit.study.columns import Rows
from studykit.study.models.regression import Regression

LINE_POINTS = 21
DECIBEL_SUFFIX = "_db"  # a percentage of decibels depends on their arbitrary zero


def in_unit(values: Floats, log: bool) -> Floats:
    with np.errstate(over="ignore"):
        values = np.exp(values) if log else values
    return np.where(np.isfinite(values), values, np.nan)


def group_trend(
    model: Regression,
    arm: int,
    measure: str,
    log: bool,
    bounds: tuple[float, float],
    settings: ModelSettings,
) -> tuple[Rows, Rows]:
    """A row of model_trends and rows of model_lines, whose values keep within `bounds`."""
    visits = model.terms.visits
    own = visits[visits.arm == arm]
    at = settings.reference_age_weeks
    start = at if settings.change_from_weeks is None else settings.change_from_weeks
    ages = np.linspace(own.age.min(), own.age.max(), LINE_POINTS if np.ptp(own.age) else 1)
    end = start + settings.change_over_weeks
    rows = model.terms.typical([at, at, end, start, *ages], arm)
    rows[1], rows[2] = model.terms.slope(arm, ages[0], ages[-1]), rows[2] - rows[3]
    if model.terms.spline:
        rows[0] *= 1 if ages[0] <= at <= ages[-1] else np.nan
        rows[2] *= 1 if ages[0] <= start and end <= ages[-1] else np.nan
    found = model.estimate(rows)
    limits = np.array([found.estimate, found.low, found.high])
    value, line = (np.clip(in_unit(limits[:, part], log), *bounds) for part in (0, slice(4, None)))
    slope = limits[:, 1]
    if log:
        change = in_unit(limits[:, 2], log) - 1
    elif measure.lower().endswith(DECIBEL_SUFFIX) or model.y.min() < 0:
        change = np.full(3, np.nan)
    else:
        change = _ratio(limits[:, 2:4], model.covariance(rows[2:4])[0, 1], found.se[2:4])
    trend = {
        "n": len(own),
        "subjects": own.subjects,
        "min_weeks": ages[0],
        "max_weeks": ages[-1],
        "at_weeks": at,
        "slope_p": found.p[1],
        "from_weeks": start,
        "to_weeks": end,
    }
    for name, three in (("value", value), ("slope", slope), ("change_pct", 100 * change)):
        trend |= dict(zip((name, f"{name}_low", f"{name}_high"), three, strict=True))
    group = {"group": visits.groups[arm]}
    band = {"pma_weeks": ages, "fitted": line[0], "ci_low": line[1], "ci_high": line[2]}
    drawn = np.isfinite(line[0])
    return group | trend, group | {name: column[drawn] for name, column in band.items()}


def _ratio(limits: Floats, covariance: float, se: Floats) -> Floats:
    """The first quantity over the second, with Fieller's interval.

    It uses the first's t quantile, so it excludes zero exactly when the first's interval does.
    """
    (top, bottom), (_, bottom_low), (top_high, _) = limits
    t = (top_high - top) / se[0]
    if not (bottom_low > 0 and bottom > t * se[1]):
        return np.full(3, np.nan)
    a = bottom**2 - (t * se[1]) ** 2
    b = top * bottom - t**2 * covariance
    root = np.sqrt(max(b**2 - a * (top**2 - (t * se[0]) ** 2), 0))
    return np.array([top / bottom, (b - root) / a, (b + root) / a])
