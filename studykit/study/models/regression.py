"""One robust model of one measure: the fit, its terms, and why any is left out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.models.design import AGE, Span, Terms
from studykit.study.models.jackknife import Estimates, Jackknife, jackknife
from studykit.study.models.mm import MMFit, fit_mm
from studykit.study.visits import count

MIN_SUBJECTS = 3  # leaving one out must leave two
# An S-estimate passes through half of the recordings, so with fewer than twice as many recordings
# as terms it can ignore the rest and call the fit precise.
ROWS_PER_TERM = 2
SPARE_ROWS = 2
ONE_SUBJECT = "It rests on one subject alone, so its uncertainty cannot be estimated."


@dataclass(frozen=True, eq=False)
class Regression:
    terms: Terms
    span: Span
    y: Floats
    fit: MMFit
    jackknife: Jackknife
    confidence: float

    def estimate(self, contrasts: Floats) -> Estimates:
        """Rows of weights on the terms."""
        known = np.where(self.span.determines(contrasts), 1, np.nan)[:, None]
        return self.jackknife.estimate(known * contrasts @ self.span.to_basis, self.confidence)

    def coefficients(self) -> Estimates:
        return self.estimate(np.eye(len(self.terms.names)))

    def why_not(self, term: int) -> str:
        """The reason for a coefficient that is NaN."""
        names, visits = self.terms.names, self.terms.visits
        if self.span.determines(np.eye(len(names))[[term]])[0]:
            return ONE_SUBJECT
        others = [names[other] for other in self.span.aliases(term)]
        if np.ptp(visits.age) == 0 and (not others or AGE in (names[term], *others)):
            return f"All recordings are at one age, {visits.age[0]:.4g} weeks."
        if not others:
            return "Its group has one age only."
        return f"These data cannot tell it apart from {', '.join(others)}."


def regress(terms: Terms, y: Floats, settings: ModelSettings, *, beyond: int = 0) -> Regression:
    """A model that adds nothing to one of rank `beyond` is refused."""
    visits = terms.visits
    if visits.subjects < MIN_SUBJECTS:
        raise NotComputable(
            f"A model needs {MIN_SUBJECTS} subjects, but there are values from {visits.subjects}."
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
    try:
        fit = fit_mm(span.basis, y, settings)
        left_out = jackknife(span.basis, fit, visits.person, settings)
    except np.linalg.LinAlgError:
        raise NotComputable("The terms are too nearly dependent to be fitted.") from None
    return Regression(terms, span, y, fit, left_out, settings.confidence)
