"""Page one: the largest results in sentences, the rest by name, and all of them in a figure."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from studykit.measures import describe
from studykit.reports.blocks import Block, Point, Points, Section
from studykit.reports.results import ResultsFolder, records
from studykit.reports.study import findings_wording as wording
from studykit.reports.study.effects import Effect, Model, row_effect, term_label
from studykit.reports.study.forest import forest_plot
from studykit.reports.wording import count, listed, p_value, sentence

MOST_SENTENCES = 3  # under one heading; a reader who scans takes in no more


def findings(results: ResultsFolder, models: Sequence[Model], modelled: int) -> list[Block]:
    """For the main `models`, of `modelled` in all."""
    if not models:
        return [_no_models(results)]
    in_order = bool(results.look.main_measures)
    # A result that a check has changed is stated once, with both its answers.
    of_groups = [model for model in models if not any(d.of_groups for d in model.doubts)]
    of_trend = [
        model for model in models if not any(d.of_trend or d.of_rates for d in model.doubts)
    ]
    compared = [model for model in of_groups if model.differences or model.contrasts]
    parts = {
        ("groups", "Between the groups"): [
            *_digest(compared, _gaps, wording.groups, _gap_heading, in_order),
            *_apart(models),
        ],
        ("age", "With age"): _digest(of_trend, _slopes, wording.trend, _slope_heading, in_order),
        ("subgroups", f"By {results.plan.models.by}"): list(_subgroups(results, models)),
        ("doubts", "Conclusions that depend on the analysis"): list(_doubts(models)),
    }
    sections = [
        Section(f"findings-{name}", title, [Points(points)])
        for (name, title), points in parts.items()
        if points
    ]
    figure = forest_plot(results, models)
    return [_opening(results, models, modelled), *sections, *filter(None, [figure])]


def _opening(results: ResultsFolder, models: Sequence[Model], modelled: int) -> str:
    plan = results.plan.models
    text = f"Ranges in brackets are {100 * plan.confidence:g}% confidence intervals."
    if any(model.differences for model in models):
        text += " Groups are compared at the same age."
    if plan.covariates:
        text += f" Estimates are adjusted for {listed(map(_name, plan.covariates))}."
    text += f" A result is called uncertain unless p < {1 - plan.confidence:.3g}"
    if modelled > 1 and plan.adjustment != "none":
        text += f" after adjustment for {modelled} measures"
    return text + "; that does not show that there is no effect."


def _no_models(results: ResultsFolder) -> str:
    refused = results.table("model_summary")
    if results.analysed.empty:
        return "No recording was both usable and of known age, so there is no finding."
    if refused.empty:
        return "The plan fits no model, so this report describes the recordings only."
    reason = sentence(refused["reason"].mode().get(0))
    return f"No model could be fitted to {count(len(results.analysed), 'recording')}. {reason}"


def _name(measure: str) -> str:
    return describe(measure).label


def _names(measures: Iterable[str]) -> str:
    """Labels can hold commas, so semicolons part them."""
    return "; ".join(map(_name, measures)) + "."


def _digest(
    models: Sequence[Model],
    effects: Callable[[Model], list[Effect]],
    in_words: Callable[[Model], str],
    heading: Callable[[Model], str],
    in_order: bool,
) -> list[Point]:
    """Sentences for the largest clear results, or the first if `in_order`; names for the rest."""

    def size(model: Model) -> float:
        return max((abs(found.standard[0]) for found in effects(model) if found.clear), default=0)

    clear = [model for model in models if size(model) or model.slopes_differ]
    if not in_order:  # lines that cross lead, as no heading can sum them up
        clear.sort(key=lambda model: (model.crosses, size(model)), reverse=True)
    uncertain = [model for model in models if not any(model is other for other in clear)]
    if len(models) <= MOST_SENTENCES:
        return [Point(_name(m.measure), f"{in_words(m)}.") for m in (*clear, *uncertain)]
    points = [Point(_name(m.measure), f"{in_words(m)}.") for m in clear[:MOST_SENTENCES]]
    rest: dict[str, list[str]] = {}
    for model in clear[MOST_SENTENCES:]:
        rest.setdefault(heading(model), []).append(model.measure)
    points += [Point(f"{kind}:", _names(measures)) for kind, measures in rest.items()]
    if uncertain:
        points.append(Point("Uncertain:", _names(model.measure for model in uncertain)))
    return points


def _gaps(model: Model) -> list[Effect]:
    each = model.contrasts.values() if model.by_age else [model.differences]
    return [found for some in each for found in some.values()]


def _slopes(model: Model) -> list[Effect]:
    if model.by_group:
        return list(model.own_slopes.values())
    return [found for found in (model.slope, *model.halves) if found]


def _gap_heading(model: Model) -> str:
    if model.slopes_differ:
        return "The difference also changes with age"
    if model.by_age:
        return "Also different at some age"
    sides = (
        f"{'higher' if found.value > 0 else 'lower'} in the {group} group"
        for group, found in model.differences.items()
        if found.clear
    )
    return f"Also {listed(sides)}"


def _slope_heading(model: Model) -> str:
    if model.slopes_differ:
        return "Also at different rates in the groups"
    rising = {found.value > 0 for found in _slopes(model) if found.clear}
    verb = "rose and fell" if len(rising) > 1 else "rose" if True in rising else "fell"
    return f"Also {verb}" + " in a group" * model.by_group


def _apart(models: Sequence[Model]) -> Iterator[Point]:
    for group in dict.fromkeys(group for model in models for group in model.apart):
        own = [model for model in models if group in model.apart]
        which = "." if len(own) == len(models) else f" for {_names(m.measure for m in own)}"
        baseline = own[0].summary["baseline_group"]
        yield Point(
            "Not compared.", f"The {baseline} and {group} groups have no age in common{which}"
        )


def _doubts(models: Sequence[Model]) -> Iterator[Point]:
    for model in (model for model in models if model.doubts):
        first, *others = sorted(model.doubts, key=lambda doubt: not doubt.decided)
        text = wording.both_answers(model, first, brief=True)
        if others:
            text += (
                f" It also depends on {listed(doubt.key for doubt in others)}; see the appendix."
            )
        yield Point(f"{_name(model.measure)}.", text)


def _subgroups(results: ResultsFolder, models: Sequence[Model]) -> Iterator[Point]:
    if not results.has("subgroups"):
        return
    alpha, alike = 1 - results.plan.models.confidence, []
    for model in models:
        table = results.table("subgroups", measure=model.measure)
        slope_and_groups = ["pma_weeks", *(f"group[{group}]" for group in model.differences)]
        table = table[table["term"].isin(slope_and_groups)].dropna(
            subset=["estimate", "interaction_p"]
        )
        differing = table[table["interaction_p_adjusted"] < alpha]
        for term, rows in differing.groupby("term", sort=False):
            each = listed(
                f"{wording.signed(row_effect(row, alpha))} for {row['level']}"
                for row in records(rows)
            )
            p = p_value(rows["interaction_p_adjusted"].iloc[0])
            text = f"{term_label(term)}: {each}; interaction p {p if p[0] in '<>' else f'= {p}'}."
            yield Point(f"{_name(model.measure)}.", text)
        if len(table) and differing.empty:
            alike.append(model.measure)
    if alike:
        yield Point("No clear interaction:", _names(alike))
