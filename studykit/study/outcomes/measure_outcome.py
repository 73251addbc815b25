"""One measure against the outcome, with one visit of each subject."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.errors import NotComputable
from studykit.settings.outcomes import OutcomeSettings
from studykit.study.columns import Rows, Sheets
from studykit.study.logistic import fit_logistic
from studykit.study.models.design import Span, encode
from studykit.study.outcomes.roc import adjusted_roc
from studykit.study.visits import Visits, count, run_starts

MIN_EVENTS = 5  # and as many without; with fewer, no interval keeps its coverage
EVENTS_PER_TERM = 10  # with fewer, maximum likelihood overstates an odds ratio
CONTROLS_FOR_DEGREE = (0, 30, 80)  # the subjects that an age trend of degree 1, 2, 3 needs
UNEVEN_LOSS_P = 0.05
FAR_OUT_SD = 5.0  # one such value can set the SD, and with it the odds ratio
EXPLAINED = 1e-6  # the share of a measure's SD below which what is left is rounding error


@dataclass(frozen=True, eq=False)
class OutcomeTask:
    """`events` is 1, 0 or NaN for each visit."""

    measure: str
    values: Floats
    visits: Visits
    events: Floats
    covariates: Mapping[str, Floats | Strings]
    log: bool
    settings: OutcomeSettings


def relate_measure(task: OutcomeTask) -> dict[str, list[Rows]]:
    """Rows for outcomes.csv and outcome_curves.csv. No result gives a reason, not an error."""
    sheets, rows = Sheets({"measure": task.measure}), _one_visit_each(task)
    y, event = task.values[rows], task.events[rows] == 1
    found: dict[str, object] = {"subjects": len(rows), "events": int(event.sum()), "reason": ""}
    outcomes = task.events[run_starts(task.visits.person)]
    lost = int((outcomes == 1).sum() - event.sum()), int((outcomes == 0).sum() - (~event).sum())
    found["events_left_out"], found["others_left_out"] = lost
    try:
        _require_events(event)
        logged = task.log and y.min() > 0
        y = np.log(y) if logged else y
        if not np.ptp(y[~event]):
            raise NotComputable("All subjects without the event have the same value.")
        sd = y.std(ddof=1)
        y = (y - y.mean()) / sd
        age_terms = _age_terms(task.visits.age[rows], y, event)
        roc = adjusted_roc(y, event, age_terms, task.settings.confidence)
        found |= {"auc": roc.auc, "auc_low": roc.low, "auc_high": roc.high, "sd": sd}
        found |= {"transform": "log" if logged else "none", "age_degree": age_terms.shape[1] - 1}
        found["caution"] = " ".join(_cautions(task, rows, y, logged, lost))
        sheets.add(
            "outcome_curves",
            false_positive_pct=100 * roc.false_positives,
            sensitivity_pct=100 * roc.sensitivity,
        )
        covariates = encode({name: each[rows] for name, each in task.covariates.items()}, len(rows))
        found |= _odds_ratio(y, event, np.hstack([age_terms, covariates.columns]), task.settings)
    except NotComputable as error:
        found["reason"] = str(error)
    sheets.add("outcomes", found)
    return dict(sheets.parts)


def _one_visit_each(task: OutcomeTask) -> Ints:
    complete = task.visits.usable & np.isfinite(task.values) & np.isfinite(task.events)
    for covariate in task.covariates.values():
        complete &= pd.notna(covariate)
    rows = np.flatnonzero(complete)
    sign = -1 if task.settings.visit == "last" else 1
    rows = rows[np.lexsort((sign * rows, sign * task.visits.age[rows], task.visits.person[rows]))]
    return rows[run_starts(task.visits.person[rows])]


def _require_events(event: Bools) -> None:
    if not len(event):
        raise NotComputable("No subject has a value, a known outcome and every covariate.")
    if min(event.sum(), (~event).sum()) < MIN_EVENTS:
        raise NotComputable(
            f"Too few events: it takes {MIN_EVENTS} subjects with the event and {MIN_EVENTS} "
            f"without, but there are {event.sum()} with and {(~event).sum()} without."
        )


def _age_terms(age: Floats, y: Floats, event: Bools) -> Floats:
    """A constant and a line in age, which bends if the measure does among those without the event
    (by Schwarz's criterion). A bend that was left in would pass for a marker."""
    controls = int((~event).sum())
    if np.ptp(age) and not np.ptp(age[~event]):
        raise NotComputable("All subjects without the event are of one age, so age has no trend.")
    most = min(sum(controls >= n for n in CONTROLS_FOR_DEGREE), len(np.unique(age[~event])) - 1)
    terms = np.vander((age - age.mean()) / (age.std() if most else 1), most + 1, increasing=True)
    basis = np.linalg.qr(terms[~event])[0]
    left = (y[~event] ** 2).sum() - np.cumsum((basis.T @ y[~event]) ** 2)
    if left[-1] < controls * EXPLAINED**2:
        raise NotComputable("The measure follows from age alone.")
    scores = controls * np.log(left) + np.log(controls) * np.arange(most + 1)
    return terms[:, : 2 + scores[1:].argmin()] if most else terms


def _odds_ratio(y: Floats, event: Bools, others: Floats, settings: OutcomeSettings) -> Rows:
    basis = Span.of(others).basis
    if (y - basis @ (basis.T @ y)).std() < EXPLAINED:
        raise NotComputable("The measure follows from age and the covariates.")
    terms = np.column_stack([y, basis * np.sqrt(len(y))])
    fewer, slopes = int(min(event.sum(), (~event).sum())), terms.shape[1] - 1
    if fewer <= slopes:
        raise NotComputable(
            f"Too few events for an odds ratio: {count(fewer, 'subject')} on the smaller side, "
            f"for {slopes} terms of the measure, age and the covariates."
        )
    try:
        fit = fit_logistic(terms, event, firth=fewer < EVENTS_PER_TERM * slopes)
    except NotComputable:  # a term separates the events from the rest
        fit = fit_logistic(terms, event, firth=True)
    with np.errstate(over="ignore"):
        ratio, low, high = np.exp([fit.coefficients[0], *fit.interval(0, settings.confidence)])
    found = {"odds_ratio": ratio, "ci_low": low, "ci_high": high, "p": fit.p(0)}
    return found | {"method": "firth" if fit.firth else "ml"}


def _lost_unevenly(event: Bools, lost: tuple[int, int]) -> bool:
    from scipy.stats import fisher_exact

    return bool(fisher_exact([lost, [event.sum(), (~event).sum()]]).pvalue < UNEVEN_LOSS_P)


def _cautions(
    task: OutcomeTask, rows: Ints, y: Floats, logged: bool, lost: tuple[int, int]
) -> Iterator[str]:
    if task.log and not logged:
        yield "Some values are not positive, so no log was taken."
    if far := int((np.abs(y) > FAR_OUT_SD).sum()):
        yield (
            f"Values beyond {FAR_OUT_SD:g} SD, in {count(far, 'subject')}, may sway the odds ratio."
        )
    if any(lost) and _lost_unevenly(task.events[rows] == 1, lost):
        yield (
            f"Who is left out depends on the outcome: {lost[0]} with the event, {lost[1]} without."
        )
    pooled = len(np.unique(task.visits.arm[rows])) > 1
    if pooled and "group" not in (task.settings.column, *task.covariates):
        yield "The groups are pooled; name group among the covariates to adjust for it."
