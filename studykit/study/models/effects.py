"""Overlap and effect size between groups, and the correlation with age within subjects."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtr

from studykit.arrays import Floats
from studykit.study.columns import Rows
from studykit.study.models.regression import Regression
from studykit.study.visits import Visits, run_means, run_numbers

MIN_SUBJECTS = 3
MIN_DF = 3
UNROUNDED = 15  # pingouin rounds intervals unless told otherwise


def overlap(visits: Visits, arm: int, baseline: int) -> Rows:
    own, other = visits[visits.arm == arm], visits[visits.arm == baseline]
    start, end = max(own.age.min(), other.age.min()), min(own.age.max(), other.age.max())
    ages = np.concatenate([own.age, other.age])
    return {
        "group": visits.groups[arm],
        "baseline_group": visits.groups[baseline],
        "subjects": own.subjects,
        "baseline_subjects": other.subjects,
        "overlap_from_weeks": start if start <= end else np.nan,
        "overlap_to_weeks": end if start <= end else np.nan,
        "overlap_pct": 100 * ((start <= ages) & (ages <= end)).mean(),
    }


def effect_size(model: Regression, position: int) -> Rows:
    """Hedges' g of the group at this position of a common-slope model against the baseline."""
    visits, arms = model.terms.visits, model.terms.arms
    term = 1 + position
    difference = model.coefficients().estimate[term]
    if np.isnan(difference):
        return {"reason": model.why_not(term)}
    adjusted = model.fit.residuals + (visits.arm == arms[position]) * difference / model.fit.scale
    own, other = (
        run_means(adjusted[visits.arm == arm], visits.person[visits.arm == arm])
        for arm in (arms[position], arms[0])
    )
    if min(len(own), len(other)) < MIN_SUBJECTS:
        return {"reason": f"An effect size needs {MIN_SUBJECTS} subjects in each group."}
    if max(own.std(), other.std()) < 1e-9:
        return {"reason": "The subjects' means do not vary."}
    import pingouin

    g = pingouin.compute_effsize(own, other, eftype="hedges")
    low, high = pingouin.compute_esci(
        g, len(own), len(other), eftype="hedges", confidence=model.confidence, decimals=UNROUNDED
    )
    return {"hedges_g": g, "ci_low": low, "ci_high": high, "reason": ""}


def within_subject_correlation(visits: Visits, y: Floats, confidence: float) -> Rows:
    """The repeated-measures correlation of Bakdash and Marusich (2017).

    It is the plain correlation of deviations from each subject's means. `pingouin.rm_corr` gives
    the same through an analysis of covariance, whose cost grows with the cube of the subjects.
    """
    moved = (np.diff(visits.person) == 0) & (np.diff(visits.age) != 0)
    followed = np.isin(visits.person, visits.person[1:][moved])
    visits, y = visits[followed], y[followed]
    df = len(visits) - visits.subjects - 1
    counts = {"n": len(visits), "subjects": visits.subjects}
    if visits.subjects < MIN_SUBJECTS or df < MIN_DF:
        return counts | {"reason": "Too few subjects were seen at more than one age."}
    both = np.column_stack([visits.age, y / (np.abs(y).max() or 1)])
    age, value = (both - run_means(both, visits.person)[run_numbers(visits.person)]).T
    if np.abs(value).max() < 1e-12:
        return counts | {"reason": "The measure does not change within subjects."}
    import pingouin

    r = pingouin.compute_effsize(age, value, eftype="r")
    if 1 - abs(r) < 1e-12:
        return counts | {"reason": "The measure is an exact function of age within subjects."}
    low, high = pingouin.compute_esci(
        r, df + 2, eftype="r", confidence=confidence, decimals=UNROUNDED
    )
    p = 2 * stdtr(df, -abs(r) * np.sqrt(df / (1 - r**2)))
    return counts | {"r": r, "df": df, "ci_low": low, "ci_high": high, "p": p, "reason": ""}
