"""The study report's few large charts, and the equations of the main ones."""

from __future__ import annotations

from collections.abc import Sequence

from studykit.reports.blocks import Block, Cell, Section, Table
from studykit.reports.results import UNGROUPED, ResultsFolder, records
from studykit.reports.study.cases import clear_cases
from studykit.reports.study.chart_book import DrawnChart, equations, reference_size
from studykit.reports.study.tally import tally
from studykit.reports.wording import count, label, listed, sentence
from studykit.study.charts.roles import population

MOST_DRAWN = 4


def charts_section(results: ResultsFolder, drawn: Sequence[DrawnChart]) -> Section | None:
    table = results.table("charts")
    if table.empty:
        return None
    fitted = results.table("charts", status="ok")
    blocks: list[Block] = []
    # Charts on which cases stand apart come first; then each group gets its turn.
    apart = list(dict.fromkeys(clear_cases(results)["measure"]))
    order = list(dict.fromkeys([*apart, *results.charted]))
    shown = sorted(drawn, key=lambda chart: order.index(chart.view.measure))[:MOST_DRAWN]
    if len(fitted):
        whom = listed(population(group, results.plan.charts) for group in fitted["group"].unique())
        opening = f"The charts describe {whom}."
        if results.given_reference:
            opening = "The charts come from a given reference, not from this cohort."
        some = f", of which {len(shown)} are drawn here" * (len(shown) < len(drawn))
        blocks.append(
            f"{opening} There are charts for {count(fitted['measure'].nunique(), 'measure')}. The "
            f"chart book, charts.pdf, has {count(len(drawn), 'page')} for the main ones{some}. "
            "centiles.csv gives the centiles of all for every whole week. Lines, if any, join one "
            "subject’s visits, and an arrowhead at the edge is a value beyond the frame."
        )
    for group, rows in table[table["status"] != "ok"].groupby("group", sort=False):
        whose = "" if group == UNGROUPED else f"In the {group} group, "
        reason, alike = tally(rows, "reason")[0]
        start = sentence(f"{whose}there is no chart for {count(len(rows), 'measure')}")
        blocks.append(
            f"{start} {'' if len(alike) == len(rows) else 'The commonest cause: '}{reason}"
        )
    return Section("charts", "Normality charts", [*blocks, *(chart.figure for chart in shown)])


def equations_section(results: ResultsFolder) -> Section | None:
    rows: list[list[str | Cell]] = []
    for measure in results.charted:
        for chart in records(results.table("charts", status="ok", measure=measure)):
            whose = "" if chart["group"] == UNGROUPED else f", {chart['group']}"
            about = f"{reference_size(chart)}. {sentence(chart['form'])}"
            name = Cell(label(measure) + whose, about, "third")
            rows.append([name, Cell(equations(chart), style="equation")])
    if not rows:
        return None
    note = "These hold within the stated ages only. charts.csv has the equations of every chart."
    table = Table(
        "From a value and an age to its z-score", ["Chart", "Equations"], rows, "ww", note
    )
    return Section("equations", "Chart equations", [table])
