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
from studykit.errors import NotComputable

# The area is a step function of the adjustment, so its slope is taken over this many SEs.
SLOPE_REACH = 2.0
MANY_TIED = 0.2  # the share of values that are one and the same, such as zeros
MIN_NEIGHBOURS = 10
CURVE_POINTS = 201
TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Roc:
    """The area with its interval, and the curve's corners as shares from 0 to 1."""

    auc: float
    low: float
    high: float
    false_positives: Floats
    sensitivity: Floats


def adjusted_roc(y: Floats, event: Bools, age_terms: Floats, confidence: float) -> Roc:
    """`age_terms` is (subjects, terms), the powers of age from 0. Higher values mean the event."""
    basis, triangle = np.linalg.qr(age_terms[~event])
    # Centring keeps ties exact where there is nothing to adjust for.
    directions = (age_terms @ np.linalg.inv(triangle))[:, 1:]
    adjusted = y - directions @ (basis.T @ y[~event])[1:]
    if directions.shape[1] and np.unique(y, return_counts=True)[1].max() > MANY_TIED * len(y):
        return _among_neighbours(y, adjusted, age_terms[:, 1], event, confidence)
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
    return Roc(auc, *_interval(cases, controls, confidence), *_corners(adjusted, event))


def _among_neighbours(
    y: Floats, adjusted: Floats, age: Floats, event: Bools, confidence: float
) -> Roc:
    """Subtracting a trend would put tied values in order of age, and age would pass for a marker.
    So each case is placed among the controls nearest in age, where a tie stays a tie."""
    values, residuals, ages = y[~event], adjusted[~event], age[~event]
    nearest = min(max(round(np.sqrt(len(ages))), MIN_NEIGHBOURS), len(ages)) - 1
    ranges, pulls = [], np.zeros(len(ages))
    for case in np.flatnonzero(event):
        distance = np.abs(ages - age[case])
        near = distance <= np.partition(distance, nearest)[nearest]
        tied = values[near] == y[case]
        higher = ~tied & (residuals[near] > adjusted[case])
        ranges.append((higher.mean(), higher.mean() + tied.mean()))
        beaten = 1 - higher - tied / 2
        pulls[near] += (beaten - beaten.mean()) / near.sum()
    first, last = np.transpose(ranges)
    cases = 1 - (first + last) / 2
    limits = _interval(cases, pulls * len(ages) / len(cases), confidence)
    shares = np.linspace(0, 1, CURVE_POINTS)
    found = np.clip((shares[:, None] - first + TINY) / (last - first + TINY), 0, 1).mean(axis=1)
    return Roc(float(cases.mean()), *limits, np.append(0, shares), np.append(0, found))


def _interval(cases: Floats, controls: Floats, confidence: float) -> tuple[float, float]:
    """From each case's placement, and each control's influence on their mean."""
    auc, sizes = cases.mean(), np.array([len(cases), len(controls)])
    variances = np.array([cases.var(ddof=1), controls.var(ddof=1)]) / sizes
    if not 0 < auc < 1:
        least = _least_area(sizes, confidence)
        return (least, 1.0) if auc > 0.5 else (0.0, 1 - least)
    if not variances.sum():
        raise NotComputable("At each age all subjects have the same value.")
    df = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    margin = stdtrit(df, (1 + confidence) / 2) * np.sqrt(variances.sum()) / (auc * (1 - auc))
    return float(expit(logit(auc) - margin)), float(expit(logit(auc) + margin))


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
