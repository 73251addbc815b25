"""One normality chart as it is drawn large: its curves, and the recordings on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWN, CARETUP
from matplotlib.ticker import MultipleLocator

from studykit.errors import InputError
from studykit.measures import describe
from studykit.reports import style
from studykit.reports.centiles import fit_scale
from studykit.reports.results import UNGROUPED
from studykit.reports.wording import label, listed, ordinal, with_unit
from studykit.settings.charts import ChartSettings
from studykit.study.charts.chart import Chart
from studykit.study.charts.covariates import encode, typical_values
from studykit.study.charts.curves import curves
from studykit.study.visits import label as as_text

POINTS = "points"  # how the ids of everything that shows a recording start, in the SVG
BAND: style.Look = {"color": "#d5e1ee", "alpha": 0.7, "linewidth": 0}
REFERENCE = style.Pen("#7d8894", "o", "-")
CASES = [
    style.Pen(colour, marker, "-")
    for colour, marker in zip(style.COLOURS[1:], "DsPXp", strict=True)
]
DENSE = 300  # recordings, from which the lines between visits hide the centiles
FRAME = 0.75  # a value further beyond the centiles than this share of their span is put at the edge
LABEL_PT = 8.5
WEEK_STEPS = (1, 2, 4, 8, 13, 26, 52, 104)


@dataclass(frozen=True, eq=False)
class ChartView:
    """`curves` and `weekly` are as chart_curves.csv and centiles.csv, at the covariates' values
    `at`. `points` has recording, subject, pma_weeks, value, `used` and case_group."""

    measure: str
    group: str
    at: Mapping[str, object]
    centiles: Sequence[float]
    curves: pd.DataFrame
    weekly: pd.DataFrame
    points: pd.DataFrame

    @property
    def title(self) -> str:
        return label(self.measure) + f", {self.group} group" * (self.group != UNGROUPED)

    @property
    def at_words(self) -> str:
        """Such as `sex F and Mean RR interval 420 ms`."""
        return listed(
            f"{describe(name).label} {with_unit(as_text(value), describe(name).unit)}"
            for name, value in self.at.items()
        )

    def moved(self, chart: Chart, values: Mapping[str, object], confidence: float) -> ChartView:
        """From typical covariates to these."""
        typical = typical_values(chart.covariates)
        if unknown := [name for name in values if name not in typical]:
            known = ", ".join(typical) or "none"
            raise InputError(f'The chart has no covariate "{unknown[0]}". It has {known}.')
        chosen = {**typical, **values}
        shift, (reason,) = encode(chart.covariates, pd.DataFrame(chosen, index=[0]))
        if reason:
            raise InputError(reason)
        settings = ChartSettings(centiles=tuple(self.centiles), confidence=confidence)
        fine, weekly = map(pd.DataFrame, curves(chart, settings, shift[0]))
        back = np.repeat(-shift, len(self.points), axis=0)
        points = self.points.assign(value=chart.typical(self.points["value"].to_numpy(float), back))
        return replace(self, at=chosen, curves=fine, weekly=weekly, points=points)


def points_of(scores: pd.DataFrame, adjusted: bool) -> pd.DataFrame:
    """The rows of scores.csv that the chart covers, as a view's points."""
    scores = scores.dropna(subset=["value", "expected"])
    points = scores.reindex(columns=["recording", "subject", "pma_weeks", "case_group"])
    return points.assign(
        value=scores["adjusted_value" if adjusted else "value"],
        used=scores["in_reference"].eq(True) & ~scores["outlier"].eq(True),
        case_group=points["case_group"].astype("str").fillna(""),
    ).sort_values(["subject", "pma_weeks"])


def case_pens(groups: Sequence[str]) -> dict[str, style.Pen]:
    return {group: CASES[index % len(CASES)] for index, group in enumerate(groups)}


def case_name(group: str) -> str:
    return "This cohort" if group == UNGROUPED else group


