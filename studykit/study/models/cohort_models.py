"""Age models of many measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from studykit.arrays import Ints
from studykit.errors import InputError
from studykit.settings.models import ModelSettings
from studykit.study.baseline import baseline_table
from studykit.study.columns import tabulate
from studykit.study.models.analysis import contrast_ages
from studykit.study.models.design import MAX_LEVELS
from studykit.study.models.measure_models import ModelTask, model_measure
from studykit.study.models.verdicts import with_cautions, with_verdicts
from studykit.study.multiplicity import with_adjusted_p
from studykit.study.variables import variable
from studykit.study.visits import (
    Mapper,
    arrange,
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
    "contrasts": "contrasts",
    "subgroups": "subgroups",
    "model_checks": "checks",
}

# The columns that make rows one family of tests across measures.
FAMILIES = {
    "terms": ["model", "term"],
    "correlations": ["group"],
    "contrasts": ["group", "pma_weeks"],
    "subgroups": ["level", "term"],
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
    contrasts: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    subgroups: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    checks: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)


def check_models(table: pd.DataFrame, settings: ModelSettings) -> None:
    for key in ("covariates", "categorical", "describe"):
        require_columns(table, getattr(settings, key), f"models.{key}")
    if taken := [name for name in settings.covariates if name in BUILT_IN]:
        raise InputError(
            f'models.covariates names "{taken[0]}", but the models allow for that already.'
        )
    if settings.cluster is not None:
        require_columns(table, [settings.cluster], "models.cluster")
        _clusters(table, settings.cluster)
    if settings.by is not None:
        require_columns(table, [settings.by], "models.by")
        if settings.by in BUILT_IN:
            raise InputError(
                f'models.by is "{settings.by}", but the models allow for that already.'
            )
        if (levels := table[settings.by].nunique()) > MAX_LEVELS:
            raise InputError(
                f'models.by is "{settings.by}", which has {levels} different values. Name a '
                f"column of labels, such as sex, with at most {MAX_LEVELS}."
            )


def model_table(
    table: pd.DataFrame, measures: Sequence[str], settings: ModelSettings, run: Mapper = map
) -> Models:
    table, visits = arrange(table, settings.baseline_group)
    check_models(table, settings)
    require_numbers(table, measures)
    cluster = visits.person if settings.cluster is None else _clusters(table, settings.cluster)
    order = np.argsort(cluster, kind="stable")
    table, visits, cluster = table.iloc[order], visits[order], cluster[order]
    covariates = {name: variable(table, name, settings.categorical) for name in settings.covariates}
    by = None if settings.by is None else labels(table[settings.by])
    at_weeks = contrast_ages(visits[visits.usable], settings)
    values = {name: numbers(table[name]) for name in measures}
    tasks = [
        ModelTask(
            measure=measure,
            values=column,
            visits=visits,
            cluster=cluster,
            # A measure may adjust the others, but not itself.
            covariates={name: other for name, other in covariates.items() if name != measure},
            by=by,
            at_weeks=at_weeks,
            log=measure in (settings.log or ()),
            settings=settings,
        )
        for measure, column in values.items()
    ]
    results = list(run(model_measure, tasks))
    tables = {
        attribute: tabulate(name, (part for result in results for part in result.get(name, ())))
        for name, attribute in TABLES.items()
    }
    for attribute, family in FAMILIES.items():
        tables[attribute] = with_adjusted_p(tables[attribute], family, settings.adjustment)
    tables["subgroups"] = _with_adjusted_interactions(tables["subgroups"], settings)
    checks = with_verdicts(tables["checks"], tables["terms"], tables["contrasts"], settings)
    tables |= {"checks": checks, "summary": with_cautions(tables["summary"], checks)}
    described = {name: variable(table, name, settings.categorical) for name in settings.describe}
    subgroups = {settings.by: by} if settings.by and by is not None else {}
    tables["baseline"] = baseline_table(visits, subgroups | covariates | described | values)
    return Models(**tables)


def _clusters(table: pd.DataFrame, column: str) -> Ints:
    """Each row's cluster, which any one of its subject's rows may give."""
    subjects = pd.Series(labels(table["subject"]))
    given = pd.Series(labels(table[column])).groupby(subjects)
    if len(torn := given.nunique().loc[lambda found: found > 1]):
        both = " and ".join(given.get_group(torn.index[0]).dropna().unique()[:2])
        raise InputError(
            f'models.cluster is "{column}", but subject {torn.index[0]} has both {both} there. '
            "A subject belongs to one cluster; name a column that changes in models.covariates."
        )
    codes, named = pd.factorize(given.transform("first"))
    return np.where(codes < 0, len(named) + pd.factorize(subjects)[0], codes)


def _with_adjusted_interactions(table: pd.DataFrame, settings: ModelSettings) -> pd.DataFrame:
    """The rows of a measure's levels share one test."""
    tests = table.drop_duplicates(["measure", "term"]).assign(p=lambda rows: rows["interaction_p"])
    found = with_adjusted_p(tests, ["term"], settings.adjustment)["p_adjusted"].reindex(table.index)
    spread = found.groupby([table["measure"], table["term"]], dropna=False).transform("first")
    return table.assign(interaction_p_adjusted=spread)
