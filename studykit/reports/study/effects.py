"""The models' terms in the units that a reader thinks in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from studykit.measures import describe
from studykit.reports import wording
from studykit.reports.blocks import Cell
from studykit.reports.results import ResultsFolder, records

SEPARATE = "separate_slopes"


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
    """One measure's main model, with what the separate-slopes model adds to it."""

    measure: str
    summary: Mapping[str, Any]
    slope: Effect | None
    differences: dict[str, Effect]
    slope_differences: dict[str, Effect]
    covariates: dict[str, Effect]

    @property
    def slopes_differ(self) -> bool:
        return any(effect.clear for effect in self.slope_differences.values())

    @property
    def drawn(self) -> str:
        """The model whose lines describe the data."""
        return SEPARATE if self.slopes_differ else self.summary["model"]


def effect(measure: str, transform: str, *limits: float, **rest: Any) -> Effect:
    """`limits` are the estimate and its confidence limits, on the model's scale."""
    relative = transform == "log"
    with np.errstate(over="ignore"):
        value, low, high = map(float, 100 * np.expm1(limits) if relative else limits)
    return Effect(value, low, high, "%" if relative else describe(measure).unit, relative, **rest)


def fitted_models(results: ResultsFolder) -> dict[str, Model]:
    alpha = 1 - results.plan.models.confidence
    terms: dict[tuple[str, str], dict[str, Effect]] = {}
    for row in records(results.table("models")):
        limits = row["estimate"], row["ci_low"], row["ci_high"]
        terms.setdefault((row["measure"], row["model"]), {})[row["term"]] = effect(
            row["measure"],
            row["transform"],
            *limits,
            p=row["p"],
            p_adjusted=row["p_adjusted"],
            clear=bool(row["p_adjusted"] < alpha),
            standard=tuple(limit / (row["scale"] or math.nan) for limit in limits),
        )
    models = {}
    for summary in records(results.table("model_summary", status="ok")):
        measure = summary["measure"]
        main = dict(terms.get((measure, summary["model"]), {}))
        main.pop("intercept", None)
        slope, differences = main.pop("pma_weeks", None), _take(main, "", results.groups)
        separate = _take(terms.get((measure, SEPARATE), {}), "pma_weeks:", results.groups)
        models[measure] = Model(measure, summary, slope, differences, separate, main)
    return models


def term_label(term: str) -> str:
    """A term of models.csv in words."""
    if term.startswith("pma_weeks:group["):
        return f"Slope difference, {term.removeprefix('pma_weeks:group[')[:-1]}"
    if term.startswith("group["):
        return f"Difference, {term.removeprefix('group[')[:-1]}"
    named = {"intercept": "Level", "pma_weeks": "Change per week", "curvature": "Curvature check"}
    name, bracket, level = term.partition("[")
    return named.get(term) or (f"{name}: {level[:-1]}" if bracket else term)


def _take(terms: dict[str, Effect], prefix: str, groups: list[str]) -> dict[str, Effect]:
    names = {group: f"{prefix}group[{group}]" for group in groups}
    return {group: terms.pop(name) for group, name in names.items() if name in terms}
