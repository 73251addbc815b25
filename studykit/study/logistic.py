"""Logistic regression by maximum likelihood or with Firth's (1993) penalty, and profile likelihood
intervals (Heinze and Schemper 2002). statsmodels has neither the penalty nor the intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, expit, log_expit, ndtri

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable

STEPS = 200
HALVINGS = 30
TOLERANCE = 1e-7
LONGEST_STEP = 5.0  # in log odds; a longer one can leap to where every weight is zero
WIDENINGS = 12


@dataclass(frozen=True, eq=False)
class Logistic:
    """A fit. `deviance` includes the penalty, if there is one."""

    terms: Floats
    event: Bools
    firth: bool
    coefficients: Floats
    covariance: Floats
    deviance: float

    def p(self, term: int) -> float:
        """The likelihood ratio test of one coefficient."""
        return float(chdtrc(1, self._excess(term, 0.0)))

    def interval(self, term: int, confidence: float) -> tuple[float, float]:
        """The values of one coefficient that the likelihood ratio test does not reject."""
        critical = ndtri((1 + confidence) / 2)
        centre, limits = self.coefficients[term], []

        def beyond(value: float) -> float:
            return float(np.sqrt(self._excess(term, value)) - critical)

        for side in (-1, 1):
            near, far = centre, centre + side * critical * np.sqrt(self.covariance[term, term])
            for _ in range(WIDENINGS):
                if beyond(far) > 0:
                    break
                near, far = far, centre + 1.5 * (far - centre)
            else:
                raise NotComputable("The data set no limit to the odds ratio.")
            limits.append(brentq(beyond, near, far, xtol=1e-6))
        return limits[0], limits[1]

    def _excess(self, term: int, value: float) -> float:
        """The rise in deviance with one coefficient held at `value`."""
        slopes = self.covariance[term] / self.covariance[term, term]
        start = self.coefficients + slopes * (value - self.coefficients[term])
        free = np.arange(len(start)) != term
        held = _maximise(self.terms, self.event, self.firth, start, free)
        return max(held.deviance - self.deviance, 0.0)


def fit_logistic(terms: Floats, event: Bools, *, firth: bool) -> Logistic:
    """`terms` is (rows, coefficients), of full rank and with columns of about unit size.

    Raises NotComputable if the likelihood has no maximum, as where a term separates the events
    and there is no penalty.
    """
    size = terms.shape[1]
    return _maximise(terms, event, firth, np.zeros(size), np.ones(size, bool))


def _maximise(terms: Floats, event: Bools, firth: bool, start: Floats, free: Bools) -> Logistic:
    def evaluate(coefficients: Floats) -> tuple[float, Floats, Floats]:
        log_odds = terms @ coefficients
        weights = expit(log_odds) * expit(-log_odds)
        deviance = -2 * log_expit(np.where(event, log_odds, -log_odds)).sum()
        if firth:
            deviance -= np.linalg.slogdet(terms.T * weights @ terms)[1]
        return deviance, expit(log_odds), weights

    coefficients = start
    deviance, risk, weights = evaluate(coefficients)
    for _ in range(STEPS):
        try:
            covariance = np.linalg.inv(terms.T * weights @ terms)
            # The penalty adds half of each row's leverage as an event, and half as none.
            leverage = firth * weights * (terms @ covariance * terms).sum(axis=1)
            score = terms.T @ (event - risk + leverage * (0.5 - risk))
            information = terms[:, free].T * (weights * (1 + leverage)) @ terms[:, free]
            step = np.zeros_like(coefficients)
            step[free] = np.linalg.solve(information, score[free])
        except np.linalg.LinAlgError:
            break
        if (length := np.abs(step).max()) < TOLERANCE:
            return Logistic(terms, event, firth, coefficients, covariance, float(deviance))
        step /= max(length / LONGEST_STEP, 1)
        for _ in range(HALVINGS):
            if (trial := evaluate(coefficients + step))[0] <= deviance + TOLERANCE:
                break
            step /= 2
        coefficients = coefficients + step
        deviance, risk, weights = trial
    raise NotComputable("The logistic regression did not converge.")
