"""The study layer on a plain data frame.

A table has a row per recording, with `subject`, `pma_weeks` and the measures; `group` and
`recording` are optional. Rows with no age, or whose `status` is `excluded` or `failed`, enter no
fit. Keyword options are the keys of the plan's section of the same name.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from studykit.errors import InputError
from studykit.plan import Plan, plan_from_mapping
from studykit.study.agreement import Agreement, agreement_table
from studykit.study.charts.cohort_charts import Charts, chart_table
from studykit.study.charts.reference import parse_reference
from studykit.study.models.cohort_models import Models, model_table
from studykit.study.outcomes.cohort_outcomes import Outcomes, outcome_table
from studykit.study.visits import require_columns


def fit_models(table: pd.DataFrame, measures: str | Iterable[str], **options: Any) -> Models:
    """Robust regressions on age and group. Options are those of `[models]`, such as
    `covariates=["sex"]` and `log=["sdnn_ms"]`."""
    settings = _plan("fit_models", "models", options).models
    require_columns(table, settings.log or (), "log")
    return model_table(table, _names(measures), settings)


def fit_charts(table: pd.DataFrame, measures: str | Iterable[str], **options: Any) -> Charts:
    """Normality charts by group, and every row's score. Options are those of `[charts]`, such as
    `reference_rows={"outcome": "normal"}`."""
    settings = _plan("fit_charts", "charts", options).charts
    require_columns(table, settings.log or (), "log")
    return chart_table(table, _names(measures), settings)


def score(
    table: pd.DataFrame, reference: Charts | Mapping[str, Any], **options: Any
) -> pd.DataFrame:
    """Score new subjects on fitted charts, or on a parsed reference.json. The result is
    scores.csv. The options that matter here are `measures` and `centiles`."""
    settings = _plan("score", "charts", options).charts
    content = reference.reference if isinstance(reference, Charts) else reference
    if content is None:
        raise InputError("No chart was fitted, so nothing can be scored. Its summary says why.")
    if not isinstance(content, Mapping):
        raise InputError("reference must be the result of fit_charts, or parsed JSON.")
    parsed = parse_reference(content)
    shared = [name for name in parsed.measures if name in table]
    if not shared:
        raise InputError(
            f"The table has none of the charted measures: {', '.join(parsed.measures)}."
        )
    return chart_table(table, settings.measures or shared, settings, reference=parsed).scores


def assess_outcome(
    table: pd.DataFrame, measures: str | Iterable[str], *, column: str, **options: Any
) -> Outcomes:
    """Relate each measure to an outcome, by its odds ratio per SD and its area under the ROC curve.

    Both are adjusted for age. Each subject counts once, by default with their last visit.

    Parameters
    ----------
    table : pandas.DataFrame
        A row per recording, with `subject`, `pma_weeks`, the measures and the outcome.
    measures : str or iterable of str
        The columns to relate to the outcome, one at a time.
    column : str
        The outcome. It may be given in every row of a subject, or in just one.
    **options
        The other keys of the plan's `[outcomes]`. One of `event` (a label), `below` and `above`
        (a threshold) is needed.

    Returns
    -------
    Outcomes
        `summary` is outcomes.csv, where a measure with no result has a `reason`. `curves` holds
        the ROC curves.

    Raises
    ------
    InputError
        If a column is missing, no row has the `event`, or a subject has two outcomes.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"subject": range(12), "pma_weeks": 39.0})
    >>> table["stv_ms"] = [3, 4, 5, 6, 8, 10, 7, 9, 11, 12, 13, 14]
    >>> table["ph"] = [7.05] * 6 + [7.30] * 6
    >>> found = assess_outcome(table, "stv_ms", column="ph", below=7.15).summary
    >>> found[["measure", "events", "auc"]].round(2)
      measure  events   auc
    0  stv_ms       6  0.08
    """
    settings = _plan("assess_outcome", "outcomes", options | {"column": column}).outcomes
    require_columns(table, settings.log or (), "log")
    return outcome_table(table, _names(measures), settings)


def assess_agreement(
    table: pd.DataFrame,
    measures: str | Iterable[str],
    *,
    column: str,
    conditions: tuple[Any, Any],
    **options: Any,
) -> Agreement:
    """Bland-Altman limits, ICC and a paired test between the two `conditions` of `column`.
    Options are those of `[agreement]`."""
    options |= {"column": column, "conditions": conditions}
    settings = _plan("assess_agreement", "agreement", options).agreement
    return agreement_table(table, _names(measures), settings)


def _names(measures: str | Iterable[str]) -> list[str]:
    return [measures] if isinstance(measures, str) else list(measures)


def _plan(function: str, section: str, options: Mapping[str, Any]) -> Plan:
    lists = ("measures", "covariates", "categorical", "describe", "log")
    single = {key: [options[key]] for key in lists if isinstance(options.get(key), str)}
    if isinstance(options.get("at_weeks"), int | float):
        single["at_weeks"] = [options["at_weeks"]]
    return plan_from_mapping({section: {**options, **single}}, source=function)
