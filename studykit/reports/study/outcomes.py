"""The measures against the outcome: odds ratios and ROC curves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Point, Section, Table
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
from studykit.reports.wording import count, decimals_for, listed, number, span
from studykit.study.visits import label

MOST_NAMED = 3
MOST_CURVES = 6
WIDEST_RATIO = 20.0  # one very wide interval must not squeeze the others into a dot
PLAIN = style.Pen(style.BLUE, "s", "-")


def related(results: ResultsFolder) -> pd.DataFrame:
    return results.optional("outcomes").dropna(subset="auc")


def event_words(results: ResultsFolder) -> str:
    """Such as `ph below 7.15`."""
    plan = results.plan.outcomes
    if plan.event is not None:
        return f"{plan.column} = {' or '.join(map(label, plan.events))}"
    side, limit = ("below", plan.below) if plan.above is None else ("above", plan.above)
    return f"{plan.column} {side} {limit:g}"


def adjusted_for(results: ResultsFolder) -> str:
    own = results.plan.outcomes
    names = results.plan.models.covariates if own.covariates is None else own.covariates
    return listed(["age", *(describe(name).label for name in names if name != own.column)])


def outcome_findings(results: ResultsFolder) -> list[Point]:
    table = results.optional("outcomes")
    if table.empty:
        return []
    lead, tested = f"{event_words(results)}.", table.dropna(subset="p")
    if tested.empty:
        return [Point(lead, f"There is no odds ratio. {tally(table, 'reason')[0][0]}")]
    clear = _clear(results)
    first, *others = records(clear if len(clear) else tested.nsmallest(1, "p"))
    name = describe(first["measure"]).label
    text = f"The event occurred in {first['events']} of {count(first['subjects'], 'subject')}. "
    if len(clear):
        text += f"It went with {_side(first)} {name}"
    elif len(tested) > 1:
        text += f"None of {len(tested)} measures clearly went with it. The nearest was {name}"
    else:
        text += f"It did not clearly go with {name}"
    text += (
        f": odds ratio {_ratio(first)} per SD, adjusted for {adjusted_for(results)}, and AUC "
        f"{_auc(first)}{', where under 0.5 means that low values mark it' * (first['auc'] < 0.5)}."
    )
    if others:
        names = (f"{_side(row)} {describe(row['measure']).label}" for row in others)
        text += f" It also went with {listed(names, most=MOST_NAMED)}."
    return [Point(lead, text)]


def outcomes_section(results: ResultsFolder) -> Section | None:
    table = results.optional("outcomes")
    if table.empty:
        return None
    opening = f"The event is {event_words(results)}."
    if related(results).empty:
        return Section("outcomes", "Outcome", [f"{opening} {tally(table, 'reason')[0][0]}"])
    blocks: list[Block] = [
        f"{opening} Each subject counts once, with their {results.plan.outcomes.visit} usable "
        "visit. The area under the ROC curve (AUC) is the chance that a subject with the event has "
        "a higher value for their age than one without: 0.5 is no information, and below 0.5 low "
        "values mark the event. Each measure is taken alone, and the results describe this cohort; "
        "they are not a validated prediction."
    ]
    blocks += _left_out(records(table.nlargest(1, "subjects"))[0])
    if len(tested := table.dropna(subset="p")):
        blocks.append(_forest(results, worth_drawing(results, tested, _clear(results))))
    rows = related(results).sort_values("auc", key=lambda auc: -(auc - 0.5).abs(), kind="stable")
    blocks += [_curves(results, rows[:MOST_CURVES]), _table(results, table)]
    return Section("outcomes", "Outcome", blocks)


def _left_out(row: Mapping[str, Any]) -> list[str]:
    """For the most complete measure. Losing the ill more often than the well can bias a result."""
    lost = row["events_left_out"], row["others_left_out"]
    known = row["events"] + lost[0], row["subjects"] - row["events"] + lost[1]
    if not any(lost):
        return []
    shares = [
        f"{n} of {total} ({100 * n / total:.0f}%)" for n, total in zip(lost, known, strict=True)
    ]
    return [
        f"For want of a usable recording, a value or a covariate, at least {shares[0]} of the "
        f"subjects with the event are left out, and {shares[1]} of those without. The results may "
        "be biased if that loss depends on the outcome."
    ]


def _clear(results: ResultsFolder) -> pd.DataFrame:
    rows = results.optional("outcomes")
    rows = rows[rows["p_adjusted"] < 1 - results.plan.outcomes.confidence]
    return rows.sort_values("p", kind="stable")


def _side(row: Mapping[str, Any]) -> str:
    return "higher" if row["odds_ratio"] > 1 else "lower"


def _ratio(row: Mapping[str, Any]) -> str:
    value, low, high = (
        number(ratio, 2 if 0.1 <= ratio < 10 else decimals_for(ratio, 2))
        for ratio in (row["odds_ratio"], row["ci_low"], row["ci_high"])
    )
    return f"{value} ({low} to {high})"


def _auc(row: Mapping[str, Any]) -> str:
    return f"{number(row['auc'], 2)} ({span(row['auc_low'], row['auc_high'], 2)})"


@style.drawing()
def _forest(results: ResultsFolder, measures: Sequence[str]) -> Figure:
    plan, table = results.plan.outcomes, results.optional("outcomes")
    rows = records(table[table["measure"].isin(measures)])
    plot = IntervalPlot(measures)
    ratios, areas = [], []
    for index, row in enumerate(rows):
        look: style.Look = {"y": index + 0.5, "pen": PLAIN}
        clear = row["p_adjusted"] < 1 - plan.confidence
        value = float(np.clip(row["odds_ratio"], 1 / WIDEST_RATIO, WIDEST_RATIO))
        limits: style.Look = {"low": row["ci_low"], "high": row["ci_high"], "text": _ratio(row)}
        ratios.append(Entry(value=value, clear=clear, **limits, **look))
        limits = {"low": row["auc_low"], "high": row["auc_high"], "text": _auc(row)}
        areas.append(Entry(value=row["auc"], clear=clear, **limits, **look))
    axes = plot.column(NAMES_IN + 0.1, 1.7, "Odds ratio per SD", "Log scale")
    low = max(min(1 / 1.5, *(entry.low for entry in ratios)), 1 / WIDEST_RATIO)
    high = min(max(1.5, *(entry.high for entry in ratios)), WIDEST_RATIO)
    axes.set_xlim(low / 1.1, high * 1.1)
    style.log_scale(axes, "x")
    plot.draw(axes, ratios, 1, NAMES_IN + 2.95)
    axes = plot.column(NAMES_IN + 3.2, 1.1, "AUC", "Area")
    axes.set(xlim=(-0.03, 1.03), xticks=[0, 0.5, 1])
    plot.draw(axes, areas, 0.5, style.WIDTH_IN - 0.04)
    caption = (
        f"Odds ratios are adjusted for {adjusted_for(results)}, and the AUC for age, with "
        f"{100 * plan.confidence:g}% confidence intervals. Open markers are measures whose odds "
        "ratio is uncertain."
    )
    title = f"Odds ratios for {event_words(results)}"
    return Figure("outcomes", style.to_svg(plot.canvas), title, caption)


@style.drawing()
def _curves(results: ResultsFolder, rows: pd.DataFrame) -> Figure:
    canvas, axes = style.panels(len(rows), columns=3, row_in=2.29, titled=True)
    for panel, row in zip(axes, records(rows), strict=True):
        curve = results.table("outcome_curves", measure=row["measure"])
        panel.plot([0, 100], [0, 100], color=style.RULE, linewidth=0.6)
        panel.plot(curve["false_positive_pct"], curve["sensitivity_pct"], color=style.BLUE)
        panel.set(xlim=(-1, 101), ylim=(-1, 101))
        x, y, across, up = (
            (99, 2, "right", "bottom") if row["auc"] >= 0.5 else (3, 99, "left", "top")
        )
        panel.text(x, y, f"AUC {_auc(row)}", ha=across, va=up, size=7)
        name = describe(row["measure"]).label
        style.label_axes(panel, "1 − specificity (%)", "Sensitivity (%)", name)
    caption = "Of the measure adjusted for age, with higher values taken to mean the event."
    if len(rows) < (offered := len(related(results))):
        caption += (
            f" These are the {len(rows)} of {offered} furthest from chance, which flatters them."
        )
    return Figure("outcomes-roc", style.to_svg(canvas), "ROC curves", caption)


def _table(results: ResultsFolder, table: pd.DataFrame) -> Table:
    plan, rows = results.plan.outcomes, []
    for row in records(table.dropna(subset="auc")):
        entry = describe(row["measure"])
        sd = f"×{number(math.exp(row['sd']))}" if row["transform"] == "log" else number(row["sd"])
        name = f"{entry.label} ({entry.unit})" if entry.unit else entry.label
        cells: list[str | Cell] = [name, f"{row['events']} of {row['subjects']}", sd, _auc(row)]
        if math.isnan(row["p"]):
            rows.append([*cells, reason_cell(row, 3)])
        else:
            ratio = _ratio(row) + "†" * (row["method"] == "firth")
            rows.append([*cells, ratio, *p_cells(row, row["p_adjusted"] < 1 - plan.confidence)])
    level = f"({100 * plan.confidence:g}% CI)"
    header: list[str | Cell] = ["Measure", "Events", "SD", Cell("AUC", level)]
    header += [Cell("Odds ratio per SD", level), "p", "Adjusted p"]
    notes = [
        "An SD with × is a factor, for a measure on a log scale."
        * ("log" in set(table["transform"])),
        "† With Firth’s penalty, for few events." * ("firth" in set(table["method"])),
        remarks(table, "caution"),
        remarks(table[table["auc"].isna()], "reason", named=True),
    ]
    title = f"The measures against {event_words(results)}"
    return Table(title, header, rows, "wrrrrrr", " ".join(filter(None, notes)))
