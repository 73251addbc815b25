"""The models' terms in the units that a reader thinks in."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from studykit.measures import describe
from studykit.reports import wording
from studykit.reports.blocks import Cell
from studykit.reports.results import ResultsFolder, records

SEPARATE = "separate_slopes"
CONTRAST, OWN_SLOPE = "contrast", "slope"
HALVES = ("pma_weeks[early]", "pma_weeks[late]")


@dataclass(frozen=True)
class Effect:
    """In the measure's unit, or in percent if the model is of the logarithm.

    `standard` is the estimate and its limits in residual SDs. `clear` means significant after
    adjustment.
    """

    value: float
    low: float
    high: float
    unit: str
    relative: bool
    p: float = math.nan
    p_adjusted: float = math.nan
    clear: bool = False
    standard: tuple[float, float, float] = (math.nan,) * 3

    @property
    def printed(self) -> tuple[str, str]:
        value, interval = wording.estimate(self.value, self.low, self.high, signed=True)
        return wording.with_unit(value, "%" if self.relative else ""), interval

    @property
    def cell(self) -> Cell:
        return Cell(*self.printed, style="strong" if self.clear else "")

    @property
    def p_cell(self) -> Cell:
        return Cell(wording.p_value(self.p_adjusted), wording.p_value(self.p))


@dataclass(frozen=True)
class Model:
    """One measure's main model, with what the separate-slopes model adds to it.

    `halves` are a spline's slopes in the younger and the older half of its `ages`. The groups
    that are `apart` share no age with the baseline, so nothing here compares them with it.
    """

    measure: str
    summary: Mapping[str, Any]
    ages: tuple[float, float]
    apart: tuple[str, ...]
    slope: Effect | None = None
    halves: tuple[Effect, ...] = ()
    own_slopes: dict[str, Effect] = field(default_factory=dict)
    differences: dict[str, Effect] = field(default_factory=dict)
    slope_differences: dict[str, Effect] = field(default_factory=dict)
    contrasts: dict[str, dict[float, Effect]] = field(default_factory=dict)
    covariates: dict[str, Effect] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()

    @property
    def slopes_differ(self) -> bool:
        return any(effect.clear for effect in self.slope_differences.values())

    @property
    def by_group(self) -> bool:
        """Whether one slope would misdescribe the groups."""
        return bool(self.own_slopes) and (self.slopes_differ or bool(self.apart))

    @property
    def by_age(self) -> bool:
        """Whether the contrasts are the finding, and not their average."""
        return bool(self.contrasts) and (self.slopes_differ or bool(self.halves))

    @property
    def crosses(self) -> bool:
        """Whether a group lies above the baseline at one age and below it at another."""
        sides = ({found.value > 0 for found in at.values()} for at in self.contrasts.values())
        return self.slopes_differ and any(len(each) > 1 for each in sides)

    @property
    def drawn(self) -> str:
        """The model whose lines describe the data."""
        separate = self.by_group or (self.by_age and self.own_slopes)
        return SEPARATE if separate else self.summary["model"]


@dataclass(frozen=True)
class Doubt:
    """A check that changes a conclusion, and its `other` answer. The conclusion is about the
    trend, or about the groups; `of_rates` if it is about the difference in their slopes."""

    check: str
    decided: bool
    key: str
    evidence: str
    other: Model
    of_trend: bool
    of_groups: bool
    of_rates: bool


def effect(measure: str, transform: str, *limits: float, **rest: Any) -> Effect:
    """`limits` are the estimate and its confidence limits, on the model's scale."""
    relative = transform == "log"
    with np.errstate(over="ignore"):
        value, low, high = map(float, 100 * np.expm1(limits) if relative else limits)
    return Effect(value, low, high, "%" if relative else describe(measure).unit, relative, **rest)


def row_effect(row: Mapping[str, Any], alpha: float, scale: float = math.nan) -> Effect:
    """From a row that has the columns of models.csv."""
    limits = row["estimate"], row["ci_low"], row["ci_high"]
    return effect(
        row["measure"],
        row["transform"],
        *limits,
        p=row["p"],
        p_adjusted=row["p_adjusted"],
        clear=bool(row["p_adjusted"] < alpha),
        standard=tuple(limit / (row.get("scale", scale) or math.nan) for limit in limits),
    )


