"""Whether a measure's conclusions depend on a choice that the data call into question.

Each check first looks for evidence against one choice of the plan: pooling the visits,
down-weighting, the scale, or the straight line. Only then is the analysis repeated with that one
key changed. Both the evidence and a changed conclusion are needed for a warning, which keeps
warnings rare on sound designs.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from math import comb
from typing import Any, NamedTuple

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.columns import Rows
from studykit.study.models.analysis import SEPARATE, Analysis, analyse
from studykit.study.models.design import AGE, EARLY, LATE, Span, Terms
from studykit.study.models.mixed import NO_WEIGHT_SD, MixedModel
from studykit.study.models.mm import weighted_step
from studykit.study.models.regression import Estimator, Regression, joint_p
from studykit.study.models.trends import DECIBEL_SUFFIX
from studykit.study.visits import run_numbers

CONTRAST, OWN_SLOPE = "contrast", "slope"  # the terms of model_checks.csv that models.csv lacks
CURVED_P = 0.01  # stricter than 0.05, since a study runs this check on dozens of measures
VISITS_P = 0.05
MIXED_SHIFT_SE = 2.5  # chance alone seldom parts two fits of the same data so far
LOPSIDED_RATIO = 4  # of the shares of recordings set aside, in one group and in the rest
LOPSIDED_P = 0.01
LOPSIDED_SINGLE_P = 0.06  # with one visit each the counts are small: this is 4 against none
MIN_SET_ASIDE = 3  # subjects; fewer are stray errors
# A difference in AIC under which the data cannot choose between two models (Burnham and Anderson).
UNDECIDED_AIC = 4.0
CURVE_PENALTY = 2.0  # what AIC charges one curve for having a term more than two lines
CLIP_SD = 3.0  # so that a stray value is no evidence of selection
STATISTICS = ("estimate", "se", "ci_low", "ci_high", "p")


class Claim(NamedTuple):
    """A quantity that a finding can state."""

    model: str
    term: str
    group: str
    pma_weeks: float | None = None


@dataclass(frozen=True)
class Doubt:
    """`trust` is `check` where the data favour the other choice, and `neither` where they cannot
    decide. `key` is the line of the plan that makes that choice."""

    check: str
    trust: str
    key: str
    evidence: str
    method: Estimator | None = None
    curved: bool = False


def visits_p(model: Regression) -> float:
    """The test that a subject's number of visits, and which is the last, are unrelated to the
    values. If so, they predict nothing of the residuals, in any group. A spline is allowed
    for, since last visits are late ones and a bend would pass for selection."""
    terms, visits = model.terms, model.terms.visits
    own = run_numbers(visits.person)
    sizes, last = np.bincount(own)[own], np.diff(own, append=-1) != 0
    schedule = [
        column * member
        for member in visits.arm == terms.arms[:, None]
        if np.ptp(sizes[member])
        for column in (np.log(sizes), last)
    ]
    if not schedule:
        return np.nan
    span = Span.of(np.column_stack([*schedule, replace(terms, spline=True).matrix]))
    tested = np.eye(len(span.norms))[: len(schedule)]
    residuals = np.clip(model.fit.residuals, -CLIP_SD, CLIP_SD)
    try:
        plain = MixedModel(span.basis, residuals, visits.age, visits.person, terms.cluster)
        left_out = plain.fit(independent=True).jackknife
    except (NotComputable, np.linalg.LinAlgError):
        return np.nan
    tested = tested[span.determines(tested)] @ span.to_basis
    tested = (
        tested[np.isfinite(left_out.estimate(tested, 0.95).estimate)] if len(tested) else tested
    )
    return joint_p(left_out, tested) if len(tested) else np.nan


def pooling(p: float, shift_se: float) -> Doubt | None:
    """`p` is `visits_p`, and `shift_se` the mixed model's largest departure from MM."""
    if p < VISITS_P:
        evidence = "How often and how long subjects were seen depends on their values."
    elif shift_se > MIXED_SHIFT_SE:
        evidence = "Pooled visits mix the change within subjects with differences between them."
    else:
        return None
    return Doubt("mixed", "check", 'method = "robust_mixed"', evidence, "robust_mixed")


def down_weighting(model: Regression, settings: ModelSettings) -> Doubt | None:
    """Whether the recordings that were set aside on one side are mostly of one group."""
    visits, fit, arms = model.terms.visits, model.fit, model.terms.arms
    limit = LOPSIDED_P if len(visits) >= 2 * visits.subjects else LOPSIDED_SINGLE_P
    for arm, side in product(arms if len(arms) > 1 else (), (1, -1)):
        own = visits.arm == arm
        light = (fit.weights < settings.low_weight) & (side * fit.residuals > 0)
        if (
            visits[light & own].subjects >= MIN_SET_ASIDE
            and light[own].mean() >= LOPSIDED_RATIO * light[~own].mean()
            and _fisher_p(light, own) < limit
        ):
            here, there = (
                f"{visits[light & rows].subjects} of {visits[rows].subjects}"
                for rows in (own, ~own)
            )
            evidence = (
                f"{'High' if side > 0 else 'Low'} values were down-weighted in {here} "
                f"{visits.groups[arm]} subjects, but in {there} others."
            )
            return Doubt("ordinary", "check", 'method = "mixed"', evidence, "mixed")
    return None


def _fisher_p(marked: Bools, own: Bools) -> float:
    """The chance that so many of the marked rows, or more, are among `own`."""
    size, rest, total = int(own.sum()), int((~own).sum()), int(marked.sum())
    at_least = range(int((marked & own).sum()), total + 1)
    return sum(comb(size, k) * comb(rest, total - k) for k in at_least) / comb(size + rest, total)


