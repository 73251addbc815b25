"""Everything that is fitted for one measure: its models, and the checks beside them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.columns import Rows, Sheets
from studykit.study.models import checks
from studykit.study.models.analysis import SEPARATE, Analysis, analyse, main_name
from studykit.study.models.design import AGE, CURVATURE, Terms, encode
from studykit.study.models.effects import effect_size, overlap, within_subject_correlation
from studykit.study.models.mixed import MIN_REPEATS, NO_WEIGHT_SD
from studykit.study.models.mm import robust_r2
from studykit.study.models.regression import Estimator, Regression, regress
from studykit.study.models.subgroups import subgroup_rows
from studykit.study.models.trends import group_trend, in_unit
from studykit.study.visits import Visits, count, run_starts

FEW_SUBJECTS = 10
MIN_OFF_BOUND = 5  # subjects; the mean of fewer has no interval to speak of
POOR_OVERLAP_PCT = 50  # below it, most of the comparison leans on the shape of the trend
MANY_TIED = 0.25
MANY_DOWNWEIGHTED = 0.2
STRAY_ZEROS = 0.1  # the share that a log scale may leave out; more are part of the distribution
MOST_NAMED = 5
NO_TUNING = 1e3  # a bisquare this wide is least squares
UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class ModelTask:
    """Rows are in runs of `cluster`. `at_weeks` holds each group's ages for contrasts."""

    measure: str
    values: Floats
    visits: Visits
    cluster: Ints
    covariates: Mapping[str, Floats | Strings]
    by: Strings | None
    at_weeks: Mapping[int, Sequence[float]]
    log: bool
    settings: ModelSettings

    def only(self, rows: Bools) -> ModelTask:
        return replace(
            self,
            values=self.values[rows],
            visits=self.visits[rows],
            cluster=self.cluster[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
            by=None if self.by is None else self.by[rows],
        )

    @property
    def bounds(self) -> tuple[float, float]:
        """0 and 100, as far as they bound the values, if many values lie at them."""
        values = self.values
        if self.log or not len(values) or values.min() < 0:
            return UNBOUNDED
        percent = values.max() == 100 or (values.max() < 100 and self.measure.endswith("_pct"))
        bounds = (0, 100 if percent else np.inf)
        return bounds if np.isin(values, bounds).mean() > self.settings.max_at_bound else UNBOUNDED


def model_measure(task: ModelTask) -> dict[str, list[Rows]]:
    """Rows for each of the model tables. What cannot be fitted gives a reason, not an error."""
    task, notes = _usable(task)
    visits, arms, settings = task.visits, np.unique(task.visits.arm), task.settings
    main = main_name(arms)
    sheets = Sheets({"measure": task.measure, "transform": "log" if task.log else "none"})
    summary: dict[str, Any] = {"model": main, "n": len(visits), "subjects": visits.subjects}
    summary["baseline_group"] = visits.groups[arms[0]] if len(arms) else ""
    overlaps = [overlap(visits, arm, arms[0]) for arm in arms[1:]]
    try:
        analysis = _analysis(task, sheets)
        _report(main, analysis.main, task, sheets)
    except NotComputable as error:
        summary |= {"status": "not_fitted", "reason": str(error), "mixed_reason": ""}
        sheets.add("model_omissions", model=main, term="", reason=str(error))
        effects: list[Rows] = [{"reason": str(error)}] * len(overlaps)
        for arm in arms[1:]:
            where = {"group": visits.groups[arm], "pma_weeks": np.array(task.at_weeks[arm], float)}
            sheets.add("contrasts", where, reason=str(error))
    else:
        model = analysis.main
        summary |= {"status": "ok", "reason": ""} | _described(model, settings)
        summary |= _checked(analysis, task, sheets)
        _report_the_rest(analysis, task, sheets)
        effects = [effect_size(model, position) for position in range(1, len(arms))]
        notes += _cautions(model, summary, overlaps)
    for shared, effect in zip(overlaps, effects, strict=True):
        sheets.add("comparisons", shared, **effect)
    sheets.add("model_summary", summary, caution=" ".join(notes))
    return dict(sheets.parts)


def _usable(task: ModelTask) -> tuple[ModelTask, list[str]]:
    """The rows that can enter the model, and cautions about the others."""
    present = task.visits.usable & np.isfinite(task.values)
    complete = np.all([present, *map(pd.notna, task.covariates.values())], axis=0)
    lacking = int(present.sum() - complete.sum())
    notes = [f"Left out for a blank covariate: {count(lacking, 'recording')}."] if lacking else []
    zeros = complete & (task.values <= 0) & task.log
    if 0 < zeros.sum() <= STRAY_ZEROS * complete.sum():
        names = task.visits.recording[zeros]
        more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
        notes.append(
            "Left out for a value of zero or less, which has no logarithm: "
            f"{', '.join(names[:MOST_NAMED])}{more}."
        )
        complete &= ~zeros
    return task.only(complete), notes


def _analysis(task: ModelTask, sheets: Sheets) -> Analysis:
    visits, values, settings = task.visits, task.values, task.settings
    if not len(values):
        needs = "an age and every covariate" if task.covariates else "an age"
        raise NotComputable(f"No usable recording has a value, with {needs}.")
    if task.log and (zeros := int((values <= 0).sum())):
        raise NotComputable(
            f"Its log scale cannot take {count(zeros, 'value')} of zero or less. "
            "Change models.log to model it on its own scale."
        )
    y, arms = np.log(values) if task.log else values, np.unique(visits.arm)
    for arm in arms:
        own = visits.arm == arm
        found = within_subject_correlation(visits[own], y[own], settings.confidence)
        sheets.add("correlations", found, group=visits.groups[arm])
    covariates, spline = encode(task.covariates, len(y)), settings.trend == "spline"
    terms = Terms(visits, task.cluster, covariates, arms, settings.reference_age_weeks, spline)
    return analyse(terms, values, _estimator(task), task.log, settings)


def _estimator(task: ModelTask) -> Estimator:
    if task.bounds == UNBOUNDED or not np.ptp(task.values):
        return task.settings.method
    usual = max(task.bounds, key=lambda bound: (task.values == bound).sum())
    if (others := task.visits[task.values != usual].subjects) < MIN_OFF_BOUND:
        raise NotComputable(
            f"A model needs {MIN_OFF_BOUND} subjects with a value other than {usual}, "
            f"but there {'is' if others == 1 else 'are'} {others}."
        )
    return "mixed" if task.settings.method == "mixed" else "mean"


def _report(name: str, model: Regression, task: ModelTask, sheets: Sheets) -> None:
    found, names, visits = model.coefficients, np.array(list(model.terms.reported)), task.visits
    shown = np.isfinite(found.estimate)
    if not shown.any():
        why = model.why_not(AGE).replace("It rests", "The slope rests")
        raise NotComputable(f"No term can be estimated. {why.replace(' it ', ' the slope ')}")
    for term in names[~shown].tolist():
        sheets.add("model_omissions", model=name, term=term, reason=model.why_not(term))
    sheets.add(
        "models",
        {column: values[shown] for column, values in found.columns.items()},
        term=names[shown],
        model=name,
        scale=model.fit.scale,
        n=len(visits),
        subjects=visits.subjects,
    )
    for arm in model.terms.arms:
        trend, line = group_trend(model, arm, task.measure, task.log, task.bounds, task.settings)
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


def _report_the_rest(analysis: Analysis, task: ModelTask, sheets: Sheets) -> None:
    main, omitted = main_name(analysis.main.terms.arms), analysis.omitted
    for name in analysis.main.terms.covariates.constant:
        sheets.add("model_omissions", model=main, term=name, reason="It has one value only.")
    if analysis.separate:
        try:
            _report(SEPARATE, analysis.separate, task, sheets)
        except NotComputable as error:
            omitted = str(error)
    if omitted:
        sheets.add("model_omissions", model=SEPARATE, term="", reason=omitted)
    for rows in analysis.contrasts(task.at_weeks):
        sheets.add("contrasts", rows)
    if task.by is not None:
        for level in subgroup_rows(analysis.main, task.by, task.covariates, task.settings):
            sheets.add("subgroups", level, model=main)


def _described(model: Regression, settings: ModelSettings) -> dict[str, Any]:
    return {
        "method": model.method,
        "trend": settings.trend,
        "scale": model.fit.scale,
        "r2": robust_r2(
            model.y, model.fit, settings.m_tuning if model.method == "mm" else NO_TUNING
        ),
        "downweighted": int((model.fit.weights < settings.low_weight).sum()),
        "random_effects": model.random_effects,
        "mixed_icc": np.nan if model.random_effects == "none" else model.icc,
    }


def _checked(analysis: Analysis, task: ModelTask, sheets: Sheets) -> dict[str, Any]:
    """Columns of the summary; the rows of the checks' own tables go to `sheets`."""
    model, settings, name = analysis.main, task.settings, main_name(analysis.main.terms.arms)
    found: dict[str, Any] = {"visits_p": checks.visits_p(analysis.fullest), "mixed_reason": ""}
    doubts = []
    if model.method == "mm":
        try:
            rows, mixed = _mixed_refit(model, settings)
            sheets.add("model_mixed", rows, model=name)
            found |= {"mixed_icc": mixed.icc, "random_effects": mixed.random_effects}
            shifts = np.abs(rows["shift_se"][rows["term"] != "intercept"])
            doubts.append(checks.pooling(found["visits_p"], shifts.max(initial=0)))
        except NotComputable as error:
            found["mixed_reason"] = str(error)
    doubts += [
        checks.down_weighting(model, settings),
        checks.scale(analysis, task.measure, settings),
    ]
    if not model.terms.spline:
        try:
            found |= _curvature(analysis.fullest, settings)
        except NotComputable as error:
            sheets.add("model_omissions", model=name, term=CURVATURE, reason=str(error))
        doubts.append(checks.curve(analysis, found.get("curvature_p", np.nan)))
    for doubt in filter(None, doubts):
        try:
            sheets.add(
                "model_checks", checks.second_opinion(analysis, doubt, task.at_weeks, settings)
            )
        except NotComputable as error:
            sheets.add(
                "model_omissions", model=name, term=f"check[{doubt.check}]", reason=str(error)
            )
    return found


def _curvature(model: Regression, settings: ModelSettings) -> dict[str, float]:
    """Squared age is added to each group's own line, so that two slopes are not a bend."""
    terms = replace(model.terms, curved=True)
    curved = regress(
        terms, model.y, model.method, settings, beyond=model.span.rank, start=model.fit
    )
    square = curved.coefficients
    if np.isnan(square.estimate[-1]):
        raise NotComputable(curved.why_not(CURVATURE))
    return {"curvature": square.estimate[-1], "curvature_p": square.p[-1]}


def _mixed_refit(model: Regression, settings: ModelSettings) -> tuple[Rows, Regression]:
    if not settings.mixed_model:
        raise NotComputable("The plan turns the mixed model off.")
    if len(model.y) - model.terms.visits.subjects < MIN_REPEATS:
        raise NotComputable("Too few subjects have more than one recording.")
    mixed, robust = regress(model.terms, model.y, "mixed", settings), model.coefficients
    rows = mixed.coefficients.columns | {"term": np.array(list(model.terms.reported))}
    rows["shift_se"] = (rows["estimate"] - robust.estimate) / robust.se
    shown = np.isfinite(rows["shift_se"])
    return {name: column[shown] for name, column in rows.items()}, mixed


def _cautions(model: Regression, summary: Rows, overlaps: list[Rows]) -> Iterator[str]:
    visits, arms = model.terms.visits, model.terms.arms
    if visits.subjects < FEW_SUBJECTS:
        yield f"It rests on {visits.subjects} subjects only."
    elif (clusters := len(run_starts(model.terms.cluster))) < FEW_SUBJECTS:
        yield f"It rests on {clusters} clusters only."
    if arms[0] != 0:
        yield f"The group {visits.groups[0]} has no values, so it is not the baseline."
    for shared in overlaps:
        both = f"{shared['baseline_group']} and {shared['group']}"
        if not shared["overlap_pct"]:
            yield f"The {both} groups have no age in common, so their difference is extrapolated."
        elif shared["overlap_pct"] < POOR_OVERLAP_PCT:
            yield (
                f"Only {shared['overlap_pct']:.0f}% of the {both} recordings are at ages that both "
                "groups cover, so their comparison leans on the shape of the trend."
            )
    if summary.get("curvature_p", 1) < checks.CURVED_P:
        yield "The trend with age is curved, so the slope is only an average."
    tied = np.unique(model.y, return_counts=True)[1].max()
    if model.method == "mean":
        yield "Many values are at 0 or 100, so the mean is modelled and nothing is down-weighted."
    elif tied > max(MANY_TIED * len(visits), 2):
        yield f"{tied} of the {len(visits)} values are the same, so the intervals are approximate."
    if model.method == "mixed" and (far := int((abs(model.fit.residuals) > NO_WEIGHT_SD).sum())):
        yield (
            f"The fit gives full weight to {count(far, 'recording')} more than {NO_WEIGHT_SD:g} SD "
            "from it, which robust_mixed would set aside."
        )
    if summary["downweighted"] > MANY_DOWNWEIGHTED * len(visits):
        yield (
            f"{summary['downweighted']} of the {len(visits)} recordings are down-weighted, so the "
            "model describes only the rest."
        )
