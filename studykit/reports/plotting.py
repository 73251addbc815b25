"""A normality chart on the user's own axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from studykit.errors import InputError
from studykit.plan import plan_from_mapping, suggestion
from studykit.reports.chart_view import ChartView, case_pens, draw_chart, points_of
from studykit.reports.results import rows_with
from studykit.study import Charts
from studykit.study.charts.reference import StoredChart, parse_reference

POINT_COLUMNS = ["recording", "subject", "pma_weeks", "value", "used", "case_group"]


def plot_chart(
    charts: Charts | Mapping[str, Any],
    measure: str,
    *,
    group: str | None = None,
    ax: Axes | None = None,
    points: bool = True,
    at: Mapping[str, object] | None = None,
    **options: Any,
) -> Axes:
    """Draw one normality chart: labelled centiles on a grid of weeks, and the recordings.

    Parameters
    ----------
    charts : Charts or mapping
        The result of `fit_charts`, or a parsed reference.json, which holds no recordings.
    measure : str
        The measure whose chart to draw.
    group : str, optional
        Whose chart. It is needed only if the measure has several.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default pyplot's current axes.
    points : bool, default True
        Whether to draw the reference's recordings and the cases, with a legend.
    at : mapping, optional
        Values of the chart's covariates, such as `{"sex": "male"}`. By default typical ones. Each
        recording is drawn where it would lie at these values.
    **options
        The `centiles` and the `confidence` of their bands, as in the plan's `[charts]`. By default
        the centiles are those that `fit_charts` was given, and the bands are at 95%.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If there is no such chart, or it does not cover the covariates.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from matplotlib.figure import Figure
    >>> from studykit import fit_charts
    >>> table = pd.DataFrame({"subject": range(60), "pma_weeks": np.linspace(24, 40, 60)})
    >>> table["qrs_ms"] = 20 + table["pma_weeks"] + np.random.default_rng(0).normal(0, 4, 60)
    >>> ax = plot_chart(fit_charts(table, "qrs_ms"), "qrs_ms", ax=Figure().add_subplot())
    >>> [text.get_text() for text in ax.texts]
    ['3rd', '10th', '50th', '90th', '97th']
    """
    stored = _chart_of(charts, measure, group)
    recordings = pd.DataFrame(columns=POINT_COLUMNS)
    if isinstance(charts, Charts):
        names = charts.curves.filter(regex=r"^p[\d.]+$").columns
        options = {"centiles": [float(name[1:]) for name in names]} | options
        scores = rows_with(charts.scores, measure=measure, chart_group=stored.group)
        recordings = points_of(scores, bool(stored.covariates))
    settings = plan_from_mapping({"charts": options}, source="plot_chart").charts
    view = ChartView(
        measure=measure,
        group=stored.group,
        at={},
        centiles=settings.centiles,
        curves=pd.DataFrame(),
        weekly=pd.DataFrame(),
        points=recordings,
    ).moved(stored.chart(), at or {}, settings.confidence)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    pens = case_pens(sorted(set(recordings["case_group"]) - {""}))
    keys = draw_chart(ax, view, pens if points and len(recordings) else None)
    # A name is text, whatever dollar signs it holds.
    texts = [ax.yaxis.label, *([ax.set_title(f"For {view.at_words}")] if view.at else [])]
    if keys:
        texts += ax.legend([key for _, key in keys], [name for name, _ in keys]).get_texts()
    for text in texts:
        text.set_parse_math(False)
    return ax


def _chart_of(charts: object, measure: str, group: str | None) -> StoredChart:
    content = charts.reference if isinstance(charts, Charts) else charts
    if not isinstance(charts, Charts | Mapping):
        raise InputError("charts must be the result of fit_charts, or a parsed reference.json.")
    known = [] if content is None else parse_reference(content).charts
    own = {chart.group: chart for chart in known if chart.measure == measure}
    if not own:
        why = suggestion(measure, [chart.measure for chart in known])
        if isinstance(charts, Charts) and len(tried := rows_with(charts.summary, measure=measure)):
            why = f" {tried['reason'].iloc[0]}"
        raise InputError(f'There is no chart of "{measure}".{why}')
    if group in own or (group is None and len(own) == 1):
        return own[group] if group in own else next(iter(own.values()))
    raise InputError(f"{measure} has charts for {', '.join(own)}. Give one of these as the group.")
