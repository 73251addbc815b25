"""Agreement between two conditions, and the Bland-Altman plot."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Section, Table
from studykit.reports.results import ResultsFolder, records
from studykit.reports.wording import estimate, label, number, p_value, sentence, span


def bland_altman(
    axes: Axes,
    means: pd.Series,
    differences: pd.Series,
    lines: tuple[float, float, float],
    pen: style.Pen,
) -> None:
    """`lines` are the bias and the two limits of agreement."""
    axes.axhline(0, color=style.RULE, linewidth=0.6)
    for level, dash in zip(lines, ("-", style.DASHES[1], style.DASHES[1]), strict=True):
        if pd.notna(level):
            axes.axhline(level, color=style.INK, linewidth=0.7, linestyle=dash)
    axes.plot(means, differences, **pen.points, markersize=3, markeredgewidth=0, alpha=0.75)
    axes.margins(0.1)


def agreement_section(results: ResultsFolder) -> Section | None:
    table = results.table("agreement")
    if table.empty:
        return None
    first, second = table.iloc[0][["first", "second"]]
    plan, fitted = results.plan.agreement, results.table("agreement", status="ok")
    blocks: list[Block] = [
        f"Recordings of one subject within {plan.max_gap_weeks:g} weeks of each other are paired. "
        f"Differences are {second} minus {first}."
    ]
    rows: list[list[str | Cell]] = []
    for row in records(table):
        if row["status"] != "ok":
            rows.append(
                [label(row["measure"]), Cell(sentence(row["reason"]), style="quiet", span=5)]
            )
            continue
        rows.append(
            [
                label(row["measure"]),
                Cell(f"{row['pairs']:.0f}", f"{row['subjects']:.0f}"),
                Cell(*estimate(row["bias"], row["bias_low"], row["bias_high"], signed=True)),
                span(row["lower_limit"], row["upper_limit"], signed=True),
                Cell(number(row["icc"], 2), span(row["icc_low"], row["icc_high"], 2)),
                Cell(p_value(row["p_adjusted"]), p_value(row["p"])),
            ]
        )
    level = f"{100 * plan.confidence:g}% CI"
    header: list[str | Cell] = ["Measure", Cell("Pairs", "subjects"), Cell("Bias", level)]
    header += ["95% limits of agreement", Cell("ICC", level), Cell("Adj. p", "p")]
    note = "The ICC is for absolute agreement of single measurements; p is from a paired t test."
    if len(fitted):
        blocks.append(_plots(results, results.leading(fitted["measure"])))
    blocks.append(Table(f"Agreement of {second} with {first}", header, rows, "wccccc", note))
    return Section("agreement", "Agreement between conditions", blocks)


@style.drawing()
def _plots(results: ResultsFolder, measures: list[str]) -> Figure:
    canvas, axes = style.panels(len(measures), titled=True)
    for panel, measure in zip(axes, measures, strict=True):
        pairs = results.table("agreement_pairs", measure=measure)
        row = records(results.table("agreement", measure=measure))[0]
        lines = row["bias"], row["lower_limit"], row["upper_limit"]
        bland_altman(panel, pairs["mean"], pairs["difference"], lines, style.pens([""])[""])
        entry = describe(measure)
        unit = f" ({entry.unit})" if entry.unit else ""
        style.label_axes(panel, f"Mean of the pair{unit}", f"Difference{unit}", entry.label)
    caption = "The solid line is the bias, and the dashed lines are the 95% limits of agreement."
    return Figure("agreement", style.to_svg(canvas), "Bland-Altman plots", caption)
