"""R's values come from glm with MASS's confint and drop1, brglm2 (MPL_Jeffreys), and pROC on the
residuals of lm among the subjects without the event. The penalised interval is by optim."""

import numpy as np
import pandas as pd
import pytest

from studykit import InputError
from studykit.study import assess_outcome

LOW_PH = {"column": "ph", "below": 7.15}


def births(n):
    """Simulated, with sines in place of random numbers so that R can be given the same."""
    i = np.arange(n)
    age = 34 + 6 * np.sin(1.3 * i)
    y = 0.5 * age + 2 * np.sin(2.9 * i + 1) + np.sin(7.7 * i)
    ph = 7.2 - 0.02 * (y - 0.5 * age) + 0.005 * (age - 34) + 0.08 * np.sin(4.3 * i)
    sex = np.where(i % 3 == 0, "F", "M")
    return pd.DataFrame({"subject": i, "pma_weeks": age, "y": y, "sex": sex, "ph": ph})


def row(table, **options):
    return assess_outcome(table, "y", **(options or LOW_PH)).summary.iloc[0]


@pytest.mark.parametrize(
    ("n", "method", "expected"),
    [
        (200, "ml", [3.770727, 2.028806, 7.390858, 0.7022667]),
        (40, "firth", [1.888703, 0.5788237, 7.487674, 0.562724]),
    ],
)
def test_the_odds_ratio_and_the_auc_are_those_of_r(n, method, expected):
    found = row(births(n), **LOW_PH, covariates="sex")
    assert found["method"] == method
    assert list(found[["odds_ratio", "ci_low", "ci_high", "auc"]]) == pytest.approx(expected, 1e-4)
    assert n == 40 or found["p"] == pytest.approx(1.454359e-05, 1e-4)


def test_at_one_age_the_interval_is_delongs_and_the_curve_has_the_area():
    outcomes = assess_outcome(births(200).assign(pma_weeks=39), "y", **LOW_PH)
    found, curve = outcomes.summary.iloc[0], outcomes.curves
    width = np.diff(np.log([a / (1 - a) for a in found[["auc_low", "auc_high"]]])).item()
    se = width * found["auc"] * (1 - found["auc"]) / (2 * 1.99)
    assert [found["auc"], se] == pytest.approx([0.4590667, 0.04699957], rel=2e-3)
    area = np.trapezoid(curve["sensitivity_pct"], curve["false_positive_pct"]) / 1e4
    assert area == pytest.approx(found["auc"])


def test_a_bend_with_age_makes_no_marker():
    rng = np.random.default_rng(0)
    age = rng.uniform(24, 40, 1500)
    ill = rng.random(1500) < np.where(age < 27, 0.7, 0.05)
    y = -0.05 * (age - 36) ** 2 + rng.normal(0, 0.5, 1500)
    table = pd.DataFrame({"subject": range(1500), "pma_weeks": age, "y": y, "ill": ill})
    found = row(table, column="ill", event=True)
    assert found["age_degree"] == 2
    assert found["auc_low"] < 0.5 < found["auc_high"]
    assert found["ci_low"] < 1 < found["ci_high"]


@pytest.mark.parametrize("shift", [0, 3])
def test_zeros_that_go_with_age_make_no_marker_and_hide_none(shift):
    rng = np.random.default_rng(0)
    age = rng.uniform(24, 40, 3000)
    ill = rng.random(3000) < 1 / (1 + np.exp(0.35 * (age - 27)))
    y = np.maximum(0.4 * (age - 29) + shift * ill + rng.normal(0, 3, 3000), 0)
    twin = np.maximum(0.4 * (age - 29) + rng.normal(0, 3, (200, 3000)), 0)  # well, and as old
    truth = (np.sign(y - twin)[:, ill].mean() + 1) / 2
    table = pd.DataFrame({"subject": range(3000), "pma_weeks": age, "y": y, "ill": ill})
    outcomes = assess_outcome(table, "y", column="ill", event=True)
    found, curve = outcomes.summary.iloc[0], outcomes.curves
    assert found["auc"] == pytest.approx(truth, abs=0.02)
    area = np.trapezoid(curve["sensitivity_pct"], curve["false_positive_pct"]) / 1e4
    assert area == pytest.approx(found["auc"], abs=0.005)


def test_a_subject_counts_once_and_any_row_may_give_the_outcome():
    last = births(60)
    first = last.assign(pma_weeks=last["pma_weeks"] - 5, y=last["y"][::-1].to_numpy())
    table = pd.concat([last.assign(ph=np.nan), first], ignore_index=True)
    pd.testing.assert_series_equal(row(table), row(last))
    pd.testing.assert_series_equal(row(table, **LOW_PH, visit="first"), row(first))
    with pytest.raises(InputError, match="belongs to a subject"):
        row(pd.concat([last, first.assign(ph=7.0)]))


def test_a_label_is_the_event_and_unknown_is_no_answer():
    table = births(100)
    table["ill"] = np.where(table["ph"] < 7.15, "Yes", "no")
    table.loc[:9, "ill"] = "unknown"
    found = row(table, column="ill", event="yes")
    assert found["odds_ratio"] == pytest.approx(row(table[10:])["odds_ratio"])
    with pytest.raises(InputError, match="holds Yes, no, unknown"):
        row(table, column="ill", event="true")
    with pytest.raises(InputError, match="one of event, below and above"):
        row(table, column="ph", below=7.1, above=7.4)


def test_separation_gives_finite_limits():
    table = births(60).assign(pma_weeks=39, ph=lambda t: np.where(t["y"] > 18, 7.0, 7.3))
    found = row(table)
    assert (found["method"], found["auc"]) == ("firth", 1)
    assert 1 < found["ci_low"] < found["odds_ratio"] < found["ci_high"] < np.inf
    assert 0.85 < found["auc_low"] < 1


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"ph": [7.0] * 4 + [7.3] * 56}, "there are 4 with and 56 without"),
        ({"y": 3.0}, "same value"),
        ({"y": np.nan}, "No subject has"),
        ({"y": lambda table: 2 * table["pma_weeks"]}, "from age alone"),
    ],
)
def test_no_result_has_a_reason(change, reason):
    found = row(births(60).assign(**change))
    assert reason in found["reason"]
    assert found[["odds_ratio", "auc", "p"]].isna().all()


def test_losing_the_ill_more_often_is_a_caution():
    table = births(200)
    table.loc[table.index[table["ph"] < 7.15][:20], "y"] = np.nan
    found = row(table)
    assert (found["events"], found["events_left_out"], found["others_left_out"]) == (30, 20, 0)
    assert "depends on the outcome" in found["caution"]
