"""The normality charts with every subject's path, and their equations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Section, Table
from studykit.reports.centiles import centile_legend, draw_centiles, fit_scale
from studykit.reports.results import UNGROUPED, ResultsFolder, records, text_of
from studykit.reports.study.tally import tally
from studykit.reports.study.trends import DENSE
from studykit.reports.wording import count, label, listed, sentence, span


def charted(results: ResultsFolder) -> list[str]:
    """The main measures among those with a chart."""
    return results.leading(results.table("charts", status="ok")["measure"])


def charts_section(results: ResultsFolder) -> Section | None:
    table = results.table("charts")
    if table.empty:
        return None
    fitted, main = results.table("charts", status="ok"), charted(results)
    blocks: list[Block] = []
    if len(fitted):
        given = (fitted["source"] == "reference").any()
        opening = "The charts come from a given reference, not from this cohort. " if given else ""
        measures = fitted["measure"].nunique()
        opening += f"There are charts for {count(measures, 'measure')}"
        opening += (
            f", of which the {len(main)} main ones are drawn." if len(main) < measures else "."
        )
        blocks.append(f"{opening} centiles.csv gives the centiles for every whole week.")
    for group, rows in table[table["status"] != "ok"].groupby("group", sort=False):
        whose = "" if group == UNGROUPED else f"In the {group} group, "
        reason, alike = tally(rows, "reason")[0]
        start = sentence(f"{whose}there is no chart for {count(len(rows), 'measure')}")
        blocks.append(
            f"{start} {'' if len(alike) == len(rows) else 'The commonest cause: '}{reason}"
        )
    pens = style.pens(list(dict.fromkeys([*results.groups, *fitted["group"]])))
    for place, (group, pen) in enumerate(pens.items()):
        own = set(fitted["measure"][fitted["group"] == group])
        for page, names in enumerate(style.pages([name for name in main if name in own])):
            stem = "charts" + f"-{place + 1}" * bool(place or page) + f"-{page + 1}" * bool(page)
            blocks.append(_figure(results, group, pen, names, stem))
    return Section("charts", "Normality charts", blocks)


def equations_section(results: ResultsFolder) -> Section | None:
    rows: list[list[str | Cell]] = []
    for measure in charted(results):
        for chart in records(results.table("charts", status="ok", measure=measure)):
            whose = "" if chart["group"] == UNGROUPED else f", {chart['group']}"
            size = (
                f"{count(chart['subjects'], 'subject')}, {count(chart['n'], 'recording')}, "
                f"{span(chart['min_weeks'], chart['max_weeks'], 1)} weeks."
            )
            if chart["outliers"] > 0:
                size += f" {count(chart['outliers'], 'outlier')} set aside."
            lines = filter(None, (text_of(chart, "equation"), text_of(chart, "correlation")))
            name = Cell(label(measure) + whose, f"{size} {sentence(chart['form'])}", "third")
            rows.append([name, Cell("\n".join(lines), style="equation")])
    if not rows:
        return None
    note = "These hold within the stated ages only. charts.csv has the equations of every chart."
    table = Table(
        "From a value and an age to its z-score", ["Chart", "Equations"], rows, "ww", note
    )
    return Section("equations", "Chart equations", [table])


@style.drawing()
def _figure(
    results: ResultsFolder, group: str, pen: style.Pen, measures: Sequence[str], stem: str
) -> Figure:
    plan = results.plan.charts
    centiles = plan.centiles
    legend = [*centile_legend(centiles, bands=True), ("A subject’s path", pen.key)]
    canvas, axes = style.panels(len(measures), legend=legend)
    for panel, measure in zip(axes, measures, strict=True):
        curves = results.table("chart_curves", measure=measure, group=group)
        scores = results.table("scores", measure=measure, chart_group=group)
        scores = scores[scores["recording"].isin(results.analysed["recording"])]
        draw_centiles(panel, curves, centiles, bands=True)
        _paths(panel, scores.dropna(subset="value"), pen)
        fit_scale(panel, curves, centiles, scores["value"])
        style.label_axes(panel, style.AGE_LABEL, label(measure))
    charts = results.table("charts", status="ok", group=group)
    charts = charts[charts["measure"].isin(measures)]
    sizes = " to ".join(f"{n:.0f}" for n in sorted({*charts["subjects"].agg(["min", "max"])}))
    caption = (
        f"From {sizes} subjects, with {100 * plan.confidence:g}% confidence bands. Lines join one "
        "subject’s visits. Open markers are scored but did not shape the chart. "
    )
    cautions = tally(charts.dropna(subset="caution"), "caution")
    caption += " ".join(
        text if len(rows) == len(charts) else f"{listed(map(label, rows['measure']))}: {text}"
        for text, rows in cautions
    )
    title = "Normality charts" + f", {group} group" * (group != UNGROUPED)
    return Figure(stem, style.to_svg(canvas), title, caption)


def _paths(axes: Axes, scores: pd.DataFrame, pen: style.Pen) -> None:
    scores = scores.sort_values(["subject", "pma_weeks"])
    breaks = np.flatnonzero(scores["subject"].ne(scores["subject"].shift()))
    points = scores[["pma_weeks", "value"]].to_numpy(float)
    dense = len(scores) > DENSE
    paths = np.insert(points, breaks, np.nan, axis=0)
    axes.plot(*paths.T, color=pen.colour, linewidth=0.3 if dense else 0.5, alpha=0.45)
    used = (scores["in_reference"].eq(True) & ~scores["outlier"].eq(True)).to_numpy()
    size = 1.6 if dense else 2.5
    axes.plot(*points[used].T, **pen.points, markersize=size, markeredgewidth=0)
    axes.plot(*points[~used].T, **pen.points, markersize=size + 0.6, markerfacecolor="white")
