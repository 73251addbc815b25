"""Paired agreement between two conditions, such as shielded and unshielded recordings."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtri, stdtrit

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import InputError, NotComputable
from studykit.settings.agreement import AgreementSettings
from studykit.study.columns import Rows, tabulate
from studykit.study.multiplicity import with_adjusted_p
from studykit.study.visits import (
    Visits,
    arrange,
    holds,
    label,
    numbers,
    require_numbers,
    require_values,
    run_means,
    run_numbers,
    run_starts,
)

MIN_SUBJECTS = 3
LIMIT_Z = float(ndtri(0.975))
AGE_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Agreement:
    """agreement.csv and agreement_pairs.csv of docs/statistics-tables.md."""

    summary: pd.DataFrame
    pairs: pd.DataFrame = field(repr=False)


def check_agreement(table: pd.DataFrame, settings: AgreementSettings) -> None:
    for condition in settings.conditions:
        require_values(table, settings.column or "", [condition], "agreement.conditions")
    if len({label(condition).casefold() for condition in settings.conditions}) == 1:
        raise InputError("agreement.conditions names the same condition twice.")


def agreement_table(
    table: pd.DataFrame, measures: Sequence[str], settings: AgreementSettings
) -> Agreement:
    if settings.column is None:
        return Agreement(tabulate("agreement", []), tabulate("agreement_pairs", []))
    table, visits = arrange(table)
    check_agreement(table, settings)
    require_numbers(table, measures)
    sides = [visits.usable & holds(table[settings.column], [c]) for c in settings.conditions]
    paired = _pairs(visits, sides, settings.max_gap_weeks, settings.column != "group")
    names = dict(zip(("first", "second"), map(label, settings.conditions), strict=True))
    summary, pairs = [], []
    for measure in dict.fromkeys(measures):
        values = numbers(table[measure])[paired]
        complete = np.isfinite(values).all(axis=1)
        (first, second), at = values[complete].T, visits[paired[complete, 0]]
        row = {"measure": measure, **names, "pairs": len(at), "subjects": at.subjects}
        try:
            found = _agreement(first, second, at, settings.confidence)
            summary.append({**row, **found, "status": "ok", "reason": ""})
        except NotComputable as error:
            summary.append(row | {"status": "not_fitted", "reason": str(error)})
        pairs.append(
            {"measure": measure, **at.identity, "first_value": first, "second_value": second}
            | {"mean": (first + second) / 2, "difference": second - first}
        )
    adjusted = with_adjusted_p(tabulate("agreement", summary), ["first"], settings.adjustment)
    return Agreement(adjusted, tabulate("agreement_pairs", pairs))


def _pairs(visits: Visits, sides: list[Bools], max_gap_weeks: float, same_group: bool) -> Ints:
    """Rows of the first and second condition. The closest ages pair first; no row is used twice."""
    owner = visits.person * len(visits.groups) + visits.arm * same_group
    first, second = (pd.DataFrame({"owner": owner[s], "row": np.flatnonzero(s)}) for s in sides)
    options = first.merge(second, on="owner")[["row_x", "row_y"]].to_numpy(int)
    gaps = np.ptp(visits.age[options], axis=1)
    close = gaps <= max_gap_weeks + AGE_ROUNDING
    options, taken, pairs = options[close], set[int](), []
    for pair in options[np.lexsort((*options.T[::-1], gaps[close]))].tolist():
        if taken.isdisjoint(pair):
            taken.update(pair)
            pairs.append(pair)
    return np.array(sorted(pairs), int).reshape(-1, 2)


def _agreement(first: Floats, second: Floats, visits: Visits, confidence: float) -> Rows:
    if visits.subjects < MIN_SUBJECTS:
        raise NotComputable(
            f"Agreement needs pairs from {MIN_SUBJECTS} subjects, but there are pairs from "
            f"{visits.subjects}."
        )
    size = max(np.abs(first).max(), np.abs(second).max()) or 1
    first, second = first / size, second / size
    means = [run_means(values, visits.person) for values in (first, second)]
    if (means[1] - means[0]).std() < 1e-12:
        raise NotComputable("The difference is the same for every subject.")
    import pingouin

    limits = _limits(second - first, visits.person, confidence)
    starts = run_starts(visits.person)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pingouin also tries a Bayes factor and a power
        test = pingouin.ttest(means[1], means[0], paired=True).iloc[0]
        icc = _icc(first[starts], second[starts])
    return {name: value * size for name, value in limits.items()} | {
        **dict(zip(("icc", "icc_low", "icc_high"), icc, strict=True)),
        "t": test["T"],
        "df": test["dof"],
        "p": test["p_val"],
    }


def _limits(differences: Floats, person: Ints, confidence: float) -> dict[str, float]:
    """Bland and Altman's limits for several pairs a subject, with Zou's (2013) intervals."""
    means = run_means(differences, person)
    subjects, bias, tail = len(means), means.mean(), (1 - confidence) / 2
    parts, df = [means.var(ddof=1)], [subjects - 1]
    if repeats := len(differences) - subjects:
        within = ((differences - means[run_numbers(person)]) ** 2).sum() / repeats
        parts.append(within * (1 - (1 / np.bincount(run_numbers(person))).mean()))
        df.append(repeats)
    variance = sum(parts)
    below, above = (
        np.linalg.norm(parts * (df / chdtri(df, share) - 1)) for share in (tail, 1 - tail)
    )
    sd, se = np.sqrt(variance), np.sqrt(parts[0] / subjects)
    inward, outward = (
        np.hypot(ndtri(1 - tail) * se, LIMIT_Z * (np.sqrt(max(bound, 0)) - sd))
        for bound in (variance - below, variance + above)
    )
    margin, lower, upper = stdtrit(df[0], 1 - tail) * se, bias - LIMIT_Z * sd, bias + LIMIT_Z * sd
    return {
        "bias": bias,
        "bias_low": bias - margin,
        "bias_high": bias + margin,
        "sd": sd,
        "lower_limit": lower,
        "lower_limit_low": lower - outward,
        "lower_limit_high": lower + inward,
        "upper_limit": upper,
        "upper_limit_low": upper - inward,
        "upper_limit_high": upper + outward,
    }


def _icc(first: Floats, second: Floats) -> tuple[float, float, float]:
    """ICC(A,1) of McGraw and Wong (1996), with its 95% interval."""
    import pingouin

    n = len(first)
    ratings = {"target": np.tile(np.arange(n), 2), "rater": np.repeat([0, 1], n)}
    long = pd.DataFrame(ratings | {"rating": np.concatenate([first, second])})
    rounding = pingouin.options.copy()
    try:  # its intervals are rounded unless a global option says otherwise
        pingouin.options.clear()
        pingouin.options["round"] = None
        row = pingouin.intraclass_corr(long, "target", "rater", "rating").iloc[1]
    finally:
        pingouin.options.update(rounding)
    return row["ICC"], *row["CI95"]
