"""charts.pdf: a page for each main measure and group. Each chart is drawn once, for the book, the
study report and figures/."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studykit.files import safe_names, write_file
from studykit.measures import describe
from studykit.reports import document, style
from studykit.reports.blocks import Cell, Figure, Table
from studykit.reports.chart_view import POINTS, ChartView, case_pens, draw_chart, points_of
from studykit.reports.results import UNGROUPED, ResultsFolder, read_result, records, text_of
from studykit.reports.study.calibration import share_cell, tail_heading
from studykit.reports.svg import without_groups
from studykit.reports.wording import count, decimals_for, number, ordinal, sentence, span
from studykit.study.charts.covariates import typical_values
from studykit.study.charts.roles import population
from studykit.study.visits import holds

HEIGHT_IN = 4.25  # two fit a page of the study report
MOST_LEVELS = 4  # of categorical covariates together; with more, only the commonest is drawn
MOST_WEEKS = 44  # columns of the table of centiles; a longer chart skips weeks
ROW_CHARACTERS = 112  # what fits across the page


@dataclass(frozen=True, eq=False)
class DrawnChart:
    """`summary` is the chart's row of charts.csv. `figure` has the recordings on it."""

    view: ChartView
    summary: Mapping[str, Any]
    figure: Figure

    @cached_property
    def bare(self) -> Figure:
        name = self.figure.name.removesuffix("-points")
        return replace(
            self.figure, name=name, svg=without_groups(self.figure.svg, POINTS), caption=""
        )


def draw_charts(results: ResultsFolder) -> list[DrawnChart]:
    views = [
        (view, summary)
        for measure in results.charted
        for summary in records(results.table("charts", status="ok", measure=measure))
        for view in _views(results, summary)
    ]
    labels = [
        [view.measure, *[view.group] * (view.group != UNGROUPED)]
        + [value for value in view.at.values() if isinstance(value, str)]
        for view, _ in views
    ]
    stems = safe_names("-".join(parts) for parts in labels)
    pens = case_pens(list(dict.fromkeys(results.optional("cases")["group"])))
    drawn, names = [], set[str]()
    for (view, summary), parts in zip(views, labels, strict=True):
        stem = f"chart-{stems['-'.join(parts)]}"
        numbered = (stem + f"-{n}" * (n > 1) for n in itertools.count(1))
        name = next(n for n in numbered if not {n, f"{n}-points"} & names)
        names |= {name, f"{name}-points"}
        caption = _caption(results, view, summary)
        title = view.title + f", for {view.at_words}" * bool(view.at)
        figure = Figure(f"{name}-points", _svg(view, pens), title, caption)
        drawn.append(DrawnChart(view, summary, figure))
    return drawn


def write_chart_book(
    results: ResultsFolder, charts: Sequence[DrawnChart], path: Path, title: str
) -> None:
    """The book shows no recording, so that it can be handed out."""
    html = document.to_html(
        "charts.html",
        results.look,
        title=title,
        heading="Normality charts",
        simulated=results.simulated_charts,
        pages=[_page(results, chart) for chart in charts],
    )
    write_file(path, document.to_pdf(html))


def reference_size(summary: Mapping[str, Any]) -> str:
    size = (
        f"{count(summary['n'], 'recording')} of {count(summary['subjects'], 'subject')} at "
        f"{span(summary['min_weeks'], summary['max_weeks'], 1)} weeks"
    )
    if summary["outliers"] > 0:
        size += f", after {count(summary['outliers'], 'outlier')} set aside"
    return size


def equations(summary: Mapping[str, Any]) -> str:
    return "\n".join(filter(None, (text_of(summary, "equation"), text_of(summary, "correlation"))))


def _views(results: ResultsFolder, summary: Mapping[str, Any]) -> Iterator[ChartView]:
    """One, or one for each level of the categorical covariates."""
    measure, group = summary["measure"], summary["group"]
    stored = results.charts.get((measure, group))
    at = typical_values(stored.chart().covariates) if stored else {}
    scores = results.table("scores", measure=measure, chart_group=group)
    view = ChartView(
        measure=measure,
        group=group,
        at=at,
        centiles=results.plan.charts.centiles,
        curves=results.table("chart_curves", measure=measure, group=group),
        weekly=results.table("centiles", measure=measure, group=group),
        points=points_of(scores, adjusted=bool(text_of(summary, "covariates"))),
    )
    levels = {c.name: c.levels for c in (stored.covariates if stored else ()) if c.levels}
    if not stored or not 1 < math.prod(map(len, levels.values())) <= MOST_LEVELS:
        yield view
        return
    table = read_result(results.path / "measures.csv", text=levels)
    for combination in itertools.product(*levels.values()):
        values = dict(zip(levels, combination, strict=True))
        moved = view.moved(stored.chart(), values, results.plan.charts.confidence)
        own = np.ones(len(table), bool)
        for name in values.keys() & set(table):
            own &= holds(table[name], [values[name], f"{values[name]}.0"])
        shown = moved.points["recording"].isin(table["recording"][own])
        yield replace(moved, points=moved.points[shown])