def scale(analysis: Analysis, measure: str, settings: ModelSettings) -> Doubt | None:
    """The Box-Cox comparison of the log scale with the measure's own."""
    values, model = analysis.values, analysis.fullest
    if values.min() <= 0 or measure.lower().endswith(DECIBEL_SUFFIX):
        return None
    other = values if analysis.log else np.log(values)
    kept = _unremarkable(model, model.y) | _unremarkable(model, other)
    logs = np.log(values[kept])
    gain = (
        _aic(model.terms, values, kept) - _aic(model.terms, np.log(values), kept) - 2 * logs.sum()
    )
    gain = -gain if analysis.log else gain
    # One group's slope has the same sign on either scale, so a tie between them matters little.
    if not gain > (-UNDECIDED_AIC if len(model.terms.arms) > 1 else UNDECIDED_AIC):
        return None
    name = "The measure’s own scale" if analysis.log else "The log scale"
    # The key replaces the default list, so it must hold the measures that are logged already.
    logged = [name for name in settings.log or () if name != measure] + [measure] * (
        not analysis.log
    )
    key = f"log = {json.dumps(logged, ensure_ascii=False)}"
    if gain > UNDECIDED_AIC:
        return Doubt("scale", "check", key, f"{name} fits better.")
    return Doubt("scale", "neither", key, "Both scales fit about as well.")


def curve(analysis: Analysis, curvature_p: float) -> Doubt | None:
    """Groups of different ages can hide one curve in two lines, so that is looked for too."""
    terms, y, key = analysis.main.terms, analysis.main.y, 'trend = "spline"'
    if curvature_p < CURVED_P:
        return Doubt("curve", "check", key, "The trend with age is curved.", curved=True)
    if len(terms.arms) < 2:
        return None
    kept = _unremarkable(analysis.fullest, y)
    bent = _aic(replace(terms, spline=True), y, kept)
    if not bent < _aic(terms, y, kept):
        return None
    gain = _aic(replace(terms, separate=True), y, kept) - bent
    if gain > UNDECIDED_AIC:
        return Doubt("curve", "check", key, "One curve fits better than a line for each group.")
    if gain > -CURVE_PENALTY:
        return Doubt("curve", "neither", key, "One curve fits about as well as a line per group.")
    return None


def _unremarkable(model: Regression, y: Floats) -> Bools:
    """The recordings that are no gross outliers on this scale, by the model's weights."""
    basis = model.span.basis
    residuals = np.abs(y - basis @ weighted_step(basis, model.fit.weights[None], y[None])[0])
    return residuals <= NO_WEIGHT_SD * np.median(residuals) / 0.6745


def _aic(terms: Terms, y: Floats, kept: Bools) -> float:
    visits = terms.visits[kept]
    basis = Span.of(terms.matrix[kept]).basis
    try:
        return MixedModel(basis, y[kept], visits.age, visits.person, terms.cluster[kept]).aic()
    except NotComputable:
        return np.nan


def second_opinion(
    analysis: Analysis,
    doubt: Doubt,
    at_weeks: Mapping[int, Sequence[float]],
    settings: ModelSettings,
) -> Rows:
    """Rows of model_checks.csv: what the analysis claims once the doubted choice is changed."""
    terms, log = analysis.main.terms, analysis.log != (doubt.check == "scale")
    terms = replace(terms, spline=terms.spline or doubt.check == "curve")
    other = analyse(terms, analysis.values, doubt.method or analysis.main.method, log, settings)
    first, second = _claims(analysis, at_weeks), _claims(other, at_weeks)
    if not second:
        raise NotComputable("No term can be estimated.")
    rows: dict[str, Any] = dict(zip(Claim._fields, zip(*second, strict=True), strict=True))
    rows["pma_weeks"] = np.array(rows["pma_weeks"], float)
    halves = (EARLY, LATE) if doubt.curved else ()  # which are set against the line's one slope
    lines = [claim._replace(term=AGE) if claim.term in halves else claim for claim in second]
    mains = [first.get(own) or first.get(line, {}) for own, line in zip(second, lines, strict=True)]
    for name in STATISTICS:
        rows[name] = [found[name] for found in second.values()]
        rows[f"main_{name}"] = [found.get(name, np.nan) for found in mains]
    return rows | asdict(doubt) | {"transform": "log" if log else "none"}


def _claims(
    analysis: Analysis, at_weeks: Mapping[int, Sequence[float]]
) -> dict[Claim, dict[str, Any]]:
    claims: dict[Claim, dict[str, Any]] = {}

    def add(key: Claim, found: Mapping[str, Any], row: int) -> None:
        if np.isfinite(found["estimate"][row]):
            claims[key] = {name: found[name][row] for name in STATISTICS}

    for name, model in analysis.models.items():
        terms, groups = model.terms, model.terms.visits.groups
        wanted = {} if terms.separate else dict.fromkeys((AGE, EARLY, LATE), "")
        for arm, term in zip(terms.arms[1:], terms.groups, strict=True):
            if np.isfinite(terms.ages_of(terms.arms[0], arm)[0]):
                wanted[f"{AGE}:{term}" if terms.separate else term] = groups[arm]
        for row, term in enumerate(terms.reported):
            if term in wanted:
                add(Claim(name, term, wanted[term]), model.coefficients.columns, row)
        if terms.separate:
            own = np.array([terms.slope(arm, *terms.ages_of(arm)) for arm in terms.arms])
            slopes = model.estimate(own).columns
            for row, arm in enumerate(terms.arms):
                add(Claim(SEPARATE, OWN_SLOPE, groups[arm]), slopes, row)
    for found in analysis.contrasts(at_weeks):
        for row, age in enumerate(found["pma_weeks"]):
            add(Claim(SEPARATE, CONTRAST, found["group"], age), found, row)
    return claims
