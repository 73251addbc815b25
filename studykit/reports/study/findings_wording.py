"""What one model says, as the rest of a sentence that opens with its measure."""

from __future__ import annotations

from dataclasses import replace

from studykit.reports.study.effects import Doubt, Effect, Model
from studykit.reports.wording import estimate, listed, with_unit

# For each check: the plan's way and the other, as they open a clause, and the other as a noun.
WAYS = {
    "mixed": ("With visits pooled", "In a mixed model", "the mixed model"),
    "ordinary": ("With outliers down-weighted", "With every value counted", "the second"),
    "scale": ("On its own scale", "On a log scale", "the log scale"),
    "scale from log": ("On a log scale", "On its own scale", "its own scale"),
    "curve": ("With straight lines", "With a curve", "the curve"),
}


def trend(model: Model) -> str:
    if model.by_group:
        each = (f"{signed(own, ' a week')} in the {g} group" for g, own in model.own_slopes.items())
        return f"changed by {listed(each)}"
    if model.halves:
        (early, late), (start, end) = model.halves, model.ages
        return (
            f"changed by {signed(early, ' a week')} from {start:.0f} to {(start + end) / 2:.0f} "
            f"weeks, and then by {signed(late, ' a week')} up to {end:.0f}"
        )
    if model.slope is None:
        return "has no age trend that could be estimated"
    if model.slope.clear:
        return f"{'rose' if model.slope.value > 0 else 'fell'} by {_size(model.slope, ' a week')}"
    return f"had an uncertain age trend, {signed(model.slope, ' a week')}"


def groups(model: Model) -> str:
    baseline, parts = model.summary["baseline_group"], []
    for group, at in model.contrasts.items() if model.by_age else ():
        each = listed(f"{signed(found)} at {weeks:.3g} weeks" for weeks, found in at.items())
        if any(found.clear for found in at.values()):
            parts.append(f"differed, {group} minus {baseline}, by {each}")
        else:
            parts.append(f"had uncertain differences, {group} minus {baseline}, of {each}")
    for group, found in () if model.by_age else model.differences.items():
        average = " on average" * model.slopes_differ
        if found.clear:
            side = " higher" if found.value > 0 else " lower"
            parts.append(
                f"was {_size(found, side)}{average} in the {group} than the {baseline} group"
            )
        else:
            parts.append(
                f"had an uncertain difference{average}, {group} minus {baseline}, "
                f"of {signed(found)}"
            )
    return "; it ".join(parts)


def both_answers(model: Model, doubt: Doubt, *, brief: bool = False) -> str:
    """The plan's answer, the check's, and which to trust. Where they disagree on whether the
    slopes differ, a `brief` text leaves the trend out."""
    from_log = doubt.check == "scale" and model.summary["transform"] == "log"
    first, second, noun = WAYS[doubt.check + " from log" * from_log]
    rates = doubt.of_rates

    def answer(found: Model) -> str:
        if brief and rates and model.slopes_differ != doubt.other.slopes_differ:
            level = found is doubt.other and not found.slopes_differ
            gap = groups(replace(found, halves=())) if level else ""
            return f"it {_rates(found)}" + f"; it {gap}" * bool(gap)
        bent = replace(found, own_slopes={}) if doubt.check == "curve" and found.halves else found
        parts = [trend(bent)] * doubt.of_trend + [_rates(found)] * rates
        if doubt.of_groups:  # in the terms of the plan's answer, so that the two can be compared
            parts.append(groups(found if model.by_age else replace(found, halves=())))
        return "it " + "; it ".join(filter(None, parts))

    if not doubt.decided:
        advice = f"Trust only what both show; the plan key for the second is {doubt.key}."
    elif doubt.check == "ordinary":
        advice = f"If those values are real, trust {noun} (plan key: {doubt.key})."
    else:
        advice = f"Trust {noun} (plan key: {doubt.key})."
    return f"{first} {answer(model)}. {second} {answer(doubt.other)}. {doubt.evidence} {advice}"


def _rates(model: Model) -> str:
    gaps = listed(
        signed(found, " a week") + f" in the {group} group" * (len(model.slope_differences) > 1)
        for group, found in model.slope_differences.items()
    )
    if model.slopes_differ:
        return f"had a clear difference between the groups’ rates, {gaps}"
    return f"had an uncertain difference between the groups’ rates{gaps and ', '}{gaps}"


def signed(found: Effect, after: str = "") -> str:
    value, interval = estimate(found.value, found.low, found.high, signed=True)
    return f"{with_unit(value, _unit(found))}{after} ({interval or 'no interval'})"


def _size(found: Effect, after: str) -> str:
    """The direction is in the words, so the numbers are sizes."""
    low, high = (found.low, found.high) if found.value > 0 else (-found.high, -found.low)
    value, interval = estimate(abs(found.value), low, high)
    return f"{with_unit(value, _unit(found))}{after} ({interval or 'no interval'})"


def _unit(found: Effect) -> str:
    return "percentage points" if found.unit == "%" and not found.relative else found.unit
