"""How well the charts describe the scores: z against age, worm plots, and the tails' shares."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Section, Table
from studykit.reports.results import ResultsFolder, records
from studykit.reports.study.recordings import group_heading
from studykit.reports.study.trends import group_legend
from studykit.reports.wording import BLANK, label, number, ordinal, span

FEWEST_SCORES = 10  # fewer show nothing of a distribution's tails
LARGEST_Z = 5
WORM_REACH = 1.5


def calibration_section(results: ResultsFolder) -> Section | None:
    scores = results.table("scores").dropna(subset="z")
    given = results.given_reference
    if not given:
        scores = scores[scores["in_reference"].eq(True)]
    sizes = scores["measure"].value_counts()
    measures = [name for name in results.charted if sizes.get(name, 0) >= FEWEST_SCORES]
    if not measures:
        return None
    whose = (
        "These are this cohort’s scores on the given reference."
        if given
        else "Each reference subject is scored on a chart fitted without them."
    )
    blocks: list[Block] = [
        f"{whose} If the charts fit, the z-scores lie around zero with an SD of 1 at every age.",
        _figure(results, scores, measures, worm=False),
        _figure(results, scores, measures, worm=True),
        _shares(results, measures),
    ]
    return Section("calibration", "Calibration of the charts", blocks)


@style.drawing()
def _figure(
    results: ResultsFolder, scores: pd.DataFrame, measures: Sequence[str], *, worm: bool
) -> Figure:
    canvas, axes = style.panels(
        len(measures), columns=4, row_in=1.42, legend=group_legend(results), titled=True
    )
    outer = ndtri(np.array(results.plan.charts.centiles)[[0, -1]] / 100)
    for panel, measure in zip(axes, measures, strict=True):
        own = scores[scores["measure"] == measure]
        panel.axhline(0, color=style.GREY, linewidth=0.6)
        for group, pen in style.pens(results.groups).items():
            rows = own[own["group"] == group]
            if len(rows) and worm:
                _worm(panel, rows["z"].to_numpy(float), pen)
            elif len(rows):
                z = rows["z"].clip(-LARGEST_Z, LARGEST_Z)
                panel.plot(rows["pma_weeks"], z, **pen.points, ms=2.2, mew=0, alpha=0.75)
        if worm:
            panel.set_ylim(-1.08 * WORM_REACH, 1.08 * WORM_REACH)
        else:
            for level in outer:
                panel.axhline(level, color=style.GREY, linewidth=0.5, linestyle=style.DASHES[1])
        names = ("Normal quantile", "Deviation") if worm else ("Age (weeks)", "z-score")
        style.label_axes(panel, *names, describe(measure).label)
    if worm:
        caption = (
            f"Sorted z-scores minus their normal quantiles, drawn within ±{WORM_REACH}. Thin lines "
            "are 95% limits for independent scores; repeated visits make the true limits wider."
        )
        return Figure("calibration-worm", style.to_svg(canvas), "Worm plots", caption)
    caption = f"Dashed lines are the outer centiles. Scores are drawn within ±{LARGEST_Z}."
    return Figure("calibration-z", style.to_svg(canvas), "The z-scores against age", caption)


def _worm(axes: Axes, z: np.ndarray, pen: style.Pen) -> None:
    shares = (np.arange(len(z)) + 0.5) / len(z)
    quantiles = ndtri(shares)
    density = np.exp(-(quantiles**2) / 2) / np.sqrt(2 * np.pi)
    limit = ndtri(0.975) * np.sqrt(shares * (1 - shares) / len(z)) / density
    axes.plot(quantiles, limit, quantiles, -limit, **pen.line, linewidth=0.4)
    deviation = np.clip(np.sort(z) - quantiles, -WORM_REACH, WORM_REACH)
    axes.plot(quantiles, deviation, **pen.points, ms=2.2, mew=0, alpha=0.75)


def _shares(results: ResultsFolder, measures: Sequence[str]) -> Table:
    centiles = results.plan.charts.centiles
    rows: list[list[str | Cell]] = []
    for measure in measures:
        table = results.table("calibration", measure=measure)
        for index, (group, found) in enumerate(table.groupby("group", sort=False)):
            shares = {row["centile"]: share_cell(row) for row in records(found)}
            start = [
                "" if index else label(measure),
                group_heading(group),
                f"{found['n'].max():.0f}",
            ]
            rows.append([*start, *(shares.get(centile, BLANK) for centile in centiles)])
    tails = [*map(tail_heading, centiles)]
    note = (
        "In percent, with confidence intervals that allow for repeated visits. * The interval "
        "excludes the expected share."
    )
    header: list[str | Cell] = ["Measure", "Group", "n", *tails]
    return Table("The share beyond each centile", header, rows, "wwr" + "c" * len(tails), note)


def tail_heading(centile: float) -> Cell:
    side = "Below" if centile <= 50 else "Above"
    return Cell(f"{side} {ordinal(centile)}", f"{min(centile, 100 - centile):g}% expected")


def share_cell(row: dict) -> Cell:
    off = row["expected_pct"] < row["ci_low"] or row["expected_pct"] > row["ci_high"]
    text = f"{number(row['observed_pct'], 0)} ({span(row['ci_low'], row['ci_high'], 0)})"
    return Cell(text + "*" * off, style="may-wrap marked" if off else "may-wrap")
