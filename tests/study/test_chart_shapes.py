"""Covariates, bounds, masses at a bound and heavy tails, on simulated values of known z."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from studykit import InputError, fit_charts, score
from tests.study.tables import visits

SHAPES = {
    "logit_pct": lambda t: 100 / (1 + np.exp(-0.3 * (t["pma_weeks"] - 31) - 1.2 * t["true_z"])),
    "heavy": lambda t: t["pma_weeks"] + stats.t.ppf(stats.norm.cdf(t["true_z"]), 3),
    "zeros_per_h": lambda t: np.maximum(0.4 * (t["pma_weeks"] - 29) + 3 * t["true_z"], 0),
    "both_ends_pct": lambda t: np.clip(50 + 2 * (t["pma_weeks"] - 32) + 35 * t["true_z"], 0, 100),
    "qt_ms": lambda t: 250 + 0.3 * (t["rr"] - 420) + 8 * (t["sex"] == "F") + 10 * t["true_z"],
}


def cohort(subjects, seed, each=2):
    table = visits(subjects, each, seed=seed, groups=("fetal",))
    table["rr"] = np.random.default_rng(seed + 100).normal(420, 30, len(table))
    table["sex"] = np.where(table.index // each % 3, "M", "F")
    return table.assign(**SHAPES)


@pytest.fixture(scope="module")
def charts():
    table = cohort(400, 1)
    covariates = {name: ["rr", "sex"] * (name == "qt_ms") for name in SHAPES}
    return {name: fit_charts(table, name, covariates=covariates[name]) for name in SHAPES}


@pytest.mark.parametrize("name", SHAPES)
def test_new_subjects_get_their_true_z_through_a_stored_reference(charts, name):
    reference, new = json.loads(json.dumps(charts[name].reference)), cohort(500, 2)
    assert reference["format_version"] == 2
    scores = score(new, reference).merge(new, on=["subject", "pma_weeks"]).dropna(subset="z")
    inside = scores[~scores["value"].isin([0, 100])]
    assert len(scores) > 980
    assert (inside["z"] - inside["true_z"]).abs().mean() < 0.12
    assert (scores["z"] - scores["true_z"]).mean() == pytest.approx(0, abs=0.1)
    assert (scores["z"].abs() > 3).mean() < 0.01
    assert scores["conditional_z"].std() == pytest.approx(1, abs=0.12)
    shares = charts[name].calibration
    assert list(shares["observed_pct"]) == pytest.approx(list(shares["expected_pct"]), abs=3)


@pytest.mark.parametrize("name", ["logit_pct", "both_ends_pct", "zeros_per_h"])
def test_centiles_and_bands_keep_their_bounds_and_order(charts, name):
    curves = charts[name].curves[["p3_low", "p3", "p10", "p50", "p90", "p97", "p97_high"]]
    assert 0 <= curves.min(axis=None) <= curves.max(axis=None) <= 100
    assert (np.diff(curves, axis=1) >= 0).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [*zip(SHAPES, (80, 37, 4, 20, 275), strict=True), ("zeros_per_h", 0), ("both_ends_pct", 100)],
)
def test_the_printed_equations_give_the_z_score(charts, name, value):
    names = {"value": np.float64(value), "age": 31, "rr": 450, "sex": "F", "ln": np.log}
    names |= {"exp": np.exp, "sqrt": np.sqrt, "sign": np.sign, "dnorm": stats.norm.pdf}
    names |= {"pnorm": stats.norm.cdf, "qnorm": stats.norm.ppf}
    with np.errstate(all="ignore"):
        exec(charts[name].summary["equation"].iloc[0].replace("^", "**"), names)
    new = pd.DataFrame({"subject": ["A"], "pma_weeks": 31, "rr": 450, "sex": "F", name: value})
    assert names["z"] == pytest.approx(score(new, charts[name])["z"].iloc[0], abs=0.005)


def test_no_score_where_the_covariates_are_not_covered(charts):
    new = cohort(4, 3, each=1).assign(pma_weeks=30, rr=[420, 900, np.nan, 420], sex=[*"fMMX"])
    scores = score(new, charts["qt_ms"])
    assert list(scores["z"].notna()) == [True, False, False, False]
    for reason, words in zip(
        scores["reason"][1:], ("rr from", "no value of rr", "M or F"), strict=True
    ):
        assert words in reason
    assert scores["value"][0] - scores["adjusted_value"][0] == pytest.approx(8, abs=2.5)
    with pytest.raises(InputError, match='no column "sex"'):
        score(new.drop(columns="sex"), charts["qt_ms"])


def test_a_covariate_that_is_age_again_gives_a_reason():
    table = cohort(30, 1).assign(days=lambda rows: 7 * rows["pma_weeks"])
    assert "follows from age" in fit_charts(table, "y", covariates="days").summary["reason"][0]


def test_a_users_bounds_hold_or_are_refused():
    table = cohort(40, 1).assign(grade=lambda rows: 1 + rows["logit_pct"] / 25)
    curves = fit_charts(table, "grade", bounds={"grade": [1, 5]}).curves
    assert 1 <= curves["p3_low"].min() < curves["p97_high"].max() <= 5
    refused = fit_charts(table, "grade", bounds={"grade": [2, np.inf]}).summary
    assert "charts.bounds leaves out" in refused["reason"][0]
    with pytest.raises(InputError, match="below the second"):
        fit_charts(table, "grade", bounds={"grade": [5, 1]})


def test_stray_zeros_and_gross_values_are_no_mass_and_no_tail_and_need_no_new_version():
    table = cohort(160, 1).assign(rr_ms=lambda rows: 400 + 20 * rows["true_z"])
    clean = fit_charts(table, "rr_ms").centiles
    table.loc[::40, "rr_ms"] = 0
    table.loc[1::40, "rr_ms"] = 900
    charts = fit_charts(table, "rr_ms")
    assert (charts.summary["outliers"][0], charts.reference["format_version"]) == (16, 1)
    assert (charts.centiles[["p3", "p97"]] - clean[["p3", "p97"]]).abs().max(axis=None) < 3


def test_a_few_subjects_get_no_hump_that_chance_made_but_keep_a_plain_bend():
    table = visits(12, 3, groups=("fetal",))
    wave = np.sin((table["pma_weeks"] - 24) / 16 * np.pi)
    noise = np.random.default_rng(1).normal(size=len(table))
    table = table.assign(slight=noise + 2.4 * wave, plain=noise + 12 * wave)
    forms = fit_charts(table, ["slight", "plain"]).summary["form"]
    assert ["mean linear" in form for form in forms] == [True, False]


def test_a_few_zeros_among_the_youngest_do_not_hold_the_3rd_centile_at_zero_throughout():
    table = visits(12, 3, groups=("fetal",))
    table["y_pct"] = (table["pma_weeks"] - 22) * np.exp(0.3 * table["true_z"])
    youngest = table["pma_weeks"].nsmallest(2).index
    without = fit_charts(table.drop(youngest), "y_pct").curves["p3"]
    table.loc[youngest, "y_pct"] = 0
    lowest = fit_charts(table, "y_pct").curves["p3"]
    assert lowest.iloc[0] == 0
    assert lowest.iloc[-1] == pytest.approx(without.iloc[-1], rel=0.1)


def test_the_stored_reference_of_version_2_gives_the_scores_that_it_gave():
    folder = Path(__file__).parents[1] / "stored" / "2"
    reference = json.loads((folder / "reference.json").read_text(encoding="utf-8"))
    expected = pd.read_csv(folder / "new_scores.csv")
    scores = score(pd.read_csv(folder / "new.csv"), reference)
    pd.testing.assert_frame_equal(scores[list(expected)], expected, check_dtype=False)


@pytest.mark.parametrize("damage", [{"bounds": [None, None]}, {"bounds": [5, 1]}, {"tail_df": 0}])
def test_a_damaged_reference_is_refused(charts, damage):
    reference = charts["zeros_per_h"].reference
    with pytest.raises(InputError, match="damaged"):
        score(cohort(1, 1), reference | {"charts": [reference["charts"][0] | damage]})
