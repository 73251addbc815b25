"""The ROC curve of a measure adjusted for age among those without the event (Janes and Pepe 2009).

The area's variance is DeLong's, with each subject's influence on the adjustment added to their
influence on the ranks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtri, stdtrit

from studykit.arrays import Bools, Floats

# The area is a step function of the adjustment, so its slope is taken over this many SEs.
SLOPE_REACH = 2.0


@dataclass(frozen=True, eq=False)
class Roc:
    """The area with its interval, and the curve's corners as shares from 0 to 1."""

    auc: float
    low: float
    high: float
    false_positives: Floats
    sensitivity: Floats


def adjusted_roc(y: Floats, event: Bools, age_terms: Floats, confidence: float) -> Roc:
    """`age_terms` is (subjects, terms), with a constant first. Higher values mean the event."""
    basis, triangle = np.linalg.qr(age_terms[~event])
    # Centring keeps ties exact where there is nothing to adjust for.
    directions = (age_terms @ np.linalg.inv(triangle))[:, 1:]
    adjusted = y - directions @ (basis.T @ y[~event])[1:]
    residuals = adjusted[~event] - adjusted[~event].mean()
    cases, controls = _placements(adjusted, event)
    auc = float(cases.mean())

    reach = SLOPE_REACH * residuals.std()
    slopes = np.array(
        [
            _placements(adjusted - reach * direction, event)[0].mean()
            - _placements(adjusted + reach * direction, event)[0].mean()
            for direction in directions.T
        ]
    ) / (2 * reach)
    controls = controls + len(controls) * residuals * (basis[:, 1:] @ slopes)
    sizes = np.array([len(cases), len(controls)])
    variances = np.array([cases.var(ddof=1), controls.var(ddof=1)]) / sizes
    if 0 < auc < 1 and variances.sum():
        df = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
        margin = stdtrit(df, (1 + confidence) / 2) * np.sqrt(variances.sum()) / (auc * (1 - auc))
        low, high = expit(logit(auc) - margin), expit(logit(auc) + margin)
    else:
        least = _least_area(sizes, confidence)
        low, high = (least, 1.0) if auc > 0.5 else (0.0, 1 - least)
    return Roc(auc, float(low), float(high), *_corners(adjusted, event))


def _placements(values: Floats, event: Bools) -> tuple[Floats, Floats]:
    """For each case the share of controls below it, and for each control the share of cases above
    it. A tie counts half."""

    def share_below(own: Floats, others: Floats) -> Floats:
        others = np.sort(others)
        ranks = np.searchsorted(others, own, "left") + np.searchsorted(others, own, "right")
        return ranks / (2 * len(others))

    cases, controls = values[event], values[~event]
    return share_below(cases, controls), 1 - share_below(controls, cases)


def _least_area(sizes: Floats, confidence: float) -> float:
    """The lower limit where the two sides do not overlap, and so show no variance: a score
    interval on Hanley and McNeil's variance (Newcombe 2006)."""

    def excess(area: float) -> float:
        spread = 1 + (sizes.mean() - 1) * ((1 - area) / (2 - area) + area / (1 + area))
        return 1 - area - ndtri((1 + confidence) / 2) ** 2 * area * spread / sizes.prod()

    return float(brentq(excess, 0, 1))


def _corners(values: Floats, event: Bools) -> tuple[Floats, Floats]:
    level = np.unique(-values, return_inverse=True)[1]
    steps = np.array([np.bincount(level, side) for side in (~event, event)])
    turns = steps[0, 1:] * steps[1, :-1] != steps[1, 1:] * steps[0, :-1]
    curve = np.cumsum(steps, axis=1)[:, [*turns, True]] / steps.sum(axis=1, keepdims=True)
    return np.append(0, curve[0]), np.append(0, curve[1])
