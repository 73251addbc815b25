"""A chart's coefficients without each of its subjects in turn, at the cost of one fit.

The form stays. The mean is an exact downdate of the generalised least squares; the SD is taken
anew from the others' residuals about that mean, and the correlation from the others' likelihood.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.study.charts.bounds import at_bounds, mass_without
from studykit.study.charts.chart import Chart
from studykit.study.charts.sample import Sample
from studykit.study.charts.serial import Series, levels_near
from studykit.study.models.mm import outer_products
from studykit.study.visits import run_starts

RIDGE = 1e-9  # where one subject alone informs a term, its error becomes huge instead of singular


def charts_without(chart: Chart, sample: Sample, wanted: Ints) -> Chart:
    """A chart for each entry of `wanted`, which names the subject to leave out, if any. `sample` is
    what the chart rests on."""
    terms = chart.mass_terms(sample.age, sample.shifts)
    masses = tuple(
        mass_without(mass, sample.person, terms, sample.y, chart.bounds, wanted)
        for mass in chart.masses
    )
    sample = sample[~at_bounds(sample.y, chart.bounds)]
    series = Series.of(sample.person, sample.age)
    starts = run_starts(series.chain)

    def others(rows: Floats) -> Floats:
        """Sums without each subject, and last the sum of all."""
        own = np.add.reduceat(rows, starts)
        total = own.sum(axis=0, keepdims=True)
        return np.concatenate([total - own, total])

    mean, sd, error = chart.at(sample.age, sample.shifts)
    sd_terms = chart.designs(series.age)[1]
    # In these coordinates the mean's information is the identity, and its estimate is zero.
    columns = np.column_stack([error, chart.scale(mean, sd)(sample.y) - mean]) / sd[:, None]
    white = others(outer_products(series.whiten(columns, float(chart.correlation), chart.decay)))
    covariance = np.linalg.inv(white[:, :-1, :-1] + RIDGE * np.eye(error.shape[1]))
    shift = (covariance @ white[:, :-1, -1:])[..., 0]

    moments = others(sd_terms[:, :, None, None] * outer_products(columns)[:, None])
    residual = np.column_stack([-shift, np.ones(len(shift))])
    observed = np.einsum("gkij,gi,gj->gk", moments, residual, residual)
    expected = others(sd_terms) - np.einsum("gkij,gij->gk", moments[..., :-1, :-1], covariance)
    expected[:, 0] = np.maximum(expected[:, 0], 1)
    ratio = np.maximum(observed[:, :1] / expected[:, :1], RIDGE)
    information = others(outer_products(sd_terms)) + RIDGE * np.eye(sd_terms.shape[1])
    change = np.linalg.solve(information, (observed / ratio - expected)[..., None])[..., 0] / 2
    change[:, :1] += np.log(ratio) / 2

    levels = levels_near(float(chart.correlation), 0.6, 41)
    squares, logs = series.deviances(columns[:, -1], levels, chart.decay)
    correlation = levels[(others(squares) / ratio + others(logs)).argmin(axis=1)]

    root = chart.mean_error @ np.linalg.cholesky(covariance * ratio[..., None])
    index = np.searchsorted(series.chain[starts], wanted)
    index[~np.isin(wanted, series.chain)] = -1
    # The last entry is the chart itself, exactly.
    shift[-1], change[-1], root[-1], correlation[-1] = 0, 0, chart.mean_error, chart.correlation
    return replace(
        chart,
        mean=(chart.mean + shift @ chart.mean_error.T)[index],
        mean_error=root[index],
        log_sd=(chart.log_sd + change)[index],
        df=np.maximum(chart.df * expected[:, 0] / expected[-1, 0], 1)[index],
        # With masses the correlation is that of all the z-scores, and not of these residuals.
        correlation=chart.correlation if masses else correlation[index],
        masses=masses,
    )
