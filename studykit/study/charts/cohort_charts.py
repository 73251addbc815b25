"""Charts of many measures: which rows form the reference, and which chart applies to whom."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Bools
from studykit.errors import InputError
from studykit.settings.charts import ChartSettings
from studykit.study.charts.measure_charts import ChartTask, centile_columns, chart_measure
from studykit.study.charts.reference import Reference
from studykit.study.columns import tabulate
from studykit.study.visits import (
    NO_GROUP,
    Mapper,
    arrange,
    holds,
    numbers,
    require_numbers,
    require_values,
)

# The field of `Charts` that holds each table.
TABLES = {
    "charts": "summary",
    "centiles": "centiles",
    "chart_curves": "curves",
    "scores": "scores",
    "calibration": "calibration",
}
SIMULATED = "The reference was built from simulated data, and says nothing about real patients."


@dataclass(frozen=True, eq=False)
class Charts:
    """The chart tables of docs/statistics-tables.md, where `summary` is charts.csv.

    `reference` is the content of reference.json, or None if there is no chart.
    """

    summary: pd.DataFrame
    centiles: pd.DataFrame = field(repr=False)
    curves: pd.DataFrame = field(repr=False)
    scores: pd.DataFrame = field(repr=False)
    calibration: pd.DataFrame = field(repr=False)
    reference: dict[str, Any] | None = field(repr=False)


def reference_rows(table: pd.DataFrame, settings: ChartSettings) -> Bools:
    chosen = np.ones(len(table), bool)
    for column, wanted in settings.reference_rows.items():
        values = wanted if isinstance(wanted, tuple) else (wanted,)
        require_values(table, column, values, "charts.reference_rows")
        chosen &= holds(table[column], values)
    if len(table) and not chosen.any():
        raise InputError("No row meets all the conditions of charts.reference_rows.")
    return chosen


def chart_table(
    table: pd.DataFrame,
    measures: Sequence[str],
    settings: ChartSettings,
    *,
    reference: Reference | None = None,
    barred: Sequence[str] = (),
    baseline: str | None = None,
    run: Mapper = map,
) -> Charts:
    """Fit charts, or use those of `reference`. `barred` recordings are scored only."""
    table, visits = arrange(table, baseline)
    require_numbers(table, measures)
    if reference is None:
        chosen = reference_rows(table, settings)
        charted = [visits.groups[arm] for arm in np.unique(visits.arm[chosen])]
        # A plan that takes one group as the reference means the others to be judged by it.
        sole = len(charted) == 1 and (charted == [NO_GROUP] or "group" in settings.reference_rows)
        default = charted[0] if sole else None
        chosen &= ~table["recording"].isin(barred).to_numpy(bool)
    else:
        chosen = np.zeros(len(table), bool)
        charted = list(dict.fromkeys(chart.group for chart in reference.charts))
        ungrouped = visits.groups == (NO_GROUP,) and len(charted) == 1
        default = charted[0] if ungrouped else reference.default_group
    groups = tuple(name if name in charted else default or name for name in visits.groups)
    tasks = [
        ChartTask(
            measure,
            numbers(table[measure]),
            visits,
            chosen,
            groups,
            {c.group: c for c in reference.charts if c.measure == measure} if reference else None,
            measure in (settings.log or ()),
            settings,
        )
        for measure in dict.fromkeys(measures)
    ]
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
    if reference is None:
        if fitted := [chart for _, charts in results for chart in charts]:
            reference = Reference(charts=fitted, default_group=default)
    elif reference.simulated:
        tables["summary"] = with_caution(tables["summary"], SIMULATED)
    return Charts(**tables, reference=reference.model_dump() if reference else None)


def with_caution(summary: pd.DataFrame, caution: str) -> pd.DataFrame:
    """Put a sentence before the caution of every chart."""
    joined = (f"{caution} " + summary["caution"].astype("str").fillna("")).str.strip()
    return summary.assign(caution=joined.where(summary["status"] == "ok"))
