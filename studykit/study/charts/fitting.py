"""From one measure's reference values to its chart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.study.charts import fractional, tails
from studykit.study.charts.bounds import at_bounds, fit_masses, strays
from studykit.study.charts.chart import Chart
from studykit.study.charts.covariates import with_ranges
from studykit.study.charts.fractional import qr_triangle
from studykit.study.charts.sample import Recipe, Sample
from studykit.study.charts.serial import MAX_LEVEL, Series, fit_correlation
from studykit.study.charts.shape import ROWS_FOR_SD_SLOPE, best_transform, log_sd_step, robust_z
from studykit.study.models.design import Span
from studykit.study.visits import run_starts

MIN_SPAN_WEEKS = 1.0
MAX_TIED = 1 / 3  # no transformation makes such a lump normal
MIN_DISTINCT = 5
MIN_FOLLOWED = 5  # subjects seen at two ages or more, for a correlation worth conditioning on
MIN_PENALTY = 3.84  # in a small reference a parameter must still pass a test at 5%
ROWS_FOR_DEGREE = (0, 20, 60)  # the rows that a mean of degree 1, 2, 3 needs
ROWS_FOR_SD_CURVE = 60
SUBJECTS_FOR_BENDS = 30  # below this the penalty of a bend rises, with the square of the shortfall
MIN_INSIDE = 10  # subjects with a value that is not at a bound
ROWS_PER_TERM = 5
HEAVY_SKEW_EFFECT = 3.0  # about how much more a sample's skewness varies under heavy tails
TAIL_REACH = 2.0  # times the outlier limit: residuals further out have no say in the tails' weight
TAIL_STEPS = 3
READMISSIONS = 3
SD_STEPS = 50
SD_TOLERANCE = 1e-4


def fit_chart(sample: Sample, recipe: Recipe) -> tuple[Chart, Bools]:
    """The chart, and the rows that it rests on."""
    kept = ~strays(sample.y, recipe.bounds, recipe.outlier_z)
    inside = ~at_bounds(sample.y, recipe.bounds)
    if np.ptp(sample.y) and (others := sample[inside].subjects) < MIN_INSIDE <= sample.subjects:
        raise NotComputable(
            f"Nearly all values lie at a limit of the measure: a chart needs others from "
            f"{MIN_INSIDE} subjects, but there are such from {others}."
        )
    _require_spread(sample[inside] if inside.any() else sample)
    penalty = max(np.log(sample.subjects), MIN_PENALTY)
    scale = fractional.age_scale(sample.age.min(), sample.age.max())
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            chart, kept[inside] = _without_outliers(sample[inside], recipe, scale, penalty)
            chart = _with_masses(chart, sample[kept], penalty)
    except (FloatingPointError, np.linalg.LinAlgError):
        raise NotComputable("The values are too extreme or too regular to be charted.") from None
    return replace(
        chart,
        covariates=with_ranges(recipe.covariates, sample.shifts[kept]),
        min_weeks=float(sample.age.min()),
        max_weeks=float(sample.age.max()),
        n=int(kept.sum()),
        subjects=sample[kept].subjects,
        outliers=int((~kept).sum()),
    ), kept


def _without_outliers(
    sample: Sample, recipe: Recipe, scale: tuple[float, float], penalty: float
) -> tuple[Chart, Bools]:
    limit, x = recipe.outlier_z, (sample.age - scale[0]) / scale[1]
    z = robust_z(x, sample, recipe, penalty)
    kept = np.abs(z) <= limit
    for attempt in range(READMISSIONS + 1):
        chart = _normal_chart(sample[kept], z[kept], recipe, scale, penalty)
        # The first fit is a little tight. The chart has the last word on what it left out.
        z = chart.predictive(sample.age, sample.shifts).z(sample.y)
        back = ~kept & (np.abs(z) <= limit)
        if attempt == READMISSIONS or not back.any():
            break
        kept = kept | back
    series = Series.of(sample.person, sample.age)
    repeats = _design_effect(series, float(chart.correlation), chart.decay, 4)
    if not tails.are_heavy(_residuals(chart, sample), limit, penalty, repeats):
        return chart, kept

    chart = _normal_chart(sample[kept], z[kept], recipe, scale, penalty, HEAVY_SKEW_EFFECT)
    df, narrower = tails.fit_tails(_residuals(chart, sample), TAIL_REACH * limit)
    log_sd = np.append(chart.log_sd[0] + np.log(narrower), chart.log_sd[1:])
    chart = replace(chart, tail_df=df, log_sd=log_sd)
    # With its tails drawn in the sample is normal, so the same fit is repeated until it settles.
    for _ in range(TAIL_STEPS):
        mean, sd, _ = chart.at(sample.age, sample.shifts)
        t = chart.scale(mean, sd)(sample.y)
        kept = np.abs(t - mean) <= limit * sd
        chart = _fit(chart, sample[kept], t[kept], sd[kept], penalty)
    return chart, kept


def _residuals(chart: Chart, sample: Sample) -> Floats:
    mean, sd, _ = chart.at(sample.age, sample.shifts)
    with np.errstate(over="ignore"):
        return (chart.transform(sample.y) - mean) / sd


def _design_effect(series: Series, level: float, decay: float, moment: int) -> float:
    """How many times repeated visits repeat their evidence of skewness (3) or of tails (4)."""
    ones = np.ones((len(series.age), 1))
    return series.quadratic_form(ones, level**moment, moment * decay).item() / len(ones)


def _with_masses(chart: Chart, sample: Sample, penalty: float) -> Chart:
    terms = chart.mass_terms(sample.age, sample.shifts)
    if not (masses := fit_masses(sample.person, terms, sample.y, chart.bounds, penalty)):
        return chart
    chart = replace(chart, masses=masses)
    z = chart.predictive(sample.age, sample.shifts).z(sample.y)
    return _with_correlation(chart, Series.of(sample.person, sample.age), z / z.std(), penalty)


def _with_correlation(chart: Chart, series: Series, z: Floats, penalty: float) -> Chart:
    level, decay = fit_correlation(series, z, penalty)
    later = series.gaps > 0
    followed = len(run_starts(series.chain[later])) >= MIN_FOLLOWED
    follow_ups = int(later.sum()) if followed and (decay or level < MAX_LEVEL) else 0
    return replace(chart, correlation=level, decay=decay, follow_ups=follow_ups)


def ranges_without(person: Ints, age: Floats) -> tuple[Floats, Floats]:
    """For each subject, the youngest and the oldest age of all the others."""
    limits: list[Floats] = []
    for sign in (1, -1):
        own = np.minimum.reduceat(sign * age, run_starts(person))
        first, second = np.partition(own, 1)[:2]
        limits.append(sign * np.where(own == first, float(second), float(first)))
    return limits[0], limits[1]


def _require_spread(sample: Sample) -> None:
    person, age, y = sample.person, sample.age, sample.y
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
    if sample.shifts.shape[1]:
        terms = np.column_stack([np.ones_like(age), age - age.mean(), sample.shifts])
        if len(y) < ROWS_PER_TERM * terms.shape[1]:
            raise NotComputable(f"{len(y)} recordings are too few for so many covariates.")
        if Span.of(terms).rank < terms.shape[1]:
            raise NotComputable("A covariate follows from age and the other covariates.")


def _normal_chart(
    sample: Sample,
    z: Floats,
    recipe: Recipe,
    scale: tuple[float, float],
    penalty: float,
    doubt: float = 1.0,
) -> Chart:
    """`z` comes from an earlier fit, and gives the correlation under which the form is chosen.
    The evidence of skewness is divided by `doubt`."""
    _require_spread(sample)
    series, x = Series.of(sample.person, sample.age), (sample.age - scale[0]) / scale[1]
    level, decay = fit_correlation(series, z / z.std(), penalty)
    skew_effect = doubt * _design_effect(series, level, decay, 3)
    transform, sd = best_transform(x, sample, recipe, penalty, skew_effect)
    unfitted = np.empty(0)
    outline = Chart(
        transform=transform,
        min_weeks=float(sample.age.min()),
        max_weeks=float(sample.age.max()),
        origin_weeks=scale[0],
        unit_weeks=scale[1],
        powers=(),
        mean=unfitted,
        mean_error=unfitted,
        log_sd=unfitted,
        log_sd_error=unfitted,
        df=np.nan,
        skewness_se=float(np.sqrt(6 * skew_effect / len(x))),
        correlation=level,
        decay=decay,
        follow_ups=0,
        n=len(x),
        subjects=sample.subjects,
        outliers=0,
        covariates=recipe.covariates,
        bounds=recipe.bounds,
    )
    return _fit(outline, sample, transform(sample.y), sd, penalty)


def _fit(start: Chart, sample: Sample, t: Floats, sd: Floats, penalty: float) -> Chart:
    """The curves of normal values `t`, from a first correlation and the shape of their `sd`."""
    series, x = Series.of(sample.person, sample.age), start.mass_terms(sample.age)[:, 1]
    level, decay = float(start.correlation), start.decay
    # Among many forms one always seems to fit a few subjects, so there a bend must earn more.
    strict = penalty * max(SUBJECTS_FOR_BENDS / sample.subjects, 1) ** 2
    degree = min(sum(len(x) >= rows for rows in ROWS_FOR_DEGREE), len(np.unique(x.round(2))) - 1)
    every = np.column_stack([fractional.terms(x, fractional.EVERY_TERM), t - t.mean()])
    every, shifts = (series.whiten(m / sd[:, None], level, decay) for m in (every, sample.shifts))
    basis = np.linalg.qr(shifts)[0]
    powers = fractional.best_powers(every - basis @ (basis.T @ every), degree, strict)
    terms = np.hstack([fractional.terms(x, powers), sample.shifts])

    sd = sd * np.sqrt(
        np.mean(((t - terms @ _mean(series, terms, t, sd, level, decay)[0]) / sd) ** 2)
    )
    mean, error = _mean(series, terms, t, sd, level, decay)
    residuals = t - terms @ mean
    # A residual is smaller than its error by the share that the fitted mean absorbs.
    unabsorbed = np.maximum(1 - ((terms @ error) ** 2).sum(axis=1) / sd**2, 0.05)
    penalties = (0, penalty, strict)
    log_sd, log_sd_error = _smooth_sd(series, x, residuals, unabsorbed, level, decay, penalties)
    sd_terms = np.vander(x, len(log_sd), increasing=True)
    sd = np.exp(sd_terms @ log_sd)
    chart = _with_correlation(start, series, residuals / sd, penalty)
    mean, error = _mean(series, terms, t, sd, float(chart.correlation), chart.decay)
    variance = ((sd_terms @ log_sd_error) ** 2).sum(axis=1).mean()
    return replace(
        chart,
        powers=powers,
        mean=mean,
        mean_error=error,
        log_sd=log_sd,
        log_sd_error=log_sd_error,
        df=max(float(unabsorbed.mean() / (2 * variance)), 2.0),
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
    penalties: tuple[float, ...],
) -> tuple[Floats, Floats]:
    """A polynomial for the log SD, and a root of its covariance. `penalties` are by degree.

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
        earned = coefficients[-1] ** 2 > penalties[degree] * covariance[-1, -1]
        if degree == 0 or (converged and earned):
            break
    return coefficients, np.linalg.cholesky(covariance)
