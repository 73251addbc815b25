"""Charts of many measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from studykit.errors import InputError
from studykit.settings.charts import ChartSettings
from studykit.settings.models import Adjustment
from studykit.study.charts.curves import centile_columns
from studykit.study.charts.measure_charts import ChartTask, chart_measure
from studykit.study.charts.reference import Reference
from studykit.study.charts.roles import cohort_roles, given_roles
from studykit.study.columns import tabulate
from studykit.study.multiplicity import with_adjusted_p
from studykit.study.visits import (
    Mapper,
    arrange,
    numbers,
    require_columns,
    require_numbers,
)

# The field of `Charts` that holds each table.
TABLES = {
    "charts": "summary",
    "centiles": "centiles",
    "chart_curves": "curves",
    "scores": "scores",
    "calibration": "calibration",
    "cases": "cases",
}
BUILT_IN = ("recording", "subject", "group", "pma_weeks")
SIMULATED = "The reference was built from simulated data, and says nothing about real patients."


@dataclass(frozen=True, eq=False)
class Charts:
    """The chart tables of docs/chart-tables.md, where `summary` is charts.csv.

    `reference` is the content of reference.json, or None if there is no chart.
    """

    summary: pd.DataFrame
    centiles: pd.DataFrame = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    calibration: pd.DataFrame = field(repr=False)
    reference: dict[str, Any] | None = field(repr=False)
    cases: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)


def check_charts(table: pd.DataFrame, settings: ChartSettings) -> None:
    for key in ("covariates", "categorical"):
        require_columns(table, getattr(settings, key), f"charts.{key}")
    if taken := [name for name in settings.covariates if name in BUILT_IN]:
        raise InputError(
            f'charts.covariates names "{taken[0]}", but the charts allow for that already.'
        )


def check_covariates(table: pd.DataFrame, reference: Reference, measures: Sequence[str]) -> None:
    for chart in reference.charts:
        if chart.measure in measures:
            names = [covariate.name for covariate in chart.covariates]
            require_columns(table, names, f"the reference's chart of {chart.measure}")


def chart_table(
    table: pd.DataFrame,
    measures: Sequence[str],
    settings: ChartSettings,
    *,
    reference: Reference | None = None,
    barred: Sequence[str] = (),
    baseline: str | None = None,
    adjustment: Adjustment = "fdr_bh",
    run: Mapper = map,
) -> Charts:
    """Fit charts, or use those of `reference`. `barred` recordings are scored only."""
    table, visits = arrange(table, baseline)
    require_numbers(table, measures)
    if reference is None:
        check_charts(table, settings)
        roles = cohort_roles(table, visits, settings)
    else:
        check_covariates(table, reference, measures)
        roles = given_roles(table, visits, reference)
    allowed = ~table["recording"].isin(barred).to_numpy(bool)
    tasks = []
    for measure in dict.fromkeys(measures):
        stored, covariates = None, [name for name in settings.covariates if name != measure]
        if reference:
            stored = {chart.group: chart for chart in reference.charts if chart.measure == measure}
            covariates = [each.name for chart in stored.values() for each in chart.covariates]
        tasks.append(
            ChartTask(
                measure=measure,
                values=numbers(table[measure]),
                visits=visits,
                chosen=roles.chosen & allowed,
                case_groups=np.where(allowed, roles.case_groups, ""),
                columns=table[list(dict.fromkeys(covariates))],
                chart_groups=roles.chart_groups,
                stored=stored,
                log=measure in (settings.log or ()),
                settings=settings,
            )
        )
    results = list(run(chart_measure, tasks))
    curves = [name for centile in settings.centiles for name in centile_columns(centile)]
    tables = {
        attribute: tabulate(
            name,
            (part for parts, _ in results for part in parts.get(name, ())),
            curves if name in ("centiles", "chart_curves") else (),
        )
        for name, attribute in TABLES.items()
    }
    tables["cases"] = with_adjusted_p(tables["cases"], ["group"], adjustment)
    if reference is None:
        if fitted := [chart for _, charts in results for chart in charts]:
            reference = Reference.of(fitted, roles.default_group)
    elif reference.simulated:
        tables["summary"] = with_caution(tables["summary"], SIMULATED)
    return Charts(**tables, reference=reference.content() if reference else None)


def with_caution(summary: pd.DataFrame, caution: str) -> pd.DataFrame:
    """Put a sentence before the caution of every chart."""
    joined = (f"{caution} " + summary["caution"].astype("str").fillna("")).str.strip()
    return summary.assign(caution=joined.where(summary["status"] == "ok"))