def draw_chart(
    axes: Axes, view: ChartView, pens: Mapping[str, style.Pen] | None
) -> list[tuple[str, Artist]]:
    """The centiles on a grid of weeks and, given `pens` for the cases, the recordings. Returns the
    legend's keys for those."""
    ages, names = view.curves["pma_weeks"].to_numpy(), [f"p{c:g}" for c in view.centiles]
    for name in names:
        outer = name in (names[0], names[-1])
        if outer:
            limits = (view.curves[f"{name}_{end}"].to_numpy() for end in ("low", "high"))
            axes.fill_between(ages, *limits, **BAND, zorder=1)
        width = 1.7 if name == "p50" else 1.1 if outer else 0.7
        dash = "-" if outer or name == "p50" else style.DASHES[1]
        axes.plot(ages, view.curves[name], color=style.BLUE, lw=width, ls=dash, zorder=3)
    low, high = view.curves[names[0]].min(), view.curves[names[-1]].max()
    values = view.points["value"].to_numpy(float) if pens is not None else np.empty(0)
    bands = view.curves[f"{names[0]}_low"].min(), view.curves[f"{names[-1]}_high"].max()
    values, reach = np.append(values, bands), FRAME * (high - low)
    fit_scale(
        axes, view.measure, view.curves, view.centiles, np.clip(values, low - reach, high + reach)
    )
    _grid(axes, math.floor(ages[0]), math.ceil(ages[-1]))
    _name_centiles(axes, view.centiles, ages[-1], view.curves[names].iloc[-1].to_numpy(float))
    style.label_axes(axes, style.AGE_LABEL, label(view.measure))
    return [] if pens is None else _recordings(axes, view.points, pens)


def _grid(axes: Axes, first: int, last: int) -> None:
    """A line at every week, and a number as often as there is room."""
    width_in = axes.bbox.width / axes.figure.dpi
    ruled, numbered = (
        next((step for step in WEEK_STEPS if (last - first) / step * room_in <= width_in), 208)
        for room_in in (0.08, 0.26)
    )
    axes.set_xlim(first, last)
    axes.xaxis.set_major_locator(MultipleLocator(numbered))
    weeks = np.arange(-(-first // ruled) * ruled, last + 1, ruled)
    look: style.Look = {"color": "#d3d8de", "linewidth": 0.4}
    axes.vlines(weeks, 0, 1, transform=axes.get_xaxis_transform(), **look, zorder=0)
    axes.yaxis.grid(True, **look)
    axes.set_axisbelow(True)


def _name_centiles(axes: Axes, centiles: Sequence[float], age: float, ends: np.ndarray) -> None:
    """Right of the grid, level with each curve's end unless that would overlap the one below."""
    ends = np.clip(np.nan_to_num(ends, nan=np.inf), *axes.get_ylim())
    heights = axes.transData.transform(np.c_[np.full(len(ends), age), ends])[:, 1]
    heights = (heights - axes.bbox.y0) / axes.bbox.height
    steps = np.arange(len(ends)) * 1.1 * LABEL_PT * axes.figure.dpi / 72 / axes.bbox.height
    heights = np.minimum(np.maximum.accumulate(heights - steps), 1 - steps[-1]) + steps
    for centile, height in zip(centiles, heights, strict=True):
        axes.text(
            1.01,
            height,
            ordinal(centile),
            transform=axes.transAxes,
            va="center",
            color=style.BLUE,
            size=LABEL_PT,
            weight="bold" if centile == 50 else "normal",
        )


def _recordings(
    axes: Axes, points: pd.DataFrame, pens: Mapping[str, style.Pen]
) -> list[tuple[str, Artist]]:
    dense, (bottom, top) = len(points) > DENSE, axes.get_ylim()
    plain: style.Look = {**REFERENCE.points, "ms": 2.0 if dense else 3.2, "zorder": 2}
    used, case = points["used"], points["case_group"]
    layers: list[tuple[str, pd.Series, style.Look]] = [
        ("Reference", used, plain | {"mew": 0}),
        ("Not in the fit", ~used & (case == ""), plain | {"ms": 3.6, "mfc": "white"}),
    ]
    bold: style.Look = {"ms": 3.2 if dense else 4.4, "mec": "white", "mew": 0.4, "zorder": 4}
    layers += [(case_name(g), case == g, pen.points | bold) for g, pen in pens.items()]
    keys: list[tuple[str, Artist]] = []
    drawn: list[Line2D] = []
    for name, rows, look in layers:
        if not rows.any():
            continue
        ages, values = points.loc[rows, ["pma_weeks", "value"]].to_numpy(float).T
        if not dense:
            subjects = points["subject"][rows]
            breaks = np.flatnonzero(subjects.ne(subjects.shift()))
            paths = (np.insert(column, breaks, np.nan) for column in (ages, values))
            drawn += axes.plot(*paths, color=look["color"], lw=0.45, alpha=0.45, zorder=2)
        drawn += axes.plot(ages, values, **look)
        keys.append((name, Line2D([], [], **look)))
        for beyond, edge, caret in (
            (values < bottom, bottom, CARETDOWN),
            (values > top, top, CARETUP),
        ):
            if beyond.any():
                arrow: style.Look = {"marker": caret, "ms": 5, "mew": 0, "mfc": look["color"]}
                drawn += axes.plot(ages[beyond], np.full(beyond.sum(), edge), **look | arrow)
    for index, line in enumerate(drawn):
        line.set_gid(f"{POINTS}-{index}")
    return keys
