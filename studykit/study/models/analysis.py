"""A measure's main and separate-slopes models under one choice of method, trend and scale."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings
from studykit.study.models.design import Terms, common_ages
from studykit.study.models.effects import NO_COMMON_AGES
from studykit.study.models.regression import Estimator, Regression, regress
from studykit.study.visits import Visits

SEPARATE = "separate_slopes"
ACROSS = np.array([0.15, 0.5, 0.85])  # of a range of ages; at its very ends a fit is at its worst


@dataclass(frozen=True, eq=False)
class Analysis:
    """`values` are in the measure's unit. `omitted` says why there is no `separate` model."""

    values: Floats
    log: bool
    main: Regression
    separate: Regression | None
    omitted: str

    @property
    def models(self) -> dict[str, Regression]:
        main = {main_name(self.main.terms.arms): self.main}
        return main | {SEPARATE: self.separate} if self.separate else main

    @property
    def fullest(self) -> Regression:
        return self.separate or self.main

    def contrasts(self, at_weeks: Mapping[int, Sequence[float]]) -> Iterator[dict[str, Any]]:
        """For each group, rows of contrasts.csv: only at ages that it and the baseline cover."""
        (*_, name), model = self.models, self.fullest
        terms, groups = model.terms, model.terms.visits.groups
        for arm in terms.arms[1:]:
            ages, (start, end) = np.array(at_weeks[arm], float), terms.ages_of(terms.arms[0], arm)
            covered = (start <= ages) & (ages <= end)
            found = model.estimate(np.where(covered[:, None], terms.contrast(ages, arm), np.nan))
            outside = f"Both groups cover only {start:.1f} to {end:.1f} weeks."
            inside = np.where(np.isnan(found.estimate), "Too few subjects bear on it.", "")
            yield found.columns | {
                "model": name,
                "group": groups[arm],
                "baseline_group": groups[terms.arms[0]],
                "pma_weeks": ages,
                "reason": np.where(covered, inside, NO_COMMON_AGES if np.isnan(end) else outside),
            }


def main_name(arms: Sequence[int] | np.ndarray) -> str:
    return "common_slope" if len(arms) > 1 else "age"


def analyse(
    terms: Terms, values: Floats, method: Estimator, log: bool, settings: ModelSettings
) -> Analysis:
    main = regress(terms, np.log(values) if log else values, method, settings)
    separate, omitted = None, ""
    if len(terms.arms) > 1:
        try:
            apart = replace(terms, separate=True)
            beyond = 0 if terms.spline else main.span.rank
            separate = regress(apart, main.y, method, settings, beyond=beyond)
        except NotComputable as error:
            omitted = str(error)
    return Analysis(values, log, main, separate, omitted)


def contrast_ages(visits: Visits, settings: ModelSettings) -> dict[int, list[float]]:
    """For each group, the plan's ages, or else the same few for every measure."""
    arms = np.unique(visits.arm).tolist()
    if settings.at_weeks is not None:
        return dict.fromkeys(arms, sorted(set(settings.at_weeks)))
    ages = {}
    for arm in arms[1:]:
        start, end = common_ages(visits.age, visits.arm, (arms[0], arm))
        if np.isnan(start):
            start, end = visits.age.min(), visits.age.max()
        exact = start + ACROSS * (end - start)
        whole = [week for week in exact.round().tolist() if start <= week <= end]
        ages[arm] = sorted(set(whole)) or [float(exact[1])]
    return ages
