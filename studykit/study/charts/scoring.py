"""Z-scores of recordings on a chart, alone and given the subject's earlier visits."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.charts import ChartSettings
from studykit.study.charts.chart import Chart, Prediction
from studykit.study.charts.fitting import fit_chart, ranges_without
from studykit.study.charts.leave_out import charts_without
from studykit.study.charts.serial import Series
from studykit.study.visits import Visits, run_starts

Scores = dict[str, Any]

# An extreme subject may have swayed the chart's form too, so for the most extreme few the whole
# fit is run again. In a large reference no subject has that power.
REFITS = 3
REFIT_Z = 2.0
REFIT_MAX_SUBJECTS = 150
# The youngest and oldest subjects always lie outside the others' ages. This share of the others'
# range is as far as the chart is carried for them.
GRACE = 0.15
NUMBERS = [
    "z",
    "centile",
    "conditional_z",
    "expected",
    "expected_low",
    "expected_high",
    "conditional_expected",
    "conditional_low",
    "conditional_high",
]


def blank_scores(n: int) -> Scores:
    scores: Scores = {name: np.full(n, np.nan) for name in NUMBERS}
    return scores | {name: np.full(n, "", object) for name in ("reason", "conditional_reason")}


def put(scores: Scores, rows: Bools, found: Scores) -> None:
    for name, column in found.items():
        scores[name][rows] = column


def score(chart: Chart, visits: Visits, y: Floats, settings: ChartSettings) -> Scores:
    """The ages must be ones at which the chart holds."""
    scores = blank_scores(len(y))
    prediction = chart.predictive(visits.age)
    scores["z"] = z = prediction.z(y)
    scores["centile"] = 100 * ndtr(z)
    scores |= _expected(prediction, settings, "expected", "expected_")
    side = "below" if chart.transform.sign > 0 else "above"
    scores["reason"][np.isnan(z) & np.isfinite(y)] = (
        f"The value lies {side} every centile: the chart's scale ends at "
        f"{chart.transform.origin:g}."
    )
    scored = np.isfinite(z)
    if not chart.follow_ups:
        scores["conditional_reason"][scored] = (
            "The reference does not show how a subject varies from visit to visit."
        )
    elif scored.any():
        given, first = _given_earlier(chart, visits, y, scored)
        found = {"conditional_z": given.z(y[scored])}
        found |= _expected(given, settings, "conditional_expected", "conditional_")
        put(scores, scored, {name: np.where(first, np.nan, found[name]) for name in found})
        scores["conditional_reason"][scored] = np.where(first, "No earlier visit has a score.", "")
    return scores


def _expected(prediction: Prediction, settings: ChartSettings, median: str, stem: str) -> Scores:
    centiles = {
        median: 50,
        f"{stem}low": settings.centiles[0],
        f"{stem}high": settings.centiles[-1],
    }
    return {name: prediction.value(centile) for name, centile in centiles.items()}


def _given_earlier(
    chart: Chart, visits: Visits, y: Floats, scored: Bools
) -> tuple[Prediction, Bools]:
    """For the scored rows: the prediction from earlier ages, and whether there is none."""
    mean, sd, error = (part[scored] for part in chart.at(visits.age))
    level, df = (np.broadcast_to(part, len(y))[scored] for part in (chart.correlation, chart.df))
    visits = visits[scored]
    series = Series.of(visits.person * len(visits.groups) + visits.arm, visits.age)
    with np.errstate(over="ignore"):
        columns = np.column_stack([error, chart.transform(y[scored]) - mean]) / sd[:, None]
    columns = np.clip(columns, -1e100, 1e100)
    predicted, variance = series.predict(columns, level[:, None], chart.decay)
    # Recordings of one age do not precede one another: all get the first one's prediction.
    lead = np.maximum.accumulate(np.where(series.gaps == 0, 0, np.arange(len(sd))))
    predicted, variance = predicted[lead], variance[lead, 0]
    spread = sd * np.sqrt(variance + ((columns - predicted)[:, :-1] ** 2).sum(axis=1))
    df = np.minimum(df, chart.follow_ups)
    given = Prediction(chart.transform, mean + sd * predicted[:, -1], spread, df)
    return given, np.isnan(series.gaps[lead])


def score_left_out(
    chart: Chart,
    visits: Visits,
    y: Floats,
    member: Bools,
    kept: Bools,
    log: bool,
    settings: ChartSettings,
) -> Scores:
    """Score each subject on the chart without them. `member` marks the reference rows, and `kept`
    those that are not outliers."""
    person, age = visits.person, visits.age
    people = person[member][run_starts(person[member])]
    own = np.minimum(np.searchsorted(people, person), len(people) - 1)
    youngest, oldest = (limit[own] for limit in ranges_without(person[member], age[member]))
    reach = GRACE * (oldest - youngest)
    covered = (people[own] != person) | ((youngest - reach <= age) & (age <= oldest + reach))
    scores = blank_scores(len(y))
    scores["reason"][~covered] = "No other subject of the reference is near this age."
    each = charts_without(chart, Series.of(person[kept], age[kept]), y[kept], person[covered])
    put(scores, covered, score(each, visits[covered], y[covered], settings))
    if len(people) > REFIT_MAX_SUBJECTS:
        return scores
    extremity = np.where(kept, np.fmax(np.abs(scores["z"]), np.abs(scores["conditional_z"])), 0)
    order = np.argsort(-np.nan_to_num(extremity), kind="stable")
    for subject in list(dict.fromkeys(person[order][extremity[order] > REFIT_Z]))[:REFITS]:
        rest, rows = member & (person != subject), covered & (person == subject)
        try:
            refit, _ = fit_chart(
                person[rest], age[rest], y[rest], log=log, outlier_z=settings.outlier_z
            )
        except NotComputable:
            continue  # the others alone fall just short of a rule, so the downdate stands
        found = score(refit, visits[rows], y[rows], settings)
        # Without its most extreme subject a shifted scale may end before their value.
        if np.isfinite(found["z"]).sum() >= np.isfinite(scores["z"][rows]).sum():
            put(scores, rows, found)
    return scores
