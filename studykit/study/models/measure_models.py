"""Everything that is fitted for one measure: its models, and the checks beside them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.columns import Rows, Sheets
from studykit.study.models.design import CURVATURE, Terms, encode
from studykit.study.models.effects import effect_size, overlap, within_subject_correlation
from studykit.study.models.mixed import mixed_check
from studykit.study.models.mm import robust_r2
from studykit.study.models.regression import Regression, regress
from studykit.study.models.trends import group_trend, in_unit
from studykit.study.visits import Visits, count

FEW_SUBJECTS = 10
POOR_OVERLAP_PCT = 50  # below it, most of the comparison leans on the straight line
CURVED_P = 0.01  # stricter than 0.05, since a study runs this check on dozens of measures
MIXED_SHIFT_SE = 2.0
MANY_TIED = 0.25
MANY_DOWNWEIGHTED = 0.2


@dataclass(frozen=True, eq=False)
class ModelTask:
    measure: str
    values: Floats
    visits: Visits
    covariates: Mapping[str, Floats | Strings]
    log: bool
    settings: ModelSettings


def model_measure(task: ModelTask) -> dict[str, list[Rows]]:
    """Rows for each of the model tables. What cannot be fitted gives a reason, not an error."""
    present = task.visits.usable & np.isfinite(task.values)
    complete = np.all([present, *map(pd.notna, task.covariates.values())], axis=0)
    covariates = {name: values[complete] for name, values in task.covariates.items()}
    lacking = int(present.sum() - complete.sum())
    task = replace(
        task, values=task.values[complete], visits=task.visits[complete], covariates=covariates
    )
    visits, arms = task.visits, np.unique(task.visits.arm)
    main = "common_slope" if len(arms) > 1 else "age"
    sheets = Sheets({"measure": task.measure, "transform": "log" if task.log else "none"})
    summary: dict[str, Any] = {"model": main, "n": len(visits), "subjects": visits.subjects}
    summary["baseline_group"] = visits.groups[arms[0]] if len(arms) else ""
    notes = [f"Left out for a blank covariate: {count(lacking, 'recording')}."] if lacking else []
    overlaps = [overlap(visits, arm, arms[0]) for arm in arms[1:]]
    try:
        model = _main_model(task, sheets)
        _report(main, model, task, sheets)
    except NotComputable as error:
        summary |= {"status": "not_fitted", "reason": str(error), "mixed_reason": ""}
        sheets.add("model_omissions", model=main, term="", reason=str(error))
        effects: list[Rows] = [{"reason": str(error)}] * len(overlaps)
    else:
        summary |= {"status": "ok", "reason": ""} | _checks(main, model, task.settings, sheets)
        for name in model.terms.covariates.constant:
            sheets.add("model_omissions", model=main, term=name, reason="It has one value only.")
        if len(arms) > 1:
            _separate_slopes(model, task, sheets)
        effects = [effect_size(model, position) for position in range(1, len(arms))]
        notes += _cautions(model, summary, overlaps)
    for shared, effect in zip(overlaps, effects, strict=True):
        sheets.add("comparisons", shared, **effect)
    sheets.add("model_summary", summary, caution=" ".join(notes))
    return dict(sheets.parts)


def _main_model(task: ModelTask, sheets: Sheets) -> Regression:
    visits, y, settings = task.visits, task.values, task.settings
    if not len(y):
        needs = "an age and every covariate" if task.covariates else "an age"
        raise NotComputable(f"No usable recording has a value, with {needs}.")
    if task.log and (y <= 0).any():
        raise NotComputable(
            f"Its log scale cannot take {count(int((y <= 0).sum()), 'value')} of zero or less. "
            "Change models.log to model it on its own scale."
        )
    y, arms = np.log(y) if task.log else y, np.unique(visits.arm)
    for arm in arms:
        own = visits.arm == arm
        found = within_subject_correlation(visits[own], y[own], settings.confidence)
        sheets.add("correlations", found, group=visits.groups[arm])
    terms = Terms(visits, encode(task.covariates, len(y)), arms, settings.reference_age_weeks)
    return regress(terms, y, settings)


def _separate_slopes(main: Regression, task: ModelTask, sheets: Sheets) -> None:
    terms = replace(main.terms, separate=True)
    try:
        model = regress(terms, main.y, task.settings, beyond=main.span.rank)
        _report("separate_slopes", model, task, sheets)
    except NotComputable as error:
        sheets.add("model_omissions", model="separate_slopes", term="", reason=str(error))


def _report(name: str, model: Regression, task: ModelTask, sheets: Sheets) -> None:
    found, names, visits = model.coefficients(), model.terms.names, task.visits
    shown = np.isfinite(found.estimate)
    if not shown.any():
        raise NotComputable(f"No term can be estimated. {_age_problem(model)}")
    for term in np.flatnonzero(~shown).tolist():
        sheets.add("model_omissions", model=name, term=names[term], reason=model.why_not(term))
    columns = {"term": np.array(names), "estimate": found.estimate, "se": found.se, "df": found.df}
    columns |= {"ci_low": found.low, "ci_high": found.high, "p": found.p}
    sheets.add(
        "models",
        {column: values[shown] for column, values in columns.items()},
        model=name,
        scale=model.fit.scale,
        n=len(visits),
        subjects=visits.subjects,
    )
    for arm in model.terms.arms:
        trend, line = group_trend(model, arm, task.measure, task.log, task.settings)
        sheets.add("model_trends", trend, model=name)
        sheets.add("model_lines", line, model=name)
    sheets.add(
        "model_weights",
        visits.identity,
        model=name,
        value=task.values,
        fitted=in_unit(model.span.basis @ model.fit.coefficients, task.log),
        residual=model.fit.residuals,
        weight=model.fit.weights,
        downweighted=model.fit.weights < task.settings.low_weight,
    )


def _age_problem(model: Regression) -> str:
    return model.why_not(1).replace("It rests", "The slope rests").replace(" it ", " the slope ")


def _checks(
    name: str, model: Regression, settings: ModelSettings, sheets: Sheets
) -> dict[str, Any]:
    found: dict[str, Any] = {
        "scale": model.fit.scale,
        "r2": robust_r2(model.y, model.fit, settings.m_tuning),
        "downweighted": int((model.fit.weights < settings.low_weight).sum()),
        "mixed_reason": "",
    }
    try:
        terms = replace(model.terms, curved=True)
        curved = regress(terms, model.y, settings, beyond=model.span.rank)
        square = curved.coefficients()
        if np.isnan(square.estimate[-1]):
            raise NotComputable(curved.why_not(len(terms.names) - 1))
        found |= {"curvature": square.estimate[-1], "curvature_p": square.p[-1]}
    except NotComputable as error:
        sheets.add("model_omissions", model=name, term=CURVATURE, reason=str(error))
    try:
        if not settings.mixed_model:
            raise NotComputable("The plan turns the mixed model off.")
        rows, found["mixed_icc"] = mixed_check(model, model.coefficients())
        sheets.add("model_mixed", rows, model=name)
        found["shifted"] = (np.abs(rows["shift_se"]) > MIXED_SHIFT_SE).any()
    except NotComputable as error:
        found["mixed_reason"] = str(error)
    return found


def _cautions(model: Regression, summary: Rows, overlaps: list[Rows]) -> Iterator[str]:
    visits, arms = model.terms.visits, model.terms.arms
    if visits.subjects < FEW_SUBJECTS:
        yield f"It rests on {visits.subjects} subjects only."
    if arms[0] != 0:
        yield f"The group {visits.groups[0]} has no values, so it is not the baseline."
    for shared in overlaps:
        if shared["overlap_pct"] < POOR_OVERLAP_PCT:
            yield (
                f"Only {shared['overlap_pct']:.0f}% of the {shared['baseline_group']} and "
                f"{shared['group']} recordings are at ages that both groups cover, so their "
                "comparison leans on the straight line."
            )
    if summary.get("curvature_p", 1) < CURVED_P:
        yield "The trend with age is curved, so the slope is only an average."
    if summary.get("shifted"):
        yield (
            f"The mixed model differs by more than {MIXED_SHIFT_SE:g} standard errors, as it does "
            "when there are outliers or the trend within subjects is not that between them."
        )
    if (tied := np.unique(model.y, return_counts=True)[1].max()) > max(MANY_TIED * len(visits), 2):
        yield f"{tied} of the {len(visits)} values are the same, so the intervals are approximate."
    if summary["downweighted"] > MANY_DOWNWEIGHTED * len(visits):
        yield (
            f"{summary['downweighted']} of the {len(visits)} recordings are down-weighted, so the "
            "model describes only the rest."
        )
