"""The tables of the fitted models."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from studykit.reports.blocks import Cell, Table
from studykit.reports.results import ResultsFolder, records, value_of
from studykit.reports.study.effects import SEPARATE, Effect, Model, effect, row_effect, term_label
from studykit.reports.study.recordings import group_heading
from studykit.reports.wording import BLANK, estimate, label, number, p_value, with_unit
from studykit.settings.models import ModelSettings

Row = list[str | Cell]
BEYOND = "‡"
MOST_AGES = 5  # columns of intervals that fit across a page
P_HEADER = Cell("Adj. p", "p")


def model_table(results: ResultsFolder, title: str, models: Sequence[Model]) -> Table:
    plan, baseline = results.plan.models, models[0].summary["baseline_group"]
    compared = [g for g in results.groups if any(g in model.differences for model in models)]
    rows: list[Row] = []
    for model in models:
        summary = model.summary
        own = {"measure": model.measure, "model": summary["model"]}
        trends = records(results.table("model_trends", **own, group=summary["baseline_group"]))
        trend = trends[0] if trends else {}
        start: Row = [
            label(model.measure),
            Cell(f"{summary['n']:.0f}", f"{summary['subjects']:.0f}"),
            _level(trend, plan),
            *_with_p(model.slope),
        ]
        end: Row = [number(summary["r2"], 2)]
        if not compared:
            rows.append([*start, _percent_change(trend, plan), *end])
        for group in compared:
            difference = _with_p(model.differences.get(group))
            if model.slopes_differ and isinstance(average := difference[0], Cell):
                difference[0] = replace(average, text=f"{average.text}†")
            slopes = _with_p(model.slope_differences.get(group))
            rows.append([*start, *[group] * (len(compared) > 1), *difference, *slopes, *end])
            start, end = [""] * len(start), [""]
    level = f"{100 * plan.confidence:g}% CI"
    header: Row = [
        "Measure",
        Cell("n", "subj."),
        Cell(f"At {plan.reference_age_weeks:g} weeks", level),
        Cell("Per week", level),
        P_HEADER,
    ]
    note = "Bold: significant after adjustment."
    if compared:
        header += ["Group"] * (len(compared) > 1)
        header += [Cell("Difference", level), P_HEADER, Cell("Slope diff.", level), P_HEADER]
        other = compared[0] if len(compared) == 1 else "the group"
        note += (
            f" The level is the {baseline} group’s. Differences are {other} minus {baseline}; that "
            "in slope is from the separate-slopes model, and the rest from the common-slope model."
        )
    else:
        header.append(Cell(_change_heading(results), level))
    if any(model.slopes_differ for model in models):
        note += " † Only an average over ages, since the slopes differ."
    if any(model.halves for model in models):
        note += " A curve’s change per week is its mean over the ages observed."
    if any(model.summary["transform"] == "log" for model in models):
        note += " Effects in % are from models on a log scale."
    note += _extrapolation_note(rows)
    return Table(f"{title}: models", [*header, "R²"], rows, "w" + "c" * len(header), note)


def contrast_tables(results: ResultsFolder, models: Sequence[Model]) -> Iterator[Table]:
    note = (
        f"From each group’s own trend, with {100 * results.plan.models.confidence:g}% confidence "
        "intervals, at ages that both cover. Bold: significant after adjustment. See contrasts.csv."
    )
    for group in results.groups:
        found = {m.measure: m.contrasts[group] for m in models if group in m.contrasts}
        ages = sorted({weeks for at in found.values() for weeks in at})
        for first in range(0, len(ages), MOST_AGES):
            shown = ages[first : first + MOST_AGES]
            rows: list[Row] = [
                [label(measure), *(at[weeks].cell if weeks in at else BLANK for weeks in shown)]
                for measure, at in found.items()
            ]
            title = f"Differences by age, {group} minus {results.groups[0]}"
            header = ["Measure", *(f"{weeks:.3g} weeks" for weeks in shown)]
            yield Table(title, header, rows, "w" + "c" * len(shown), note)


def subgroup_table(results: ResultsFolder, models: Sequence[Model]) -> Table:
    plan = results.plan.models
    rows: list[str | Row] = []
    for model in models if results.has("subgroups") else ():
        table = results.table("subgroups", measure=model.measure).dropna(subset="estimate")
        shown = ["pma_weeks", *(f"group[{group}]" for group in model.differences)]
        rows += [label(model.measure)] if table["term"].isin(shown).any() else []
        for term in shown:
            for index, row in enumerate(records(table[table["term"] == term])):
                found, first = row_effect(row, 1 - plan.confidence), not index
                test = [p_value(row[f"interaction_p{end}"]) * first for end in ("", "_adjusted")]
                size = f"{row['subjects']:.0f}"
                rows.append(
                    [term_label(term) * first, row["level"], size, _inline(found.cell), *test]
                )
    level = f"Estimate ({100 * plan.confidence:g}% CI)"
    header = ["Term", plan.by or "", "Subjects", level, "Interaction p", "Adj. p"]
    note = "The interaction tests whether the term differs between levels. See subgroups.csv."
    return Table(f"Subgroups by {plan.by}", header, rows, "wwrrrr", note)


def own_trends(results: ResultsFolder, models: Sequence[Model]) -> Table:
    plan = results.plan.models
    rows: list[Row] = []
    for model in models:
        trends = records(results.table("model_trends", measure=model.measure, model=SEPARATE))
        for index, trend in enumerate(trends):
            limits = trend["slope"], trend["slope_low"], trend["slope_high"]
            slope = effect(model.measure, trend["transform"], *limits)
            cells = _level(trend, plan), slope.cell, _percent_change(trend, plan)
            name = "" if index else label(model.measure)
            rows.append([name, trend["group"], *map(_inline, cells)])
    at = f"At {plan.reference_age_weeks:g} weeks"
    header = ["Measure", "Group", at, "Change per week", _change_heading(results)]
    note = f"From the separate-slopes model, with {100 * plan.confidence:g}% confidence intervals."
    if all(isinstance(row[-1], Cell) and row[-1].text in (BLANK, BEYOND) for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    else:
        note += (
            " A percent change is not given for decibels, or where the starting value is not "
            "clearly above zero."
        )
    note += _extrapolation_note(rows)
    return Table("Each group’s own trend", header, rows, "wwrrr"[: len(header)], note)


def effect_sizes(results: ResultsFolder, models: Sequence[Model]) -> Table:
    rows: list[Row] = []
    for model in models:
        compared = records(results.table("comparisons", measure=model.measure))
        sizes = {row["group"]: row for row in compared}
        for index, row in enumerate(records(results.table("correlations", measure=model.measure))):
            size = sizes.get(row["group"], {})
            rows.append(
                [
                    "" if index else label(model.measure),
                    group_heading(row["group"]),
                    _two_decimals(row, "r"),
                    p_value(row["p_adjusted"]),
                    _two_decimals(size, "hedges_g"),
                ]
            )
    header: Row = ["Measure", "Group", "Correlation with age", "Adj. p", "Hedges’ g"]
    note = "The correlation is within subjects seen at more than one age (repeated measures)."
    if all(row[2] == row[4] == BLANK for row in rows):
        rows = []
    elif all(row[4] == BLANK for row in rows):
        header, rows = header[:4], [row[:4] for row in rows]
    else:
        note += " Hedges’ g compares subjects’ age-adjusted means with the baseline group’s."
    return Table("Correlations and effect sizes", header, rows, "wwrrr"[: len(header)], note)


def covariate_table(results: ResultsFolder, models: Sequence[Model]) -> Table:
    rows: list[Row] = [
        [
            "" if index else label(model.measure),
            term_label(term),
            _inline(found.cell),
            p_value(found.p),
            p_value(found.p_adjusted),
        ]
        for model in models
        for index, (term, found) in enumerate(model.covariates.items())
    ]
    level = f"Effect ({100 * results.plan.models.confidence:g}% CI)"
    note = "Per unit of a numeric covariate; a level against the first in sorted order."
    return Table("Covariates", ["Measure", "Covariate", level, "p", "Adj. p"], rows, "wwrrr", note)


def _with_p(found: Effect | None) -> Row:
    return [found.cell, found.p_cell] if found else [BLANK, BLANK]


def _inline(cell: Cell) -> Cell:
    return Cell(f"{cell.text} ({cell.detail})" if cell.detail else cell.text, style=cell.style)


def _two_decimals(row: Mapping[str, Any], column: str) -> str:
    value, low, high = (number(value_of(row, key), 2) for key in (column, "ci_low", "ci_high"))
    return value if BLANK in (value, low) else f"{value} ({low} to {high})"


def _change_heading(results: ResultsFolder) -> str:
    plan = results.plan.models
    start = plan.reference_age_weeks if plan.change_from_weeks is None else plan.change_from_weeks
    return f"Change, {start:g} to {start + plan.change_over_weeks:g} weeks"


def _at_ages(trend: Mapping[str, Any], column: str, ages: Sequence[str], asked: bool) -> Cell:
    """A value beyond the group's ages is shown only if the plan `asked` for those ages."""
    limits = [value_of(trend, column + end) for end in ("", "_low", "_high")]
    inside = all(trend["min_weeks"] <= trend[age] <= trend["max_weeks"] for age in ages if trend)
    if math.isnan(limits[0]) or not (inside or asked):
        return Cell(BLANK if inside else BEYOND)
    percent = column.endswith("_pct")
    value, interval = estimate(*limits, signed=percent)
    return Cell(with_unit(value, "%" * percent) + "*" * (not inside), interval)


def _level(trend: Mapping[str, Any], plan: ModelSettings) -> Cell:
    asked = plan.reference_age_weeks != ModelSettings().reference_age_weeks
    return _at_ages(trend, "value", ["at_weeks"], asked)


def _percent_change(trend: Mapping[str, Any], plan: ModelSettings) -> Cell:
    asked = plan.change_from_weeks is not None
    return _at_ages(trend, "change_pct", ["from_weeks", "to_weeks"], asked)


def _extrapolation_note(rows: Sequence[Row]) -> str:
    texts = [cell.text for row in rows for cell in row if isinstance(cell, Cell)]
    note = " * Extrapolated beyond the ages observed." * any("*" in text for text in texts)
    if BEYOND in texts:
        note += f" {BEYOND} Beyond the ages observed, so given only if the plan sets the age."
    return note
