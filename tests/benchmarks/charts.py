"""Calibration of charts, cases and outcomes on simulated cohorts of awkward shapes.

python -m tests.benchmarks.charts [STUDIES]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from studykit.study import assess_outcome, fit_charts, score


def design(rng, subjects, each=3, group="control"):
    subject = np.repeat([f"{group}{number}" for number in range(subjects)], each)
    ages = rng.uniform(24, 40, len(subject))
    return pd.DataFrame({"subject": subject, "group": group, "pma_weeks": ages})


def scatter(rng, table):
    """Standard normal, with a correlation of 0.5 between a subject's visits."""
    person = pd.factorize(table["subject"])[0]
    return (rng.normal(size=person.max() + 1)[person] + rng.normal(size=len(table))) / 2**0.5


SHAPES = {
    "normal": lambda age, z: age + z,
    "t4_tails": lambda age, z: age + stats.t.ppf(stats.norm.cdf(z), 4),
    "logit_pct": lambda age, z: 100 / (1 + np.exp(-0.3 * (age - 31) - 1.2 * z)),
    "zeros_per_h": lambda age, z: np.maximum(0.4 * (age - 29) + 3 * z, 0),
    "both_ends_pct": lambda age, z: np.clip(50 + 2 * (age - 32) + 35 * z, 0, 100),
}


def studies(rng, table, shape, how_many):
    values = {
        f"{number}_{shape}": SHAPES[shape](table["pma_weeks"], scatter(rng, table))
        for number in range(how_many)
    }
    return table.join(pd.DataFrame(values)), list(values)


def shapes(rng, how_many):
    for shape in SHAPES:
        reference, names = studies(rng, design(rng, 150), shape, how_many)
        new, _ = studies(rng, design(rng, 150, group="case"), shape, how_many)
        charts = fit_charts(pd.concat([reference, new], ignore_index=True), names)
        scores = score(new, charts).dropna(subset="z")
        cases, z = charts.cases, scores["z"]
        print(
            f"{shape}: below 3rd {100 * (scores['value'] < scores['expected_low']).mean():.1f}%,"
            f" above 97th {100 * (scores['value'] > scores['expected_high']).mean():.1f}%,"
            f" beyond 3 z {100 * (z.abs() > 3).mean():.2f}%, mean z {z.mean():.3f},"
            f" SD of conditional z {scores['conditional_z'].std():.2f},"
            f" heavy tails chosen {100 * charts.summary['form'].str.contains('heavy').mean():.0f}%,"
            f" cases' interval covers 0 in {100 * (cases['p'] > 0.05).mean():.0f}%"
        )


def small(rng, how_many):
    for subjects in (12, 20):
        table, names = studies(rng, design(rng, subjects), "normal", how_many)
        forms = fit_charts(table, names).summary["form"]
        print(f"{subjects} on a line: bent in {100 * forms.str.contains('fract').mean():.1f}%")


def outcomes(rng, how_many):
    """The event is commoner in the young, and no measure has anything else to do with it."""
    for subjects, shape in ((50, "normal"), (300, "normal"), (300, "zeros_per_h")):
        table = design(rng, subjects, each=1)
        table["ill"] = rng.random(subjects) < 1 / (1 + np.exp(0.35 * (table["pma_weeks"] - 27)))
        table, names = studies(rng, table, shape, how_many)
        found = assess_outcome(table, names, column="ill", event=True).summary
        covers = (found["auc_low"] <= 0.5) & (found["auc_high"] >= 0.5)
        print(
            f"{shape}, {table['ill'].sum()} events in {subjects}: AUC {found['auc'].mean():.3f},"
            f" covering 0.5 in {100 * covers.mean():.0f}%;"
            f" an odds ratio of 1 covered in {100 * (found['p'] > 0.05).mean():.0f}%"
        )


if __name__ == "__main__":
    generator, repeats = np.random.default_rng(1), int(sys.argv[1]) if sys.argv[1:] else 100
    shapes(generator, repeats)
    small(generator, 3 * repeats)
    outcomes(generator, 5 * repeats)
