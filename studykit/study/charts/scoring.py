"""Z-scores of recordings on a chart, alone and given the subject's earlier visits."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.charts import ChartSettings
from studykit.study.charts.bounds import clip
from studykit.study.charts.chart import Chart
from studykit.study.charts.fitting import fit_chart, ranges_without
from studykit.study.charts.leave_out import charts_without
from studykit.study.charts.prediction import HUGE, Prediction
from studykit.study.charts.sample import Recipe, Sample
from studykit.study.charts.serial import Series
from studykit.study.visits import run_starts

Scores = dict[str, Any]

# An extreme subject may have swayed the chart's form too, so for the most extreme few the whole
# fit is run again. In a large reference no subject has that power.
REFITS = 3
REFIT_Z = 2.0
REFIT_MAX_SUBJECTS = 150
# The youngest and oldest subjects always lie outside the others' ages. This share of the others'
# range is as far as the chart is carried for them.
GRACE = 0.15
EXPECTED = ("expected", "expected_low", "expected_high")
CONDITIONAL = ("conditional_z", "conditional_expected", "conditional_low", "conditional_high")
NUMBERS = ("z", "centile", "first_centile", "last_centile", *EXPECTED, *CONDITIONAL)


def blank_scores(n: int) -> Scores:
    scores: Scores = {name: np.full(n, np.nan) for name in NUMBERS}
    return scores | {name: np.full(n, "", object) for name in ("reason", "conditional_reason")}


def put(scores: Scores, rows: Bools, found: Scores) -> None:
    for name, column in found.items():
        scores[name][rows] = column


def score(chart: Chart, sample: Sample, settings: ChartSettings) -> Scores:
    """The ages and covariates must be ones at which the chart holds."""
    y = sample.y
    scores = blank_scores(len(y))
    prediction = chart.predictive(sample.age, sample.shifts)
    scores["z"] = z = prediction.z(y)
    scores["centile"] = 100 * ndtr(z)
    ranges = prediction.centile_ranges(y, scores["centile"])
    scores["first_centile"], scores["last_centile"] = ranges
    levels = ndtri(np.array([50, settings.centiles[0], settings.centiles[-1]]) / 100)
    scores |= zip(EXPECTED, map(prediction.value_at, levels), strict=True)
    for row in np.flatnonzero(np.isnan(z) & np.isfinite(y)):
        scores["reason"][row] = _off_scale(chart, y[row])
    scored = np.isfinite(z)
    if not chart.follow_ups:
        scores["conditional_reason"][scored] = (
            "The reference does not show how a subject varies from visit to visit."
        )
    elif scored.any():
        found, first = _given_earlier(chart, sample, prediction, scored, levels)
        for name, column in zip(CONDITIONAL, found, strict=True):
            scores[name] = np.where(scored & ~first, column, np.nan)
        scores["conditional_reason"][scored & first] = "No earlier visit has a score."
    return scores


def _off_scale(chart: Chart, value: float) -> str:
    transform = chart.transform
    end = clip(np.array(value), chart.bounds).item()
    if transform.power != 1 and transform.sign * (value - transform.origin) <= 0:
        end, below = transform.origin, transform.sign > 0
    elif transform.end is not None:
        end, below = transform.end, False
    else:
        below = value < end
    side = "below" if below else "above"
    return f"The value lies {side} every centile: the chart's scale ends at {end:g}."


def _given_earlier(
    chart: Chart, sample: Sample, alone: Prediction, scored: Bools, levels: Floats
) -> tuple[list[Floats], Bools]:
    """Given the earlier ages: each z, and the values at the `levels` of z. Also the rows that have
    no earlier one."""
    series = Series.of(sample.chain[scored], sample.age[scored])
    # Recordings of one age do not precede one another: all get the first one's prediction.
    lead = np.maximum.accumulate(np.where(series.gaps == 0, 0, np.arange(scored.sum())))
    lead = lead[np.maximum(np.cumsum(scored) - 1, 0)]
    mean, sd, error = chart.at(sample.age, sample.shifts)
    if chart.masses:  # a value at a bound has no residual, so the z-scores themselves are followed
        columns = alone.z(sample.y)[:, None]
    else:
        with np.errstate(over="ignore"):
            columns = np.column_stack([error, alone.scale(sample.y) - mean]) / sd[:, None]
        columns = np.clip(columns, -HUGE, HUGE)
    level = np.broadcast_to(chart.correlation, len(sd))[scored, None]
    predicted, variance = (p[lead] for p in series.predict(columns[scored], level, chart.decay))
    spread = np.sqrt(variance[:, 0] + ((columns - predicted)[:, :-1] ** 2).sum(axis=1))
    centre = predicted[:, -1]
    if chart.masses:
        z = (columns[:, -1] - centre) / spread
        values = [alone.value_at(centre + spread * each) for each in levels]
    else:
        df = np.minimum(chart.df, chart.follow_ups)
        given = Prediction(alone.scale, mean + sd * centre, sd * spread, df)
        z, values = given.z(sample.y), [*map(given.value_at, levels)]
    return [z, *values], np.isnan(series.gaps[lead])


def score_left_out(
    chart: Chart,
    sample: Sample,
    member: Bools,
    kept: Bools,
    recipe: Recipe,
    settings: ChartSettings,
) -> Scores:
    """Score each subject on the chart without them. `member` marks the reference rows, and `kept`
    those that are not outliers."""
    person, age = sample.person, sample.age
    people = person[member][run_starts(person[member])]
    own = np.minimum(np.searchsorted(people, person), len(people) - 1)
    youngest, oldest = (limit[own] for limit in ranges_without(person[member], age[member]))
    reach = GRACE * (oldest - youngest)
    covered = (people[own] != person) | ((youngest - reach <= age) & (age <= oldest + reach))
    scores = blank_scores(len(age))
    scores["reason"][~covered] = "No other subject of the reference is near this age."
    each = charts_without(chart, sample[kept], person[covered])
    put(scores, covered, score(each, sample[covered], settings))
    if len(people) > REFIT_MAX_SUBJECTS:
        return scores
    extremity = np.where(kept, np.fmax(np.abs(scores["z"]), np.abs(scores["conditional_z"])), 0)
    order = np.argsort(-np.nan_to_num(extremity), kind="stable")
    for subject in list(dict.fromkeys(person[order][extremity[order] > REFIT_Z]))[:REFITS]:
        rest, rows = member & (person != subject), covered & (person == subject)
        try:
            refit, _ = fit_chart(sample[rest], recipe)
        except NotComputable:
            continue  # the others alone fall just short of a rule, so the downdate stands
        found = score(refit, sample[rows], settings)
        # Without its most extreme subject a shifted scale may end before their value.
        if np.isfinite(found["z"]).sum() >= np.isfinite(scores["z"][rows]).sum():
            put(scores, rows, found)
    return scores
