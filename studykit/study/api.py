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
    """Regress each measure on age and group, allowing for repeated visits.

    Parameters
    ----------
    table : pandas.DataFrame
        A row per recording, with `subject`, `pma_weeks` and the measures. `group` is optional.
    measures : str or iterable of str
        The columns to model, one at a time. p is adjusted across them.
    **options
        The keys of the plan's `[models]`, such as `method`, `trend`, `at_weeks`, `cluster`, `by`
        and `covariates`. Only the measures named in `log` are modelled on a log scale.

    Returns
    -------
    Models
        `terms` is models.csv, beside `contrasts`, `subgroups`, `checks` and the other tables. A
        measure that cannot be modelled has its reason in `summary`.

    Raises
    ------
    InputError
        If a column is missing or holds text, or an option is unknown.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> table = pd.DataFrame({"subject": np.repeat(range(40), 3), "pma_weeks": [28, 32, 36] * 40})
    >>> own = np.repeat(rng.normal(0, 2, 40), 3)
    >>> table["hf_db"] = 5 + 0.8 * table["pma_weeks"] + own + rng.normal(0, 0.5, 120)
    >>> terms = fit_models(table, "hf_db", method="robust_mixed").terms.set_index("term")
    >>> print(terms.loc["pma_weeks", "estimate"].round(1))
    0.8
    """
    settings = _plan("fit_models", "models", options).models
    require_columns(table, settings.log or (), "log")
    return model_table(table, _names(measures), settings)


def fit_charts(table: pd.DataFrame, measures: str | Iterable[str], **options: Any) -> Charts:
    """Fit normality charts against age, and score every row on them.

    Parameters
    ----------
    table : pandas.DataFrame
        A row per recording, with `subject`, `pma_weeks` and the measures. `group` is optional.
    measures : str or iterable of str
        The columns to chart.
    **options
        The keys of the plan's `[charts]`, such as `reference_rows={"outcome": "normal"}`.

    Returns
    -------
    Charts
        `centiles` and `scores` are the tables of those names, and `reference` is the content of
        reference.json. A measure that cannot be charted has its reason in `summary`.

    Raises
    ------
    InputError
        If a column is missing or holds text, or an option is unknown.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> table = pd.DataFrame({"subject": range(200), "pma_weeks": np.linspace(24, 40, 200)})
    >>> table["hf_db"] = table["pma_weeks"] + np.random.default_rng(0).normal(0, 2, 200)
    >>> centiles = fit_charts(table, "hf_db").centiles.set_index("pma_weeks")
    >>> round(centiles.loc[32, "p50"])
    32
    """
    settings = _plan("fit_charts", "charts", options).charts
    require_columns(table, settings.log or (), "log")
    return chart_table(table, _names(measures), settings)


def score(
    table: pd.DataFrame, reference: Charts | Mapping[str, Any], **options: Any
) -> pd.DataFrame:
    """Score new subjects on charts that were fitted earlier.

    Parameters
    ----------
    table : pandas.DataFrame
        A row per recording, with `subject`, `pma_weeks` and the measures. `group` is optional.
    reference : Charts or mapping
        The result of `fit_charts`, or a parsed reference.json.
    **options
        The keys of the plan's `[charts]` that matter here: `measures` and `centiles`.

    Returns
    -------
    pandas.DataFrame
        scores.csv: a row per recording and measure, with its `z` and `centile`, or a `reason`.

    Raises
    ------
    InputError
        If the reference holds no chart, or the table has none of its measures.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> table = pd.DataFrame({"subject": range(200), "pma_weeks": np.linspace(24, 40, 200)})
    >>> table["hf_db"] = table["pma_weeks"] + np.random.default_rng(0).normal(0, 2, 200)
    >>> new = pd.DataFrame({"subject": ["A"], "pma_weeks": [32], "hf_db": [28]})
    >>> round(score(new, fit_charts(table, "hf_db"))["z"].item())
    -2
    """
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
    """Compare two conditions by Bland-Altman limits, the ICC and a paired test.

    Parameters
    ----------
    table : pandas.DataFrame
        A row per recording, with `subject`, `pma_weeks` and the measures. `group` is optional.
    measures : str or iterable of str
        The columns to compare.
    column : str
        The column that names each recording's condition.
    conditions : pair
        Two of its values. Differences are the second minus the first.
    **options
        The other keys of the plan's `[agreement]`, such as `max_gap_weeks`.

    Returns
    -------
    Agreement
        `summary` is agreement.csv, and `pairs` holds the recordings that were paired.

    Raises
    ------
    InputError
        If a column is missing, or no row has one of the conditions.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"subject": list("ABCDE") * 2, "pma_weeks": 32.0})
    >>> table["room"] = ["shielded"] * 5 + ["open"] * 5
    >>> table["hf_db"] = [25, 27, 29, 31, 33, 26, 29, 32, 33, 35]
    >>> found = assess_agreement(table, "hf_db", column="room", conditions=("shielded", "open"))
    >>> round(found.summary["bias"].item(), 1)
    2.0
    """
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
