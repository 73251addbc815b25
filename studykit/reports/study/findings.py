"""The main results in sentences."""

from __future__ import annotations

import math
from collections.abc import Sequence

from studykit.measures import describe
from studykit.reports.blocks import Block, Point, Points
from studykit.reports.results import ResultsFolder, records
from studykit.reports.study.effects import SEPARATE, Effect, Model, effect
from studykit.reports.study.forest import forest_plot, forest_rows
from studykit.reports.wording import count, estimate, listed, sentence, with_unit

# What page one holds under the title, in lines of text; a row of the forest plot is 1.2 lines.
PAGE_LINES = 36
LINE_CHARACTERS = 118


def findings(results: ResultsFolder, models: Sequence[Model], modelled: int) -> list[Block]:
    """Sentences and the forest plot for the main `models`, of `modelled` in all."""
    if not models:
        return [_no_models(results)]
    plan = results.plan.models
    adjusted = modelled > 1 and plan.adjustment != "none"
    opening = f"Ranges in brackets are {100 * plan.confidence:g}% confidence intervals."
    if any(model.differences for model in models):
        opening += " Groups are compared at the same age."
    if plan.covariates:
        opening += f" Estimates are adjusted for {listed(plan.covariates)}."
    opening += f" A result is called uncertain unless p < {1 - plan.confidence:.3g}"
    opening += f" after adjustment for {modelled} measures" if adjusted else ""
    opening += "; that does not show that there is no effect."
    points = [Point(describe(model.measure).label, _finding(results, model)) for model in models]
    room = PAGE_LINES - 1.2 * forest_rows(models)
    shown: list[Point] = []
    for point in points:
        room -= 0.2 + -(-len(point.lead + point.text) // LINE_CHARACTERS)
        if room < 0 and shown:
            break
        shown.append(point)
    blocks: list[Block] = [opening, Points(shown)]
    if figure := forest_plot(results, models):
        blocks.append(figure)
    if rest := points[len(shown) :]:
        blocks.append(Points(rest))
    return blocks


def _no_models(results: ResultsFolder) -> str:
    refused = results.table("model_summary")
    if results.analysed.empty:
        return "No recording was both usable and of known age, so there is no finding."
    if refused.empty:
        return "The plan fits no model, so this report describes the recordings only."
    reason = sentence(refused["reason"].mode().get(0))
    return f"No model could be fitted to {count(len(results.analysed), 'recording')}. {reason}"


def _finding(results: ResultsFolder, model: Model) -> str:
    if model.slopes_differ:
        trend = f"changed with age at different rates: {_own_slopes(results, model)}."
    elif model.slope is None:
        trend = "has no age trend that could be estimated."
    elif model.slope.clear:
        trend = f"{'rose' if model.slope.value > 0 else 'fell'} by {_size(model.slope, ' a week')}."
    else:
        trend = f"had an uncertain age trend, {_signed(model.slope, ' a week')}."
    baseline, parts = model.summary["baseline_group"], [trend]
    for group, difference in model.differences.items():
        if difference.clear:
            side = " higher" if difference.value > 0 else " lower"
            opening = "On average it" if model.slopes_differ else "It"
            parts.append(
                f"{opening} was {_size(difference, side)} in the {group} than the {baseline} group."
            )
        else:
            parts.append(f"The {group} group’s difference is uncertain, {_signed(difference)}.")
    return " ".join(parts)


def _own_slopes(results: ResultsFolder, model: Model) -> str:
    parts = []
    for row in records(results.table("model_trends", measure=model.measure, model=SEPARATE)):
        limits = row["slope"], row["slope_low"], row["slope_high"]
        if not math.isnan(row["slope"]):
            slope = effect(model.measure, row["transform"], *limits)
            parts.append(f"{_signed(slope, ' a week')} in the {row['group']} group")
    return listed(parts)


def _signed(found: Effect, after: str = "") -> str:
    value, interval = estimate(found.value, found.low, found.high, signed=True)
    return f"{with_unit(value, _unit(found))}{after} ({interval or 'no interval'})"


def _size(found: Effect, after: str) -> str:
    """The direction is in the words, so the numbers are sizes."""
    low, high = (found.low, found.high) if found.value > 0 else (-found.high, -found.low)
    value, interval = estimate(abs(found.value), low, high)
    return f"{with_unit(value, _unit(found))}{after} ({interval or 'no interval'})"


def _unit(found: Effect) -> str:
    return "percentage points" if found.unit == "%" and not found.relative else found.unit
