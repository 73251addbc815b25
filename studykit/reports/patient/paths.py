"""The patient's path on the normality charts."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from studykit.reports import style
from studykit.reports.blocks import Figure
from studykit.reports.centiles import centile_legend, draw_centiles, fit_scale
from studykit.reports.patient.record import Patient
from studykit.reports.patient.summary import side_of
from studykit.reports.results import records, rows_with, value_of
from studykit.reports.wording import label, listed

PATH: style.Look = {"color": style.BLUE, "marker": "o", "markersize": 3.6}
OUTSIDE: style.Look = {
    "color": "#9c4a00",
    "linestyle": "",
    "markersize": 6.5,
    "markeredgecolor": "white",
}
TRACK: style.Look = {
    "color": style.ORANGE,
    "linewidth": 1.2,
    "marker": "_",
    "markersize": 8,
    "mew": 1.2,
}
Stretch = tuple[str, float, float]


@style.drawing()
def paths_figure(patient: Patient) -> Figure | None:
    """None if there is neither a chart to place a value on nor another value to join it to."""
    visits = patient.usable.dropna(subset="pma_weeks")
    scores = patient.scores[patient.scores["recording"].isin(visits["recording"])]
    stretches, shown = _stretches(visits, scores)
    curves = {name: _curves(patient, name, stretches) for name in patient.measures}
    measures = [
        name for name in patient.measures if shown[name].nunique() >= (1 if curves[name] else 2)
    ]
    if not measures:
        return None
    centiles, latest = patient.plan.charts.centiles, patient.latest.row["recording"]
    scores = scores[scores["recording"].isin(shown["recording"])]
    legend: list[tuple[str, Artist]] = [("This patient", Line2D([], [], **PATH))]
    if any(curves[name] for name in measures):
        legend += centile_legend(centiles)
    if rows_with(scores, recording=latest)["conditional_z"].notna().any():
        key = Line2D([], [], color=style.ORANGE, marker="|", ms=8, mew=1.2, linestyle="")
        legend.append(("Expected from earlier visits", key))
    columns = 4 if len(measures) > style.MOST_PANELS else None
    canvas, axes = style.panels(len(measures), columns=columns, legend=legend)
    lowest = {panel.get_position().x0: panel.get_position().y0 for panel in axes}
    for panel, name in zip(axes, measures, strict=True):
        own = rows_with(scores, measure=name)
        shifts = shown["recording"].map(dict(zip(own["recording"], _shifts(own), strict=True)))
        moved = shown[["pma_weeks"]].assign(value=shown[name] + shifts.astype(float).fillna(0))
        values = moved.dropna().to_numpy(float)
        for part in curves[name]:
            draw_centiles(panel, part, centiles)
        for _, start, _ in stretches[1:]:
            panel.axvline(start, color=style.GREY, linewidth=0.6, linestyle=":")
        panel.plot(*values.T, **PATH, zorder=4)
        track = _marks(panel, own, latest)
        if curves[name]:
            fit_scale(panel, name, pd.concat(curves[name]), centiles, [*values[:, 1], *track])
        foot = panel.get_position().y0 == lowest[panel.get_position().x0]
        style.label_axes(panel, style.AGE_LABEL if foot else "", label(name))
    caption = "A triangle marks a value outside the expected range."
    if not any(curves[name] for name in measures):
        caption = "They are not compared with a reference."
    elif len(stretches) > 1:
        order = ", then ".join(group for group, _, _ in stretches)
        caption += f" The chart changes with the patient’s group at the dotted line: {order}."
    if _shifts(scores).any():
        caption += (
            " The charts are drawn at typical values of their covariates, and each value is moved "
            "to the same centile there, so it differs from the table’s."
        )
    if others := sorted(set(visits["group"]) - set(shown["group"])):
        caption += f" Visits in the {listed(others)} group have their own charts and are not drawn."
    return Figure("paths", style.to_svg(canvas), "The main measures at each visit", caption)


def _stretches(visits: pd.DataFrame, scores: pd.DataFrame) -> tuple[list[Stretch], pd.DataFrame]:
    """Which group's chart applies between which ages, and the visits that this accounts for.

    A fetus that becomes a neonate changes chart between two visits. Groups whose visits
    interleave cannot share a panel, so only the latest visit's group is drawn.
    """
    charts = scores.dropna(subset="chart_group").groupby("recording")["chart_group"].first()
    groups = visits["recording"].map(charts).astype("str").fillna(visits["group"])
    spans = list(visits["pma_weeks"].groupby(groups, sort=False).agg(["min", "max"]).itertuples())
    if any(before[2] >= after[1] for before, after in pairwise(spans)):
        return [(groups.iloc[-1], -math.inf, math.inf)], visits[groups == groups.iloc[-1]]
    edges = [-math.inf, *((a[2] + b[1]) / 2 for a, b in pairwise(spans)), math.inf]
    return [(span[0], *ends) for span, ends in zip(spans, pairwise(edges), strict=False)], visits


def _curves(patient: Patient, measure: str, stretches: list[Stretch]) -> list[pd.DataFrame]:
    parts = []
    for group, start, end in stretches:
        curves = rows_with(patient.curves, measure=measure, group=group)
        if len(part := curves[curves["pma_weeks"].between(start, end)]) > 1:
            parts.append(part)
    return parts


def _shifts(scores: pd.DataFrame) -> pd.Series:
    """How far each value moves at typical covariates."""
    return (scores.get("adjusted_value", scores["value"]) - scores["value"]).fillna(0)


def _marks(axes: Axes, scores: pd.DataFrame, latest: str) -> list[float]:
    """Draw the outlying values and the latest visit's conditional range, and return that range."""
    track: list[float] = []
    for score, shift in zip(records(scores), _shifts(scores), strict=True):
        if side := side_of(score):
            marker = "^" if side == "above" else "v"
            axes.plot(
                score["pma_weeks"], score["value"] + shift, marker=marker, **OUTSIDE, zorder=5
            )
        if score["recording"] == latest and np.isfinite(value_of(score, "conditional_z")):
            track = [score["conditional_low"] + shift, score["conditional_high"] + shift]
            axes.plot([score["pma_weeks"]] * 2, track, **TRACK, zorder=3)
    return track
