"""The forest plot of age trends and group differences."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from studykit.reports import style
from studykit.reports.blocks import Figure
from studykit.reports.results import ResultsFolder
from studykit.reports.study.effects import Effect, Model
from studykit.reports.wording import label, shortened

ROW_IN, HEAD_IN, FOOT_IN, NAMES_IN, NUMBERS_IN = 0.195, 0.24, 0.4, 1.62, 1.4
# One very wide interval must not squeeze the others into a dot.
MOST_TIMES_TYPICAL = 4


def forest_rows(models: Sequence[Model]) -> int:
    return len(models) * max(1, len(_compared(models)))


@style.drawing()
def forest_plot(results: ResultsFolder, models: Sequence[Model]) -> Figure | None:
    compared, pens = _compared(models), style.pens(results.groups)
    baseline, per_model = models[0].summary["baseline_group"], max(1, len(compared))
    plain = style.Pen(style.BLUE, "s", "-")
    slopes = [(row + 0.5, model.slope, plain) for row, model in enumerate(models) if model.slope]
    differences = [
        (row + (index + 0.5) / per_model, model.differences[group], pens[group])
        for row, model in enumerate(models)
        for index, group in enumerate(compared)
        if group in model.differences
    ]
    contrast = f"{compared[0]} minus" if len(compared) == 1 else "each group minus"
    columns = [
        (title, unit, entries)
        for title, unit, entries in (
            ("Change per week", "Residual SDs a week", slopes),
            (f"Difference, {contrast} {baseline}", "Residual SDs", differences),
        )
        if entries
    ]
    if not columns:
        return None
    height_in = ROW_IN * forest_rows(models)
    legend = [(group, pens[group].key) for group in compared] if len(compared) > 1 else []
    canvas = style.blank_canvas(HEAD_IN + height_in + FOOT_IN, legend)
    sheet = style.place(canvas, 0, FOOT_IN, style.WIDTH_IN, height_in)
    sheet.set(xlim=(0, style.WIDTH_IN), ylim=(len(models), 0))
    sheet.set_axis_off()
    for row, model in enumerate(models):
        name = style.fitted(label(model.measure), NAMES_IN - 0.05, lines=1)
        sheet.text(0.04, row + 0.5, name + " †" * model.slopes_differ, va="center_baseline")
        if row % 2 == 0:
            sheet.axhspan(row, row + 1, color=style.WASH, alpha=0.55, linewidth=0)
    column_in = (style.WIDTH_IN - NAMES_IN) / len(columns)
    for index, (title, unit, entries) in enumerate(columns):
        left_in = NAMES_IN + 0.1 + index * column_in
        axes = style.place(canvas, left_in, FOOT_IN, column_in - NUMBERS_IN - 0.1, height_in)
        axes.set(ylim=(len(models), 0), yticks=[], title=shortened(title, 42), xlabel=unit)
        _draw(axes, entries)
        for y, found, _ in entries:
            value, interval = found.printed
            text = f"{value} ({interval})" if interval else value
            sheet.text(
                left_in + column_in - 0.14,
                y,
                text,
                size=min(7, 7 * 27 / len(text)),
                ha="right",
                va="center_baseline",
                weight="bold" if found.clear else "normal",
            )
    caption = (
        "Each is drawn in units of the measure’s residual SD, so that measures can be compared, "
        "and printed in its own unit or in percent. Open markers are uncertain results."
    )
    if any(model.slopes_differ for model in models):
        caption += " † The groups’ trends differ, so these are averages over groups and ages."
    title = "Age trends and group differences" if differences else "Age trends"
    return Figure("forest", style.to_svg(canvas), title, caption)


def _compared(models: Sequence[Model]) -> list[str]:
    return list(dict.fromkeys(group for model in models for group in model.differences))


def _draw(axes: Axes, entries: Sequence[tuple[float, Effect, style.Pen]]) -> None:
    standard = np.nan_to_num([found.standard for _, found, _ in entries], posinf=0, neginf=0)
    typical = np.median(np.abs(standard).max(axis=1))
    reach = max(MOST_TIMES_TYPICAL * typical, 1.1 * np.abs(standard[:, 0]).max()) or 1
    low, high = max(-reach, min(0, standard.min())), min(reach, max(0, standard.max()))
    margin = 0.06 * (high - low) or 1
    axes.set_xlim(low - margin, high + margin)
    axes.axvline(0, color=style.GREY, linewidth=0.6)
    axes.spines["left"].set_visible(False)
    for y, found, pen in entries:
        value, *limits = found.standard
        axes.plot(np.clip(limits, low, high), [y, y], color=pen.colour)
        for beyond, edge, arrow in ((limits[0] < low, low, "<"), (limits[1] > high, high, ">")):
            if beyond:
                axes.plot(edge, y, marker=arrow, color=pen.colour, markersize=2.5)
        face = pen.colour if found.clear else "white"
        axes.plot(value, y, **pen.points, markerfacecolor=face, markersize=4.2, markeredgewidth=0.8)
