"""Robust age models of many measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.errors import InputError
from studykit.settings.models import ModelSettings
from studykit.study.baseline import baseline_table
from studykit.study.columns import tabulate
from studykit.study.models.measure_models import ModelTask, model_measure
from studykit.study.multiplicity import with_adjusted_p
from studykit.study.visits import (
    Mapper,
    arrange,
    is_numeric,
    labels,
    numbers,
    require_columns,
    require_numbers,
)

BUILT_IN = ("recording", "subject", "group", "pma_weeks", "intercept", "curvature")
# The field of `Models` that holds each table.
TABLES = {
    "models": "terms",
    "model_summary": "summary",
    "model_omissions": "omissions",
    "model_trends": "trends",
    "model_lines": "lines",
    "model_weights": "weights",
    "model_mixed": "mixed",
    "comparisons": "comparisons",
    "correlations": "correlations",
    "baseline": "baseline",
}


@dataclass(frozen=True, eq=False)
class Models:
    """The model tables of docs/statistics-tables.md. `terms` is models.csv."""

    terms: pd.DataFrame
    summary: pd.DataFrame = field(repr=False)
    omissions: pd.DataFrame = field(repr=False)
    trends: pd.DataFrame = field(repr=False)
    lines: pd.DataFrame = field(repr=False)
    weights: pd.DataFrame = field(repr=False)
    mixed: pd.DataFrame = field(repr=False)
    comparisons: pd.DataFrame = field(repr=False)
    correlations: pd.DataFrame = field(repr=False)
    baseline: pd.DataFrame = field(repr=False)


def check_models(table: pd.DataFrame, settings: ModelSettings) -> None:
    for key in ("covariates", "categorical", "describe"):
        require_columns(table, getattr(settings, key), f"models.{key}")
    if taken := [name for name in settings.covariates if name in BUILT_IN]:
        raise InputError(
            f'models.covariates names "{taken[0]}", but the models allow for that already.'
        )


def model_table(
    table: pd.DataFrame, measures: Sequence[str], settings: ModelSettings, run: Mapper = map
) -> Models:
    table, visits = arrange(table, settings.baseline_group)
    check_models(table, settings)
    require_numbers(table, measures)
    covariates = {name: _variable(table, name, settings) for name in settings.covariates}
    values = {name: numbers(table[name]) for name in measures}
    tasks = [
        ModelTask(
            measure,
            column,
            visits,
            # A measure may adjust the others, but not itself.
            {name: covariate for name, covariate in covariates.items() if name != measure},
            measure in (settings.log or ()),
            settings,
        )
        for measure, column in values.items()
    ]
    results = list(run(model_measure, tasks))
    tables = {
        attribute: tabulate(name, (part for result in results for part in result.get(name, ())))
        for name, attribute in TABLES.items()
    }
    for attribute, family in (("terms", ["model", "term"]), ("correlations", ["group"])):
        tables[attribute] = with_adjusted_p(tables[attribute], family, settings.adjustment)
    described = {name: _variable(table, name, settings) for name in settings.describe}
    tables["baseline"] = baseline_table(visits, covariates | described | values)
    return Models(**tables)


def _variable(table: pd.DataFrame, name: str, settings: ModelSettings) -> Floats | Strings:
    column = table[name].infer_objects()
    numeric = is_numeric(column) and name not in settings.categorical
    return numbers(column) if numeric else labels(column)
