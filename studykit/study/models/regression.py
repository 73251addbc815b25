"""One model of one measure, by any method: the fit, its terms, and why any is left out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.settings.models import Method, ModelSettings
from studykit.study.models.design import AGE, Span, Terms
from studykit.study.models.jackknife import Estimates, Jackknife, jackknife
from studykit.study.models.mixed import MixedModel, Satterthwaite
from studykit.study.models.mm import MMFit, fit_mm, refit
from studykit.study.visits import count, run_starts

# `mean` is for values heaped at a bound: a mixed model with jackknife intervals, which hold for any
# distribution. It has no random slope, which the bound alone would seem to call for.
Estimator = Method | Literal["mean"]

MIN_SUBJECTS = 3  # leaving one out must leave two
# An S-estimate passes through half of the recordings, so with fewer than twice as many recordings
# as terms it can ignore the rest and call the fit precise.
ROWS_PER_TERM = 2
SPARE_ROWS = 2


@dataclass(frozen=True, eq=False)
class Regression:
    """Contrasts are rows of weights on the design's columns."""

    terms: Terms
    span: Span
    y: Floats
    method: Estimator
    confidence: float
    fit: MMFit
    jackknife: Jackknife
    intervals: Jackknife | Satterthwaite
    random_effects: str = ""
    icc: float = np.nan

    def estimate(self, contrasts: Floats) -> Estimates:
        known = np.where(self.span.determines(contrasts), 1, np.nan)[:, None]
        in_basis = known * contrasts @ self.span.to_basis
        if self.intervals is not self.jackknife:  # no method may judge a group by one subject
            alone = np.isnan(self.jackknife.estimate(in_basis, self.confidence).estimate)
            in_basis[alone] = np.nan
        return self.intervals.estimate(in_basis, self.confidence)

    def covariance(self, contrasts: Floats) -> Floats:
        in_basis = contrasts @ self.span.to_basis
        return in_basis @ self.intervals.covariance @ in_basis.T

    @cached_property
    def coefficients(self) -> Estimates:
        """Of the terms that are reported."""
        return self.estimate(np.array(list(self.terms.reported.values())))

    def joint_p(self, contrasts: Floats) -> float:
        return joint_p(self.intervals, contrasts @ self.span.to_basis)

    def why_not(self, term: str) -> str:
        """The reason for a reported term that is NaN."""
        names, visits, row = self.terms.names, self.terms.visits, self.terms.reported[term]
        if np.isnan(row).any():
            return "A curve is not extrapolated beyond the ages observed."
        if self.span.determines(row[None])[0]:
            return self.rests_on_one
        aliases = self.span.aliases(names.index(term if term in names else AGE))
        others = [names[other] if other < len(names) else AGE for other in aliases]
        if np.ptp(visits.age) == 0 and (not others or AGE in (term.partition("[")[0], *others)):
            return f"All recordings are at one age, {visits.age[0]:.4g} weeks."
        if not others:
            return "Its group has one age only."
        return f"These data cannot tell it apart from {', '.join(dict.fromkeys(others))}."

    @property
    def rests_on_one(self) -> str:
        unit = "subject" if len(self.jackknife.shifts) == self.terms.visits.subjects else "cluster"
        return f"It rests on one {unit} alone, so its uncertainty cannot be estimated."


def joint_p(intervals: Jackknife | Satterthwaite, contrasts: Floats) -> float:
    """The Wald test that all the contrasts are zero, referred to Hotelling's distribution with
    the harmonic mean of the degrees of freedom of their independent combinations."""
    contrasts = contrasts / np.linalg.norm(contrasts, axis=1, keepdims=True)
    directions = np.linalg.eigh(contrasts @ intervals.covariance @ contrasts.T)[1]
    found, q = intervals.estimate(directions.T @ contrasts, 0.95), len(contrasts)
    df = q / (1 / found.df).sum()
    statistic = ((found.estimate / found.se) ** 2).sum() * (df - q + 1) / (df * q)
    return float(fdtrc(q, df - q + 1, statistic)) if df > q - 1 else np.nan


def regress(
    terms: Terms,
    y: Floats,
    method: Estimator,
    settings: ModelSettings,
    *,
    beyond: int = 0,
    start: MMFit | None = None,
) -> Regression:
    """A model that adds nothing to one of rank `beyond` is refused. The fit of a model within
    this one, as `start`, spares the robust search and gives the scale."""
    visits = terms.visits
    if visits.subjects < MIN_SUBJECTS:
        raise NotComputable(
            f"A model needs {MIN_SUBJECTS} subjects, but there are values from {visits.subjects}."
        )
    if (clusters := len(run_starts(terms.cluster))) < MIN_SUBJECTS:
        raise NotComputable(
            f"A model needs {MIN_SUBJECTS} clusters, but {settings.cluster} gives {clusters}. "
            "Name it in models.covariates instead."
        )
    span = Span.of(terms.matrix)
    if span.rank <= beyond:
        where = " within the groups" if terms.separate else ""
        raise NotComputable(f"There are too few different ages{where}.")
    if len(y) < (needed := ROWS_PER_TERM * span.rank + SPARE_ROWS):
        raise NotComputable(
            f"A model with {count(span.rank, 'term')} needs {needed} recordings, "
            f"but there are {len(y)}."
        )
    given = terms, span, y, method, settings.confidence
    try:
        robust = None
        if method in ("mm", "robust_mixed"):
            robust = (
                refit(span.basis, y, start, settings) if start else fit_mm(span.basis, y, settings)
            )
        if robust and method == "mm":
            left_out = jackknife(span.basis, robust, terms.cluster, settings)
            return Regression(*given, fit=robust, jackknife=left_out, intervals=left_out)
        model = MixedModel(span.basis, y, visits.age, visits.person, terms.cluster)
        mixed = model.fit(robust, slopes=method != "mean")
    except np.linalg.LinAlgError:
        raise NotComputable("The terms are too nearly dependent to be fitted.") from None
    return Regression(
        *given,
        fit=mixed.fit,
        jackknife=mixed.jackknife,
        intervals=mixed.satterthwaite if method == "mixed" else mixed.jackknife,
        random_effects=mixed.random_effects,
        icc=mixed.icc,
    )
