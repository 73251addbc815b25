"""Overlap and effect size between groups, and the correlation with age within subjects."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from studykit.arrays import Floats
from studykit.study.columns import Rows
from studykit.study.models.design import common_ages
from studykit.study.models.regression import Regression
from studykit.study.visits import Visits, run_means, run_numbers, run_starts

MIN_SUBJECTS = 3
MIN_DF = 3
NO_COMMON_AGES = "The two groups have no age in common."


def overlap(visits: Visits, arm: int, baseline: int) -> Rows:
    own, other = visits[visits.arm == arm], visits[visits.arm == baseline]
    start, end = common_ages(visits.age, visits.arm, (arm, baseline))
    ages = np.concatenate([own.age, other.age])
    return {
        "group": visits.groups[arm],
        "baseline_group": visits.groups[baseline],
        "subjects": own.subjects,
        "baseline_subjects": other.subjects,
        "overlap_from_weeks": start,
        "overlap_to_weeks": end,
        "overlap_pct": 100 * ((start <= ages) & (ages <= end)).mean(),
    }


def effect_size(model: Regression, position: int) -> Rows:
    """Hedges' g of the group at this position of a common-slope model against the baseline.

    It is of subjects' adjusted means. Its interval is a jackknife that repeats the adjustment,
    whose error is large where the groups' ages differ.
    """
    terms, term = model.terms, model.terms.groups[position - 1]
    visits, pair = terms.visits, (terms.arms[position], terms.arms[0])
    if np.isnan(terms.ages_of(*pair)[0]):
        return {"reason": NO_COMMON_AGES}
    found = model.estimate(terms.reported[term][None])
    if np.isnan(found.estimate[0]):
        return {"reason": model.why_not(term)}
    # Row 0 of each array is for all the data, and the others each lack one subject or cluster.
    shifts = np.vstack([np.zeros(model.span.rank), model.jackknife.shifts]) / model.fit.scale
    difference = found.estimate[0] / model.fit.scale + shifts @ (
        terms.reported[term] @ model.span.to_basis
    )
    columns = np.column_stack([model.fit.residuals, model.span.basis])
    sizes, gaps, squares = [], [], []
    for arm in pair:
        person, own = visits.person[visits.arm == arm], visits.arm == arm
        means = run_means(columns[own], person)
        if len(means) < MIN_SUBJECTS:
            return {"reason": f"An effect size needs {MIN_SUBJECTS} subjects in each group."}
        parts = np.column_stack([np.ones(len(means)), means[:, 0] ** 2, means])
        lacking = np.zeros((len(shifts), parts.shape[1]))
        np.add.at(lacking, 1 + run_numbers(terms.cluster)[own][run_starts(person)], parts)
        size, square, total, *design = (parts.sum(axis=0) - lacking).T
        if not size.all():
            return {"reason": "An effect size needs several clusters in each group."}
        sizes.append(size)
        gaps.append((total - (np.array(design).T * shifts).sum(axis=1)) / size)
        squares.append(square - total**2 / size)
    variance = (squares[0] + squares[1]) / (sizes[0] + sizes[1] - 2)
    if variance.min() < 1e-14:
        return {"reason": "The subjects' means do not vary."}
    # A mixed model has weighed its subjects already, and rightly when visits depend on values.
    gap = gaps[0] - gaps[1] if model.method == "mm" else 0
    g = (difference + gap) / np.sqrt(variance) * (1 - 3 / (4 * (sizes[0][0] + sizes[1][0]) - 9))
    margin = stdtrit(found.df[0], (1 + model.confidence) / 2) * np.sqrt((len(g) - 2) * g[1:].var())
    return {"hedges_g": g[0], "ci_low": g[0] - margin, "ci_high": g[0] + margin, "reason": ""}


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
    r = age @ value / np.sqrt((age @ age) * (value @ value))
    if 1 - abs(r) < 1e-12:
        return counts | {"reason": "The measure is an exact function of age within subjects."}
    margin = ndtri((1 + confidence) / 2) / np.sqrt(df - 1)
    low, high = np.tanh(np.arctanh(r) + np.array([-margin, margin]))
    p = 2 * stdtr(df, -abs(r) * np.sqrt(df / (1 - r**2)))
    return counts | {"r": r, "df": df, "ci_low": low, "ci_high": high, "p": p, "reason": ""}
