"""From one measure's reference values to its chart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.study.charts import fractional
from studykit.study.charts.chart import Chart
from studykit.study.charts.fractional import qr_triangle
from studykit.study.charts.serial import MAX_LEVEL, Series, fit_correlation
from studykit.study.charts.shape import ROWS_FOR_SD_SLOPE, best_transform, log_sd_step, robust_z
from studykit.study.visits import run_starts

MIN_SPAN_WEEKS = 1.0
MAX_TIED = 1 / 3  # no transformation makes such a lump normal
MIN_DISTINCT = 5
MIN_FOLLOWED = 5  # subjects seen at two ages or more, for a correlation worth conditioning on
MIN_PENALTY = 3.84  # in a small reference a parameter must still pass a test at 5%
ROWS_FOR_DEGREE = (0, 20, 60)  # the rows that a mean of degree 1, 2, 3 needs
ROWS_FOR_SD_CURVE = 60
READMISSIONS = 3
SD_STEPS = 50
SD_TOLERANCE = 1e-4


def fit_chart(
    person: Ints, age: Floats, y: Floats, *, log: bool, outlier_z: float
) -> tuple[Chart, Bools]:
    """The chart, and the rows that it rests on. Rows are sorted by person and age."""
    _require_spread(person, age, y)
    penalty = max(np.log(len(run_starts(person))), MIN_PENALTY)
    origin, unit = fractional.age_scale(age.min(), age.max())
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            z = robust_z((age - origin) / unit, y, log, outlier_z, penalty)
            kept = np.abs(z) <= outlier_z
            for attempt in range(READMISSIONS + 1):
                _require_spread(person[kept], age[kept], y[kept])
                series = Series.of(person[kept], age[kept])
                chart = _fit(series, y[kept], z[kept], (origin, unit), log, penalty)
                # The first fit is a little tight. The chart has the last word on what it left out.
                z = chart.predictive(age).z(y)
                back = ~kept & (np.abs(z) <= outlier_z)
                if attempt == READMISSIONS or not back.any():
                    break
                kept = kept | back
    except (FloatingPointError, np.linalg.LinAlgError):
        raise NotComputable("The values are too extreme or too regular to be charted.") from None
    ages = {"min_weeks": float(age.min()), "max_weeks": float(age.max())}
    return replace(chart, outliers=int((~kept).sum()), **ages), kept  # type: ignore[arg-type]


def ranges_without(person: Ints, age: Floats) -> tuple[Floats, Floats]:
    """For each subject, the youngest and the oldest age of all the others."""
    limits: list[Floats] = []
    for sign in (1, -1):
        own = np.minimum.reduceat(sign * age, run_starts(person))
        first, second = np.partition(own, 1)[:2]
        limits.append(sign * np.where(own == first, float(second), float(first)))
    return limits[0], limits[1]


def _require_spread(person: Ints, age: Floats, y: Floats) -> None:
    counts = np.unique(y, return_counts=True)[1]
    if len(counts) == 1:
        raise NotComputable("All values are the same.")
    if counts.max() >= MAX_TIED * len(y) or len(counts) < MIN_DISTINCT:
        raise NotComputable(
            f"Too many values are tied for smooth centiles: {len(counts)} different ones, the "
            f"commonest in {counts.max()} of {len(y)} recordings."
        )
    if np.ptp(age) < MIN_SPAN_WEEKS:
        raise NotComputable("The recordings are all at one age, to within a week.")
    if (
        person[0] == person[-1]
        or np.ptp(ranges_without(person, age), axis=0).min() < MIN_SPAN_WEEKS
    ):
        raise NotComputable("All subjects but one are at one age, to within a week.")


def _fit(
    series: Series, y: Floats, z: Floats, scale: tuple[float, float], log: bool, penalty: float
) -> Chart:
    """`z` comes from an earlier fit, and gives the correlation under which the form is chosen."""
    n, x = len(y), (series.age - scale[0]) / scale[1]
    level, decay = fit_correlation(series, z / z.std(), penalty)
    skew_effect = series.quadratic_form(np.ones((n, 1)), level**3, 3 * decay).item() / n
    transform, sd = best_transform(x, y, log, penalty, skew_effect)
    t = transform(y)
    degree = min(sum(n >= rows for rows in ROWS_FOR_DEGREE), len(np.unique(x.round(2))) - 1)
    every = np.column_stack([fractional.terms(x, fractional.EVERY_TERM), t - t.mean()])
    powers = fractional.best_powers(
        series.whiten(every / sd[:, None], level, decay), degree, penalty
    )
    terms = fractional.terms(x, powers)

    sd = sd * np.sqrt(
        np.mean(((t - terms @ _mean(series, terms, t, sd, level, decay)[0]) / sd) ** 2)
    )
    mean, error = _mean(series, terms, t, sd, level, decay)
    residuals = t - terms @ mean
    # A residual is smaller than its error by the share that the fitted mean absorbs.
    unabsorbed = np.maximum(1 - ((terms @ error) ** 2).sum(axis=1) / sd**2, 0.05)
    log_sd, log_sd_error = _smooth_sd(series, x, residuals, unabsorbed, level, decay, penalty)
    sd_terms = np.vander(x, len(log_sd), increasing=True)
    sd = np.exp(sd_terms @ log_sd)
    level, decay = fit_correlation(series, residuals / sd, penalty)
    mean, error = _mean(series, terms, t, sd, level, decay)
    variance = ((sd_terms @ log_sd_error) ** 2).sum(axis=1).mean()
    later = series.gaps > 0
    followed = len(run_starts(series.chain[later])) >= MIN_FOLLOWED
    return Chart(
        transform=transform,
        min_weeks=float(series.age.min()),
        max_weeks=float(series.age.max()),
        origin_weeks=scale[0],
        unit_weeks=scale[1],
        powers=powers,
        mean=mean,
        mean_error=error,
        log_sd=log_sd,
        log_sd_error=log_sd_error,
        df=max(float(unabsorbed.mean() / (2 * variance)), 2.0),
        skewness_se=float(np.sqrt(6 * skew_effect / n)),
        correlation=level,
        decay=decay,
        follow_ups=int(later.sum()) if followed and (decay or level < MAX_LEVEL) else 0,
        n=n,
        subjects=len(run_starts(series.chain)),
        outliers=0,
    )


def _mean(
    series: Series, terms: Floats, t: Floats, sd: Floats, level: float, decay: float
) -> tuple[Floats, Floats]:
    """Generalised least squares: the coefficients, and a triangular root of their covariance."""
    white = series.whiten(np.column_stack([terms, t]) / sd[:, None], level, decay)
    triangle = qr_triangle(white)
    error = np.triu(np.linalg.inv(triangle[:-1, :-1]))
    return error @ triangle[:-1, -1], error


def _smooth_sd(
    series: Series,
    x: Floats,
    residuals: Floats,
    unabsorbed: Floats,
    level: float,
    decay: float,
    penalty: float,
) -> tuple[Floats, Floats]:
    """A polynomial for the log SD, and a root of its covariance.

    It is fitted to the squared residuals as they are, so that each age gets the right spread even
    if the correlation model is wrong. The correlation enters only the tests and the covariance.
    """
    squares, shares = (residuals**2 / unabsorbed)[None], unabsorbed[None]
    allowed = (len(x) >= ROWS_FOR_SD_SLOPE) + (len(x) >= ROWS_FOR_SD_CURVE)
    for degree in range(min(allowed, len(np.unique(x.round(2))) - 1), -1, -1):
        terms = np.vander(x, degree + 1, increasing=True)
        log_sd: Floats = np.full_like(squares, np.log(squares.mean()) / 2)
        for _ in range(SD_STEPS):
            before, log_sd = log_sd, log_sd_step(terms, shares, squares, log_sd)
            if converged := np.abs(log_sd - before).max() < SD_TOLERANCE:
                break
        influence = np.linalg.pinv(terms)
        coefficients = influence @ log_sd[0]
        covariance = series.quadratic_form(influence.T, level**2, 2 * decay) / 2
        if degree == 0 or (converged and coefficients[-1] ** 2 > penalty * covariance[-1, -1]):
            break
    return coefficients, np.linalg.cholesky(covariance)
