"""What the study report says of timing error, on simulated tables."""

import numpy as np
import pandas as pd

from studykit.reports.study.timing import timing_differences


def said(seed, group_ratio=1.0, per_week=1.0):
    rng, subject = np.random.default_rng(seed), np.repeat(np.arange(30), 3)
    ages = rng.uniform(26, 38, 90)
    spread = np.exp(rng.normal(0, 0.3, 30)[subject] + rng.normal(0, 0.2, 90))
    errors = 0.5 * spread * group_ratio ** (subject % 2) * per_week ** (ages - 32)
    groups = np.array(["a", "b"])[subject % 2]
    rows = {"subject": subject, "group": groups, "pma_weeks": ages, "timing_error_ms": errors}
    return [point.lead for point in timing_differences(pd.DataFrame(rows), 0.05)]


def test_a_difference_between_groups_and_a_trend_are_each_named():
    assert said(0, group_ratio=2) == ["Timing error differs between groups."]
    assert said(0, per_week=0.9) == ["Timing error changes with age."]


def test_equal_errors_are_seldom_remarked_on():
    assert np.mean([bool(said(seed)) for seed in range(60)]) < 0.17
