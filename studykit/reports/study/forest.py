"""The forest plot of age trends and group differences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from studykit.reports import style
from studykit.reports.blocks import Figure
from studykit.reports.results import ResultsFolder
from studykit.reports.study.effects import Effect, Model
from studykit.reports.wording import label, shortened

LINE_IN, PADDING_IN, HEAD_IN, FOOT_IN, NAMES_IN = 0.125, 0.05, 0.24, 0.38, 1.62
GAP_IN = 0.1  # wider than a marker, which may sit at the very edge of its axes
NUMBERS_PT, MOST_NUMBERS_IN = 7, 1.6  # a longer number is set smaller
# One very wide interval must not squeeze the others into a dot.
MOST_TIMES_TYPICAL = 4
POOLED = style.Pen(style.INK, "s", "-")


class Entry(NamedTuple):
    effect: Effect
    pen: style.Pen
    prefix: str = ""

    @property
    def text(self) -> str:
        value, interval = self.effect.printed
        return self.prefix + (f"{value} ({interval})" if interval else value)

    @property
    def weight(self) -> Literal["bold", "normal"]:
        return "bold" if self.effect.clear else "normal"

    @property
    def width_in(self) -> float:
        """In the widest of the fonts that a viewer may choose."""
        font = FontProperties(family=["DejaVu Sans"], weight=self.weight, size=NUMBERS_PT)
        return text_to_path.get_text_width_height_descent(self.text, font, False)[0] / 72


@style.drawing()
def forest_plot(results: ResultsFolder, models: Sequence[Model]) -> Figure | None:
    pens, baseline = style.pens(results.groups), models[0].summary["baseline_group"]
    compared = list(dict.fromkeys(group for model in models for group in model.differences))
    contrast = f"{compared[0]} minus" if len(compared) == 1 else "each group minus"
    slopes, gaps = ([entries(model, pens) for model in models] for entries in (_slopes, _gaps))
    columns = [
        (title, unit, rows)
        for title, unit, rows in (
            ("Change per week", "Residual SDs a week", slopes),
            (f"Difference, {contrast} {baseline}", "Residual SDs", gaps),
        )
        if any(rows)
    ]
    if not columns:
        return None
    lines = np.array([max(1, len(own), len(gap)) for own, gap in zip(slopes, gaps, strict=True)])
    edges = np.r_[0, np.cumsum(LINE_IN * lines + PADDING_IN)]
    middles, height_in = (edges[1:] + edges[:-1]) / 2, edges[-1]
    used = [entry.pen for row in (*slopes, *gaps) for entry in row]
    legend = [(group, pen.key) for group, pen in pens.items() if pen in used]
    canvas = style.blank_canvas(HEAD_IN + height_in + FOOT_IN, legend if len(legend) > 1 else [])
    sheet = style.place(canvas, 0, FOOT_IN, style.WIDTH_IN, height_in)
    sheet.set(xlim=(0, style.WIDTH_IN), ylim=(height_in, 0))
    sheet.set_axis_off()
    for row, model in enumerate(models):
        name = style.fitted(label(model.measure), NAMES_IN - 0.1, lines=1)
        sheet.text(0.04, middles[row], name + " †" * bool(model.doubts), va="center_baseline")
        if row % 2 == 0:
            sheet.axhspan(*edges[row : row + 2], color=style.WASH, alpha=0.55, linewidth=0)
    column_in = (style.WIDTH_IN - NAMES_IN) / len(columns)
    for index, (title, unit, rows) in enumerate(columns):
        placed = [
            (middle + LINE_IN * (line - (len(row) - 1) / 2), entry)
            for middle, row in zip(middles, rows, strict=True)
            for line, entry in enumerate(row)
        ]
        numbers_in = min(MOST_NUMBERS_IN, max(entry.width_in for _, entry in placed))
        left_in, plot_in = NAMES_IN + index * column_in, column_in - numbers_in
        axes = style.place(canvas, left_in + GAP_IN, FOOT_IN, plot_in - 2 * GAP_IN, height_in)
        axes.set(ylim=(height_in, 0), yticks=[], title=shortened(title, 42), xlabel=unit)
        _draw(axes, placed)
        for y, entry in placed:
            sheet.text(
                left_in + column_in - 0.04,
                y,
                entry.text,
                size=NUMBERS_PT * min(1, numbers_in / entry.width_in),
                ha="right",
                va="center_baseline",
                weight=entry.weight,
            )
    title = "Age trends and group differences" if any(gaps) else "Age trends"
    return Figure("forest", style.to_svg(canvas), title, _caption(models))


def _slopes(model: Model, pens: Mapping[str, style.Pen]) -> list[Entry]:
    if model.by_group:
        return [Entry(slope, pens[group]) for group, slope in model.own_slopes.items()]
    return [Entry(model.slope, POOLED)] if model.slope else []


def _gaps(model: Model, pens: Mapping[str, style.Pen]) -> list[Entry]:
    if not model.by_age:
        return [Entry(found, pens[group]) for group, found in model.differences.items()]
    return [
        Entry(at[weeks], pens[group], f"{weeks:.3g} wk: ")
        for group, at in model.contrasts.items()
        for weeks in sorted({min(at), max(at)})
    ]


def _caption(models: Sequence[Model]) -> str:
    caption = (
        "Each is drawn in units of the measure’s residual SD, so that measures can be compared, "
        "and printed in its own unit or in percent. Open markers are uncertain results."
    )
    if any(model.halves for model in models):
        caption += " A curve’s change is its mean over the ages observed."
    if any(model.slopes_differ for model in models):
        caption += " Where the groups’ slopes differ, each has its own."
    if any(model.doubts for model in models):
        caption += " † A conclusion depends on the analysis; this is the plan’s answer."
    return caption


def _draw(axes: Axes, placed: Sequence[tuple[float, Entry]]) -> None:
    standard = np.nan_to_num([entry.effect.standard for _, entry in placed], posinf=0, neginf=0)
    typical = np.median(np.abs(standard).max(axis=1))
    reach = max(MOST_TIMES_TYPICAL * typical, 1.1 * np.abs(standard[:, 0]).max()) or 1
    low, high = max(-reach, min(0, standard.min())), min(reach, max(0, standard.max()))
    margin = 0.06 * (high - low) or 1
    axes.set_xlim(low - margin, high + margin)
    axes.axvline(0, color=style.GREY, linewidth=0.6)
    axes.spines["left"].set_visible(False)
    for y, (found, pen, _) in placed:
        value, *limits = found.standard
        axes.plot(np.clip(limits, low, high), [y, y], color=pen.colour)
        for beyond, edge, arrow in ((limits[0] < low, low, "<"), (limits[1] > high, high, ">")):
            if beyond:
                axes.plot(edge, y, marker=arrow, color=pen.colour, markersize=2.5)
        face = pen.colour if found.clear else "white"
        axes.plot(value, y, **pen.points, markerfacecolor=face, markersize=4.2, markeredgewidth=0.8)
