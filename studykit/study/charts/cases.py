"""How the subjects outside the reference lie on its chart.

Each subject counts once, by the mean of their z-scores. All of them share the chart's error, so
that does not shrink with more cases, and is added to the variance of their mean.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from studykit.arrays import Bools, Floats, Strings
from studykit.settings.charts import ChartSettings
from studykit.study.charts.chart import Chart
from studykit.study.charts.sample import Sample
from studykit.study.charts.scoring import Scores
from studykit.study.columns import Rows
from studykit.study.visits import count, run_means

MIN_SUBJECTS = 3
# A value beyond the end of the chart's scale has no z-score. Leaving it out would hide the most
# abnormal cases, so it counts as this far out, or as far as the furthest that has one.
OFF_SCALE_Z = 4.0
MANY_UNSCORED = 0.2


def compare_cases(
    chart: Chart, sample: Sample, groups: Strings, scores: Scores, settings: ChartSettings
) -> Iterator[Rows]:
    """A row of cases.csv for each name in `groups`, where "" is no case."""
    for group in sorted(set(groups) - {""}):
        rows = (groups == group) & np.isfinite(scores["expected"])
        unscored = int((groups == group).sum() - rows.sum())
        cases, z = sample[rows], scores["z"][rows]
        found = {"group": group, "subjects": cases.subjects, "n": len(z), "unscored": unscored}
        if not len(z):
            yield found | {"reason": f"None has a score. {scores['reason'][groups == group][0]}"}
            continue
        off_scale, side = np.isnan(z), np.sign(cases.y - scores["expected"][rows])
        z = np.where(off_scale, side * np.abs(z[~off_scale]).max(initial=OFF_SCALE_Z), z)
        means = run_means(z, cases.person)
        found |= {
            "mean_z": means.mean(),
            "below_pct": 100 * (cases.y < scores["expected_low"][rows]).mean(),
            "above_pct": 100 * (cases.y > scores["expected_high"][rows]).mean(),
            "caution": " ".join(_cautions(off_scale, unscored)),
        }
        if len(means) < MIN_SUBJECTS:
            yield found | {"reason": f"An interval needs {MIN_SUBJECTS} subjects with a score."}
            continue
        variances = np.array([means.var(ddof=1) / len(means), _chart_variance(chart, cases, z)])
        df = variances.sum() ** 2 / (variances**2 / [len(means) - 1, chart.subjects - 1]).sum()
        se = np.sqrt(variances.sum())
        margin = stdtrit(df, (1 + settings.confidence) / 2) * se
        limits = {"ci_low": means.mean() - margin, "ci_high": means.mean() + margin}
        yield found | limits | {"p": 2 * stdtr(df, -abs(means.mean()) / se), "reason": ""}


def uncharted_cases(groups: Strings, reason: str) -> Iterator[Rows]:
    for group in sorted(set(groups) - {""}):
        unscored = int((groups == group).sum())
        yield {"group": group, "subjects": 0, "n": 0, "unscored": unscored, "reason": reason}


def _chart_variance(chart: Chart, cases: Sample, z: Floats) -> float:
    """The sum of squared changes of the mean z, as each independent error of the chart moves by
    its standard error."""

    def z_on(moved: Chart) -> Floats:
        return moved.predictive(cases.age, cases.shifts).z(cases.y)

    # Under heavy tails the mean's error is stated on the normal scale, which is narrower.
    wider = 1 + 1 / (chart.tail_df or np.inf)
    moved = [
        *(replace(chart, mean=chart.mean + wider * column) for column in chart.mean_error.T),
        *(replace(chart, log_sd=chart.log_sd + column) for column in chart.log_sd_error.T),
        *chart.masses_off(1),
    ]
    changes = np.nan_to_num(np.array([z_on(each) for each in moved]) - z_on(chart))
    # An error of skewness moves a z-score by (z² - 1) / 6 of itself, as far as a reference reaches.
    skewed = (np.minimum(z**2, OFF_SCALE_Z**2) - 1) / 6 * chart.skewness_se
    per_subject = run_means(np.column_stack([*changes, skewed]), cases.person)
    return float((per_subject.mean(axis=0) ** 2).sum())


def _cautions(off_scale: Bools, unscored: int) -> Iterator[str]:
    if beyond := int(off_scale.sum()):
        yield (
            f"{count(beyond, 'value')} beyond every centile counted as {OFF_SCALE_Z:g} SD or more "
            "from the median."
        )
    if unscored > MANY_UNSCORED * (total := unscored + len(off_scale)):
        yield f"{unscored} of {total} recordings lie outside what the reference covers."