def fitted_models(results: ResultsFolder) -> dict[str, Model]:
    alpha = 1 - results.plan.models.confidence
    terms, trends, contrasts, compared, checks = (
        _by_measure(results, name)
        for name in ("models", "model_trends", "contrasts", "comparisons", "model_checks")
    )
    models = {}
    for summary in records(results.table("model_summary", status="ok")):
        measure = summary["measure"]
        ages = [row[end] for row in trends[measure] for end in ("min_weeks", "max_weeks")]
        apart = tuple(row["group"] for row in compared[measure] if row["overlap_pct"] == 0)
        blank = Model(measure, summary, (min(ages), max(ages)), apart)
        claims = [
            *terms[measure],
            *(row | {"term": CONTRAST} for row in contrasts[measure]),
            *(_own_slope(row) for row in trends[measure] if row["model"] == SEPARATE),
        ]
        doubts = tuple(_doubts(blank, checks[measure], alpha))
        models[measure] = replace(_filled(blank, claims, alpha), doubts=doubts)
    return models


def _by_measure(results: ResultsFolder, table: str) -> defaultdict[str, list[dict[str, Any]]]:
    found = defaultdict(list)
    for row in records(results.table(table)) if results.has(table) else ():
        found[row["measure"]].append(row)
    return found


def _own_slope(trend: Mapping[str, Any]) -> dict[str, Any]:
    names = {"estimate": "slope", "ci_low": "slope_low", "ci_high": "slope_high"}
    names |= {"p": "slope_p", "p_adjusted": "slope_p"}
    return {**trend, "term": OWN_SLOPE, **{new: trend[old] for new, old in names.items()}}


def _filled(blank: Model, rows: Sequence[Mapping[str, Any]], alpha: float) -> Model:
    main, own_slopes, slope_differences = {}, {}, {}
    contrasts: dict[str, dict[float, Effect]] = {}
    for row in rows:
        if math.isnan(row["estimate"]):
            continue
        found, term = row_effect(row, alpha, blank.summary["scale"]), row["term"]
        if term == CONTRAST:
            contrasts.setdefault(row["group"], {})[row["pma_weeks"]] = found
        elif row["model"] != SEPARATE:
            main[term] = found
        elif term == OWN_SLOPE:
            own_slopes[row["group"]] = found
        else:
            slope_differences[term] = found
    main.pop("intercept", None)
    halves = tuple(main.pop(term) for term in HALVES if term in main)
    slope, differences = main.pop("pma_weeks", None), _take(main, "group[", blank.apart)
    return replace(
        blank,
        slope=slope,
        halves=halves if len(halves) == len(HALVES) else (),
        own_slopes=own_slopes,
        differences=differences,
        slope_differences=_take(slope_differences, "pma_weeks:group[", blank.apart),
        contrasts=contrasts,
        covariates=main,
    )


def _doubts(blank: Model, rows: Sequence[Mapping[str, Any]], alpha: float) -> Iterator[Doubt]:
    for check in dict.fromkeys(row["check"] for row in rows):
        own = [row for row in rows if row["check"] == check]
        if changed := {row["term"] for row in own if row["changes"]}:
            of_trend = changed & {"pma_weeks", OWN_SLOPE, *HALVES}
            yield Doubt(
                check=check,
                decided=own[0]["trust"] == "check",
                key=own[0]["key"],
                evidence=own[0]["evidence"],
                other=_filled(blank, own, alpha),
                of_trend=bool(of_trend),
                of_groups=bool(changed - of_trend),
                of_rates=any(term.startswith("pma_weeks:") for term in changed),
            )


def term_label(term: str) -> str:
    """A term of models.csv in words."""
    if term.startswith("pma_weeks:group["):
        return f"Slope difference, {term.removeprefix('pma_weeks:group[')[:-1]}"
    if term.startswith("group["):
        return f"Difference, {term.removeprefix('group[')[:-1]}"
    named = {"intercept": "Level", "pma_weeks": "Change per week", "curvature": "Curvature check"}
    named |= dict(zip(HALVES, ("Change per week, younger", "Change per week, older"), strict=True))
    if term.startswith("check["):
        return f"Second analysis, {term.removeprefix('check[')[:-1]}"
    name, bracket, level = term.partition("[")
    return named.get(term) or (f"{name}: {level[:-1]}" if bracket else term)


def _take(terms: dict[str, Effect], prefix: str, apart: Sequence[str]) -> dict[str, Effect]:
    """Remove the groups' terms, and return those of groups that can be compared."""
    taken = {
        name[len(prefix) : -1]: terms.pop(name) for name in [*terms] if name.startswith(prefix)
    }
    return {group: found for group, found in taken.items() if group not in apart}
