"""What templates/chart_methods.html needs to describe the charts, cases and outcomes that ran."""

from __future__ import annotations

import pandas as pd

from studykit.measures import describe
from studykit.reports.results import ResultsFolder
from studykit.reports.study.cases import tested_cases
from studykit.reports.study.outcomes import adjusted_for, event_words, related
from studykit.reports.wording import listed
from studykit.study.charts.roles import population

MOST_NAMED = 6


def chart_methods(results: ResultsFolder) -> dict[str, object]:
    charts, outcomes = list(results.charts.values()), related(results)
    groups = results.table("charts", status="ok")["group"].unique()
    return {
        "population": listed(population(group, results.plan.charts) for group in groups)
        + ", each on charts of its own" * (len(groups) > 1),
        "logit": any(chart.transform.end is not None for chart in charts),
        "covariates": listed(
            dict.fromkeys(describe(each.name).label for c in charts for each in c.covariates)
        ),
        "heavy": _names([chart.measure for chart in charts if chart.tail_df]),
        "masses": _names([chart.measure for chart in charts if chart.masses]),
        "cases": not tested_cases(results).empty,
        "outcome": "" if outcomes.empty else event_words(results),
        "adjusted_for": adjusted_for(results),
        "logged": _names(outcomes["measure"][outcomes["transform"] == "log"]),
        "firth": (outcomes["method"] == "firth").any(),
        "bent": _names(outcomes["measure"][outcomes["age_degree"] > 1]),
    }


def _names(measures: pd.Series | list[str]) -> str:
    return listed((describe(name).label for name in dict.fromkeys(measures)), most=MOST_NAMED)
