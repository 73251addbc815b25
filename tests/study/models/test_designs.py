"""Known truth in the designs that real studies have. The benchmark gives the rates."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from studykit import InputError, fit_models
from tests.study.models import designs

STEEPER = "pma_weeks:group[b]"


def draw(design, seed=0, **options):
    return design(np.random.default_rng(seed), **options)


def term(models, name, model=None):
    rows = models.terms[models.terms["term"] == name]
    return (rows[rows["model"] == model] if model else rows).iloc[0]


def changed(models):
    return models.checks[models.checks["changes"].astype(bool)]


def test_the_robust_mixed_model_is_unbiased_under_discharge_and_outliers_at_once():
    rng = np.random.default_rng(0)
    wards = [designs.discharge(rng, outliers=0.05) for _ in range(20)]
    table = pd.concat(
        [ward.assign(subject=ward["subject"] + 50 * n) for n, ward in enumerate(wards)]
    )
    robust, plain, pooled = (
        fit_models(table, "y", method=m) for m in ("robust_mixed", "mixed", "mm")
    )
    assert term(robust, "pma_weeks")["estimate"] == pytest.approx(designs.SLOPE, abs=0.012)
    assert term(robust, "intercept")["estimate"] == pytest.approx(0, abs=0.07)
    assert robust.summary["scale"].item() == pytest.approx(1, abs=0.05)
    assert robust.summary["mixed_icc"].item() == pytest.approx(0.5, abs=0.05)
    assert term(plain, "intercept")["estimate"] > 0.25
    assert term(pooled, "pma_weeks")["estimate"] < 0.1
    assert "robust_mixed would set aside" in plain.summary["caution"].item()


def test_an_outlier_within_a_subject_and_an_outlying_subject_are_both_set_aside():
    table = designs.arm(rng := np.random.default_rng(0), "all", 40, (24, 38), 4)
    table["y"] = np.repeat(rng.normal(0, 10, 40), 4) + rng.normal(size=160)
    table.loc[5, "y"] += 10
    table.loc[40:43, "y"] += 100
    weights = fit_models(table, "y", method="robust_mixed").weights
    assert set(weights["recording"][weights["weight"] < 0.05]) == {"5", "40", "41", "42", "43"}


@pytest.mark.parametrize("method", ["mixed", "robust_mixed"])
def test_units_and_row_order_do_not_matter(method):
    table = draw(designs.sound, outliers=0.05)
    other = table.assign(y=1e-9 * table["y"] + 1e-6).iloc[::-1]
    fits = (fit_models(each, "y", method=method, baseline_group="a") for each in (table, other))
    first, second = (term(fit, "group[b]") for fit in fits)
    assert 1e9 * second["estimate"] == pytest.approx(first["estimate"], rel=1e-4)
    assert second["p"] == pytest.approx(first["p"], rel=1e-4)


def test_with_one_visit_each_the_mixed_model_is_least_squares():
    table = draw(designs.sound, visits=1).query("group == 'a'")
    slope = term(fit_models(table, "y", method="mixed"), "pma_weeks")
    line = stats.linregress(table["pma_weeks"], table["y"])
    assert list(slope[["estimate", "se", "p"]]) == pytest.approx(
        [line.slope, line.stderr, line.pvalue]
    )


@pytest.mark.parametrize("method", ["mixed", "robust_mixed"])
def test_a_measure_that_is_constant_within_subjects_gives_a_reason(method):
    table = draw(designs.sound)
    table["y"] = table.groupby("subject")["y"].transform("first")
    assert "does not vary" in fit_models(table, "y", method=method).summary["reason"].item()


@pytest.mark.parametrize(
    ("design", "check", "key", "name"),
    [
        (designs.discharge, "mixed", {"method": "robust_mixed"}, "pma_weeks"),
        (designs.some_cases_far_off, "ordinary", {"method": "mixed"}, "group[b]"),
        (designs.percent_growth, "scale", {"log": ["y"]}, STEEPER),
        (lambda rng: designs.one_curve(rng, (31, 46)), "curve", {"trend": "spline"}, STEEPER),
    ],
)
def test_a_check_gives_the_answer_that_its_key_gives(design, check, key, name):
    table = draw(design)
    row = changed(fit_models(table, "y")).set_index(["check", "term"]).loc[check, name]
    assert tomllib.loads(row["key"]) == key
    assert row["estimate"] == pytest.approx(term(fit_models(table, "y", **key), name)["estimate"])


def test_the_key_for_a_scale_keeps_the_other_measures_logs():
    table = draw(designs.percent_growth).assign(z=lambda rows: rows["y"])
    assert set(changed(fit_models(table, ["y", "z"], log="z"))["key"]) >= {'log = ["z", "y"]'}


def test_two_straight_lines_at_different_ages_are_not_curved():
    table = draw(designs.sound, steeper=0.5, second=(31, 46))
    models = fit_models(table, "y")
    assert models.summary["curvature_p"].item() > 0.05
    assert changed(models).empty


def test_a_sharp_bend_is_not_taken_for_discharge():
    table = draw(designs.arm, group="all", subjects=150, weeks=(22, 40), visits=5).sample(
        frac=0.8, random_state=0
    )
    bend = -30 * np.exp(-(table["pma_weeks"] - 22) / 4)
    table["y"] = bend + designs.scatter(np.random.default_rng(1), table["subject"])
    assert fit_models(table, "y").summary["visits_p"].item() > 0.05


def test_contrasts_follow_two_curves_and_only_where_both_groups_were_seen():
    table = draw(designs.two_arms, first=(22, 38), second=(28, 44), subjects=100)
    bump = (table["group"] == "b") * (4 - 0.05 * (table["pma_weeks"] - 33) ** 2)
    table["y"] = np.log(table["pma_weeks"]) + bump + np.random.default_rng(1).normal(0, 0.2, 600)
    found = fit_models(table, "y", trend="spline", at_weeks=[25, 30, 33, 37, 40]).contrasts
    expected = [np.nan, 3.55, 4, 3.2, np.nan]
    assert list(found["estimate"]) == pytest.approx(expected, abs=0.15, nan_ok=True)
    assert list(found["reason"].notna()) == list(np.isnan(expected))


def test_a_lines_contrast_is_its_group_term_at_that_age():
    table = draw(designs.sound, steeper=0.2)
    contrast = fit_models(table, "y", at_weeks=35).contrasts.iloc[0]
    moved = term(fit_models(table, "y", reference_age_weeks=35), "group[b]", "separate_slopes")
    columns = ["estimate", "ci_low", "ci_high"]
    assert list(contrast[columns]) == pytest.approx(list(moved[columns]), rel=1e-4)


def test_copies_of_each_subject_in_one_cluster_add_no_precision():
    table = draw(designs.sound)
    both = pd.concat(
        [table.assign(mother=table["subject"], subject=table["subject"] + t) for t in "xy"]
    )
    alone, joined = fit_models(table, "y"), fit_models(both, "y", cluster="mother")
    columns = ["estimate", "se", "df"]
    expected = pytest.approx(list(term(alone, "group[b]")[columns]), rel=0.03, abs=0.002)
    assert list(term(joined, "group[b]")[columns]) == expected


def test_a_blank_cluster_stands_alone_and_one_row_names_a_subjects():
    table = draw(designs.twins).query("not (subject.str.endswith('y') and group == 'b')")
    sparse = table["mother"].where((table["group"] == "a") & ~table["subject"].duplicated())
    full, typed = (
        fit_models(t, "y", cluster="mother") for t in (table, table.assign(mother=sparse))
    )
    assert list(typed.terms["se"]) == pytest.approx(list(full.terms["se"]), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "visit"}, "subject a0 has both 0 and 1"),
        ({"cluster": "mum"}, 'no column "mum"'),
        ({"by": "group"}, "allow for that already"),
        ({"by": "y"}, "180 different values"),
    ],
)
def test_a_column_that_cannot_serve_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_models(draw(designs.sound).assign(visit=[0, 1, 2] * 60), "y", **options)


def test_a_level_with_too_few_subjects_costs_only_itself():
    table = draw(designs.sound).assign(state=["quiet", "active"] * 89 + ["awake"] * 2)
    table["y"] += 3 * (table["state"] == "active")
    found = fit_models(table, "y", by="state", covariates="state", method="robust_mixed").subgroups
    assert "needs 3 subjects" in found.query("level == 'awake'")["reason"].item()
    levels = found[found["term"] == "intercept"].set_index("level")
    assert list(levels["estimate"][["quiet", "active"]]) == pytest.approx([10, 13], abs=0.5)
    assert (levels["interaction_p"] < 1e-6).all()


def test_the_interval_of_hedges_g_allows_for_the_adjustment_for_age():
    apart = fit_models(draw(designs.different_ages), "y")
    g, gap = apart.comparisons.iloc[0], term(apart, "group[b]")
    width = (gap["ci_high"] - gap["ci_low"]) / gap["scale"]
    assert g["ci_high"] - g["ci_low"] == pytest.approx(width, rel=0.25)
    assert width > 1.5 * 2 * 1.96 * np.sqrt(2 / 30)


def test_a_percentage_with_many_zeros_gives_the_difference_of_means():
    table = draw(designs.many_zeros, 1).assign(pma_weeks=[26, 31, 36] * 60)
    models, means = fit_models(table, "y"), table.groupby("group")["y"].mean()
    assert (table["y"] == 0).mean() > 0.5
    assert term(models, "group[b]")["estimate"] == pytest.approx(means["b"] - means["a"])
    assert models.lines["ci_low"].min() >= 0
    assert "nothing is down-weighted" in models.summary["caution"].item()


def test_a_stray_zero_on_a_log_scale_is_named_and_costs_only_its_row():
    table = draw(designs.percent_growth)
    spoilt = fit_models(table.assign(y=table["y"].mask(table.index == 7, 0)), "y", log="y")
    pd.testing.assert_frame_equal(spoilt.terms, fit_models(table.drop(7), "y", log="y").terms)
    assert "no logarithm: 7." in spoilt.summary["caution"].item()


def test_the_baseline_counts_a_subject_once_for_what_belongs_to_the_subject():
    table = pd.DataFrame({"subject": list("AAAABC"), "pma_weeks": range(28, 34)})
    table["birth_g"] = [1000] * 4 + [2000, 3000]
    found = fit_models(table, [], describe="birth_g").baseline.set_index("variable")
    assert list(found.loc["birth_g", ["mean", "sd", "per"]]) == pytest.approx(
        [2000, 1000, "subject"]
    )
    assert list(found.loc["pma_weeks", ["mean", "per"]]) == [30.5, "recording"]