@style.drawing()
def _svg(view: ChartView, pens: Mapping[str, style.Pen]) -> str:
    canvas = style.blank_canvas(HEIGHT_IN)
    axes = style.place(canvas, 0.6, 0.42, style.WIDTH_IN - 1.08, HEIGHT_IN - 0.68)
    axes.tick_params(labelsize=8, labelcolor=style.INK)
    keys = draw_chart(axes, view, pens)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(8.5)
    if keys:
        room_in = (style.WIDTH_IN - 1) / len(keys) - 0.4
        names = [style.fitted(name, max(room_in, 0.5), lines=1) for name, _ in keys]
        legend = axes.legend(
            [key for _, key in keys],
            names,
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            ncols=len(keys),
            handlelength=0.8,
        )
        legend.set_gid(f"{POINTS}-legend")
    return style.to_svg(canvas)


def _caption(results: ResultsFolder, view: ChartView, summary: Mapping[str, Any]) -> str:
    caption = f"From {reference_size(summary)}. {_bands(results)}"
    if view.at:
        caption += " Each recording is drawn where it would lie at these covariates."
    return f"{caption} {text_of(summary, 'caution')}".strip()


def _bands(results: ResultsFolder) -> str:
    level = 100 * results.plan.charts.confidence
    return f"Shading gives the {level:g}% confidence bands of the outer centiles."


def _page(results: ResultsFolder, chart: DrawnChart) -> dict[str, object]:
    view, summary = chart.view, chart.summary
    whom = population(view.group, results.plan.charts)
    if results.given_reference:
        whom = "a given reference" + f", {view.group} group" * (view.group != UNGROUPED)
    return {
        "title": view.title,
        "at": view.at_words,
        "figure": chart.bare,
        "reference": f"{sentence(f'{whom}: {reference_size(summary)}')} {_bands(results)}",
        "caution": text_of(summary, "caution"),
        "centiles": list(_centile_tables(view)),
        "calibration": _calibration(results, view),
        "form": sentence(summary["form"]),
        "equations": equations(summary),
    }


def _centile_tables(view: ChartView) -> Iterator[Table]:
    """Weeks run across, under the chart's own, in as many bands as they need."""
    weekly = view.weekly[:: math.ceil(len(view.weekly) / MOST_WEEKS) or 1]
    if weekly.empty:
        return
    values = weekly[[f"p{centile:g}" for centile in reversed(view.centiles)]]
    widths = values.iloc[:, 0] - values.iloc[:, -1]
    decimals = decimals_for(float(np.nan_to_num(widths[widths > 0].quantile(0.25))), 2)
    texts = pd.DataFrame(
        [[number(value, decimals) for value in row] for row in values.to_numpy(float)]
    )
    across = ROW_CHARACTERS // (max(map(len, texts.to_numpy().ravel())) + 2)
    unit = describe(view.measure).unit
    for part in np.array_split(np.arange(len(weekly)), math.ceil(len(weekly) / across)):
        rows = [
            [ordinal(centile), *texts[column].iloc[part]]
            for column, centile in enumerate(reversed(view.centiles))
        ]
        header = ["Week", *(f"{week:.0f}" for week in weekly["pma_weeks"].iloc[part])]
        title = "Centiles at each exact week" + f" ({unit})" * bool(unit)
        yield Table("" if part[0] else title, header, rows, "l" + "r" * len(part))


def _calibration(results: ResultsFolder, view: ChartView) -> Table | None:
    shares = records(results.table("calibration", measure=view.measure, group=view.group))
    if not shares:
        return None
    scores = count(shares[0]["n"], "score")
    note = f"Of the reference’s {scores}, each on the chart fitted without that subject."
    if results.given_reference:
        note = f"Of this cohort’s {scores}, not of the reference’s own."
    note += " In percent, with confidence intervals. * The interval excludes the expected share."
    header: list[str | Cell] = [tail_heading(share["centile"]) for share in shares]
    return Table("Calibration", header, [[*map(share_cell, shares)]], "c" * len(shares), note)
