"""How the subjects outside the reference lie on its charts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.ticker import FuncFormatter

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Point, Section, Table
from studykit.reports.chart_view import case_name, case_pens
from studykit.reports.results import ResultsFolder, records
from studykit.reports.study.interval_plot import (
    NAMES_IN,
    Entry,
    IntervalPlot,
    p_cells,
    reason_cell,
    remarks,
    worth_drawing,
)
from studykit.reports.study.tally import tally
from studykit.reports.wording import count, listed, number, ordinal, span
from studykit.study.charts.roles import population

MOST_GROUPS = 3  # in the findings and in one figure
MOST_NAMED = 3
LARGEST_Z = 6


def tested_cases(results: ResultsFolder) -> pd.DataFrame:
    return results.optional("cases").dropna(subset="p")


def clear_cases(results: ResultsFolder) -> pd.DataFrame:
    """The rows that differ from the reference, the furthest first."""
    rows = tested_cases(results)
    rows = rows[rows["p_adjusted"] < 1 - results.plan.charts.confidence]
    return rows.sort_values("mean_z", key=abs, ascending=False, kind="stable")


def case_findings(results: ResultsFolder) -> list[Point]:
    tested, clear = tested_cases(results), clear_cases(results)
    groups = list(dict.fromkeys([*clear["group"], *tested["group"]]))
    points = []
    for group in groups[:MOST_GROUPS]:
        rows, apart = tested[tested["group"] == group], records(clear[clear["group"] == group])
        whom = "the given reference"
        if not results.given_reference:
            whom = population(rows["chart_group"].iloc[0], results.plan.charts)
        text = f"On the charts of {whom}, {count(rows['subjects'].max(), 'subject')} "
        if apart:
            first, *others = apart
            low = first["mean_z"] < 0
            centile = results.plan.charts.centiles[0 if low else -1]
            text += (
                f"lay {_side(first)} in {describe(first['measure']).label}: mean z {_mean(first)}, "
                f"with {first['below_pct' if low else 'above_pct']:.0f}% of their recordings "
                f"{'below' if low else 'above'} the {ordinal(centile)} centile."
            )
            if others:
                names = (f"{describe(r['measure']).label} ({_side(r)})" for r in others)
                text += f" They also differed in {listed(names, most=MOST_NAMED)}."
        else:
            (nearest,) = records(rows.nsmallest(1, "p"))
            among = f" in any of {len(rows)} measures. The nearest was" if len(rows) > 1 else " in"
            text += (
                f"did not clearly differ{among} {describe(nearest['measure']).label}: mean z "
                f"{_mean(nearest)}."
            )
        points.append(Point(f"{case_name(group)}.", text))
    return points


def cases_section(results: ResultsFolder) -> Section | None:
    table, tested = results.optional("cases"), tested_cases(results)
    if table.empty:
        return None
    blocks: list[Block] = []
    if table["mean_z"].isna().all():
        blocks.append(
            f"No subject outside the reference has a score. {tally(table, 'reason')[0][0]}"
        )
    else:
        blocks.append(
            "Each subject outside the reference counts once, by the mean of their z-scores. The "
            "intervals allow for the error of the chart itself, which all of them share. "
            "Recordings with a rhythm finding are left out, as they are from the reference."
        )
        groups = list(tested["group"].unique())
        for first in range(0, len(groups), MOST_GROUPS):
            name = "cases" + f"-{first // MOST_GROUPS + 1}" * bool(first)
            blocks.append(_figure(results, groups[first : first + MOST_GROUPS], name))
        blocks.append(_table(results, table))
    return Section("cases", "Cases on the charts", blocks)


def _side(row: Mapping[str, Any]) -> str:
    return "low" if row["mean_z"] < 0 else "high"


def _mean(row: Mapping[str, Any]) -> str:
    value = number(row["mean_z"], 2, signed=True)
    if math.isnan(row["p"]):
        return value
    return f"{value} ({span(row['ci_low'], row['ci_high'], 2, signed=True)})"


@style.drawing()
def _figure(results: ResultsFolder, groups: Sequence[str], name: str) -> Figure:
    plan, tested, clear = results.plan.charts, tested_cases(results), clear_cases(results)
    pens = case_pens(list(results.optional("cases")["group"].unique()))
    tested, clear = (rows[rows["group"].isin(groups)] for rows in (tested, clear))
    measures = worth_drawing(results, tested, clear)
    rows = tested[tested["measure"].isin(measures)]
    plot = IntervalPlot(measures, len(groups), [(case_name(g), pens[g].key) for g in groups])
    entries = [
        Entry(
            y=measures.index(row["measure"]) + (groups.index(row["group"]) + 0.5) / len(groups),
            value=min(max(row["mean_z"], -LARGEST_Z), LARGEST_Z),
            low=row["ci_low"],
            high=row["ci_high"],
            text=_mean(row),
            clear=row["p_adjusted"] < 1 - plan.confidence,
            pen=pens[row["group"]],
        )
        for row in records(rows)
    ]
    axes = plot.column(NAMES_IN + 0.1, 1.9, "Mean z-score", "SDs of the reference")
    reach = 1.05 * min(max(1, rows[["ci_low", "ci_high"]].abs().to_numpy().max()), LARGEST_Z)
    axes.set_xlim(-reach, reach)
    plot.draw(axes, entries, 0, NAMES_IN + 3.3)

    lowest, highest = plan.centiles[0], plan.centiles[-1]
    sides = f"% below {ordinal(lowest)}  |  % above {ordinal(highest)}"
    axes = plot.column(NAMES_IN + 3.55, 1.65, "Beyond the outer centiles", sides)
    below, above = rows["below_pct"].to_numpy(), rows["above_pct"].to_numpy()
    colours = [entry.pen.colour for entry in entries]
    axes.barh([e.y for e in entries], below + above, 0.55 / len(groups), -below, color=colours)
    axes.axvline(0, color=style.INK, linewidth=0.6)
    for expected in (-lowest, 100 - highest):
        axes.axvline(expected, color=style.INK, linewidth=0.5, linestyle=style.DASHES[2])
    reach = 1.05 * max(below.max(), above.max(), 3 * lowest, 3 * (100 - highest))
    axes.set_xlim(-reach, reach)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{abs(share):g}"))
    caption = (
        f"With {100 * plan.confidence:g}% confidence intervals. Open markers are uncertain. "
        "The bars are shares of recordings, and the dotted lines the shares in the reference."
    )
    return Figure(name, style.to_svg(plot.canvas), "Cases against the reference", caption)


def _table(results: ResultsFolder, table: pd.DataFrame) -> Table:
    plan = results.plan.charts
    rows: list[str | list[str | Cell]] = []
    for group, own in table.groupby("group", sort=False):
        rows.append(case_name(str(group)))
        for row in records(own.dropna(subset="mean_z")):
            cells: list[str | Cell] = [describe(row["measure"]).label]
            cells += [f"{row['subjects']} ({row['n']})", _mean(row)]
            cells += [number(row[side], 1) for side in ("below_pct", "above_pct")]
            clear = row["p_adjusted"] < 1 - plan.confidence
            rows.append(
                cells + ([reason_cell(row, 2)] if math.isnan(row["p"]) else p_cells(row, clear))
            )
    header: list[str | Cell] = [
        "Measure",
        Cell("Subjects", "(recordings)"),
        Cell("Mean z", f"({100 * plan.confidence:g}% CI)"),
        Cell(f"Below {ordinal(plan.centiles[0])}", "% of recordings"),
        Cell(f"Above {ordinal(plan.centiles[-1])}", "% of recordings"),
        "p",
        "Adjusted p",
    ]
    note = remarks(table, "caution")
    if unscored := int(table["mean_z"].isna().sum()):
        note += f" cases.csv gives the reasons for {count(unscored, 'row')} with no score."
    return Table("Cases against the reference", header, rows, "wrrrrrr", note.strip())
