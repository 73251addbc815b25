"""Mean entropy by scale and the mean DFA curve, by group and by age."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from scipy.special import stdtrit

from studykit.measures import ENTROPY_SCALES
from studykit.reports import style
from studykit.reports.blocks import Figure
from studykit.reports.results import UNGROUPED, ResultsFolder, read_evidence, records
from studykit.reports.study.recordings import group_heading
from studykit.reports.wording import count, shortened

CAPTION = (
    "Each subject counts once, by the mean of their recordings. Bands are 95% confidence "
    "intervals, drawn for three subjects or more, and are not adjusted for age."
)


def family_curves(results: ResultsFolder, family: str) -> Figure | None:
    if family == "entropy":
        return _entropy(results)
    return _fluctuation(results) if family == "fractal" else None


@style.drawing()
def _entropy(results: ResultsFolder) -> Figure | None:
    scales = {f"mse_{s}": s for s in ENTROPY_SCALES if f"mse_{s}" in results.run["measures"]}
    rows = results.analysed[["subject", "group", "pma_weeks", *scales]].rename(columns=scales)
    points = rows.melt(["subject", "group", "pma_weeks"], var_name="x", value_name="y").dropna()
    if points["x"].nunique() < 2:
        return None
    canvas, axes = style.panels(2, row_in=2.4, titled=True)
    _by_group_and_age(axes, results, points.astype({"x": float}), "Scale (beats)", "Sample entropy")
    for panel in axes:
        panel.set_xticks(list(scales.values()))
    return Figure("entropy-by-scale", style.to_svg(canvas), "Mean entropy by scale", CAPTION)


@style.drawing()
def _fluctuation(results: ResultsFolder) -> Figure | None:
    if not {"dfa_alpha1", "dfa_alpha2", "spectral_beta"} & set(results.run["measures"]):
        return None
    plan, curves = results.plan.variability, []
    for row in records(results.analysed[["recording", "subject", "group", "pma_weeks"]]):
        evidence = read_evidence(results.recording_file(row["recording"], "evidence", ".json"))
        if curve := evidence.get("dfa"):
            seconds = np.array(curve["box"], float) * plan.dfa_grid_ms / 1000
            curves.append(pd.DataFrame(row | {"x": seconds, "y": curve["fluctuation_ms"]}))
    if not curves:
        return None
    points = pd.concat(curves, ignore_index=True).astype({"y": float})
    points = points[points["y"] > 0].assign(y=lambda kept: np.log10(kept["y"]))
    canvas, axes = style.panels(2, row_in=2.4, titled=True)
    for panel in axes:
        for boxes in (plan.dfa_short_boxes, plan.dfa_long_boxes):
            panel.axvspan(*np.multiply(boxes, plan.dfa_grid_ms / 1000), color=style.WASH, alpha=0.6)
    _by_group_and_age(axes, results, points, "Box size (s)", "log10 of fluctuation (ms)")
    for panel in axes:
        style.log_scale(panel, "x")
    caption = f"{CAPTION} The slopes over the shaded box sizes are α1 and α2."
    return Figure("dfa-curves", style.to_svg(canvas), "Mean fluctuation by box size", caption)


def _by_group_and_age(
    axes: list[Axes], results: ResultsFolder, points: pd.DataFrame, x: str, y: str
) -> None:
    pens = style.pens(results.groups)
    present = [group for group in results.groups if (points["group"] == group).any()]
    by_group = {group_heading(g): (points[points["group"] == g], pens[g]) for g in present}
    first, split = present[0], results.plan.models.reference_age_weeks
    own, colour = points[points["group"] == first], pens[first].colour
    young = own["pma_weeks"] < split
    by_age = {
        f"Before {split:g} weeks": (own[young], style.Pen(style.GREY, "D", style.DASHES[2])),
        f"From {split:g} weeks": (own[~young], style.Pen(colour, "s", "-")),
    }
    whose = "" if first == UNGROUPED else f", {shortened(first, 24)} group"
    titles = ("By group" if len(present) > 1 else "All ages", f"By age{whose}")
    for panel, title, series in zip(axes, titles, (by_group, by_age), strict=True):
        _mean_curves(panel, series)
        panel.set_title(title)
        style.label_axes(panel, x, y)
    low, high = np.array([panel.get_ylim() for panel in axes]).T
    # Headroom for the legend, which would otherwise cover a curve.
    room = 0.1 * max(2, len(present)) * (high.max() - low.min())
    for panel in axes:
        panel.set_ylim(low.min(), high.max() + room)


def _mean_curves(axes: Axes, series: Mapping[str, tuple[pd.DataFrame, style.Pen]]) -> None:
    legend = {}
    for name, (points, pen) in series.items():
        if points.empty:
            continue
        means = points.groupby(["x", "subject"], as_index=False)["y"].mean()
        marker = pen.marker if means["x"].nunique() <= len(ENTROPY_SCALES) else None
        sns.lineplot(
            means,
            x="x",
            y="y",
            errorbar=_confidence_limits,
            err_kws={"alpha": 0.16, "linewidth": 0},
            marker=marker,
            markersize=4.5,
            ax=axes,
            **pen.line,
        )
        subjects = count(means["subject"].nunique(), "subject")
        legend[f"{shortened(name, 30)} ({subjects})"] = axes.lines[-1]
    axes.legend(legend.values(), legend.keys(), loc="upper left", fontsize=7, labelspacing=0.25)


def _confidence_limits(values: pd.Series) -> tuple[float, float]:
    half = stdtrit(len(values) - 1, 0.975) * values.sem() if len(values) > 2 else np.nan
    return values.mean() - half, values.mean() + half
