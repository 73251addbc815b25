"""A chart's centiles and their confidence bands, as columns."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.settings.charts import ChartSettings
from studykit.study.charts.chart import Chart

CURVE_POINTS = 61


def centile_columns(centile: float) -> tuple[str, str, str]:
    return f"p{centile:g}", f"p{centile:g}_low", f"p{centile:g}_high"


def curves(
    chart: Chart, settings: ChartSettings, shift: Floats | None = None
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """On a fine grid of ages, and at whole weeks. `shift` is one row of the covariates' terms."""
    weeks = np.arange(np.ceil(chart.min_weeks), np.floor(chart.max_weeks) + 1)
    ages = np.concatenate([np.linspace(chart.min_weeks, chart.max_weeks, CURVE_POINTS), weeks])
    shifts = None if shift is None else np.tile(shift, (len(ages), 1))
    columns, prediction = {"pma_weeks": ages}, chart.predictive(ages, shifts)
    for centile in settings.centiles:
        found = prediction.value(centile), *chart.band(ages, centile, settings.confidence, shifts)
        columns |= zip(centile_columns(centile), found, strict=True)
    return (
        {name: column[:CURVE_POINTS] for name, column in columns.items()},
        {name: column[CURVE_POINTS:] for name, column in columns.items()},
    )
