"""Coverage and error rates of the age models in simulated study designs with a known truth.

python -m tests.benchmarks.study_designs [STUDIES [WORD]]

WORD keeps the rows whose design holds it. A difference is "claimed" if p < 0.05 and the report
would state it with no warning. The designs are in tests/study/models/designs.py.
"""

import sys
import zlib
from functools import partial

import numpy as np
import pandas as pd

from studykit import fit_models
from tests.study.models import designs

SLOPE, GROUP, STEEPER = "pma_weeks", "group[b]", "pma_weeks:group[b]"


def term(models, name):
    """The first is the main model's."""
    return models.terms[models.terms["term"] == name].iloc[0]


def warned(models):
    return models.checks["changes"].any()


def covers(name, truth):
    return lambda models: term(models, name)["ci_low"] <= truth <= term(models, name)["ci_high"]


def significant(*names):
    return lambda models: any(term(models, name)["p"] < 0.05 for name in names)


def claimed(*names):
    def outcome(models):
        compared = models.comparisons["overlap_pct"].item() > 0
        return compared and significant(*names)(models) and not warned(models)

    return outcome


def found_or_warned(models):
    checked = models.checks[(models.checks["term"] == GROUP) & models.checks["changes"].eq(True)]
    return significant(GROUP)(models) or (checked["p"] < 0.05).any()


def contrasts_cover_zero(models):
    found = models.contrasts.dropna(subset="estimate")
    return ((found["ci_low"] <= 0) & (found["ci_high"] >= 0)).mean()


def g_covers_one(models):
    row = models.comparisons.iloc[0]
    return row["ci_low"] <= 1 <= row["ci_high"] if row["overlap_pct"] else np.nan


def curved(models):
    return models.summary["curvature_p"].item() < 0.01


def interaction(models):
    return models.subgroups.query("term == @GROUP")["interaction_p"].iloc[0] < 0.05


def with_sex(rng):
    table = designs.sound(rng, difference=1)
    return table.assign(sex=pd.factorize(table["subject"])[0] % 3)


MIXED, ROBUST, SPLINE = {"method": "mixed"}, {"method": "robust_mixed"}, {"trend": "spline"}
WARNED = {"warned": warned}
SLOPE_COVERED = {"slope covered": covers(SLOPE, designs.SLOPE)}
FALSE = {"difference significant": significant(GROUP), "claimed": claimed(GROUP)}
EITHER = {
    "difference in level or slope significant": significant(GROUP, STEEPER),
    "claimed": claimed(GROUP, STEEPER),
}
STEEP = {"slope difference significant": significant(STEEPER), "claimed": claimed(STEEPER)}
dirty = partial(designs.discharge, outliers=0.05)
apart, partly = (partial(designs.one_curve, second=ages) for ages in ((40, 49), (31, 46)))
differing = partial(designs.sound, difference=0.6)
two_lines = partial(designs.sound, steeper=0.15)
ROWS = [
    ("discharge", designs.discharge, {}, SLOPE_COVERED | WARNED),
    ("discharge", designs.discharge, MIXED, SLOPE_COVERED),
    ("discharge", designs.discharge, ROBUST, SLOPE_COVERED),
    ("discharge, 5% outliers", dirty, ROBUST, SLOPE_COVERED),
    ("recall", designs.recall, {}, FALSE),
    ("recall", designs.recall, ROBUST, FALSE),
    ("one curve, no common ages", apart, {}, EITHER),
    ("one curve, some common ages", partly, {}, EITHER),
    ("one curve, some common ages", partly, SPLINE, {"contrasts covered": contrasts_cover_zero}),
    (
        "a quarter of cases 5 SD off",
        designs.some_cases_far_off,
        {},
        {"difference significant": significant(GROUP), "stated by either answer": found_or_warned},
    ),
    ("equal percent growth", designs.percent_growth, {}, STEEP),
    ("equal percent growth", designs.percent_growth, {"log": "y"}, STEEP),
    ("twins", designs.twins, {}, FALSE),
    ("twins", designs.twins, {"cluster": "mother"}, FALSE),
    ("twins", designs.twins, {"cluster": "mother"} | ROBUST, FALSE),
    ("groups at different ages", designs.different_ages, {}, {"g covered": g_covers_one}),
    ("many zeros", designs.many_zeros, {}, FALSE),
    ("sound, three subgroups alike", with_sex, {"by": "sex"}, {"interaction": interaction}),
    ("sound, no difference", designs.sound, {}, FALSE | WARNED),
    ("sound, a difference of 0.6 SD", differing, {}, WARNED),
    ("sound, that with 5% outliers", partial(differing, outliers=0.05), {}, WARNED),
    ("sound, that with some common ages", partial(differing, second=(31, 46)), {}, WARNED),
    ("sound, two slopes", two_lines, {}, WARNED | {"called curved": curved}),
    (
        "sound, two slopes with some common ages",
        partial(two_lines, second=(31, 46)),
        {},
        WARNED | {"called curved": curved},
    ),
]

if __name__ == "__main__":
    studies, word = int([*sys.argv, 200][1]), [*sys.argv, "", ""][2]
    for name, design, options, outcomes in (row for row in ROWS if word in row[0]):
        rng, found = np.random.default_rng(zlib.crc32(name.encode())), []
        for _ in range(studies):
            models = fit_models(design(rng), "y", **options)
            found.append({label: float(outcome(models)) for label, outcome in outcomes.items()})
        rates = "; ".join(f"{k} {100 * v:.1f}%" for k, v in pd.DataFrame(found).mean().items())
        print(f"{name} {options or ''}: {rates}", flush=True)
