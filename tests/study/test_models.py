import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from studykit import InputError, assess_agreement, fit_models
from tests.study.tables import DEGENERATE, DIFFERENCE, SLOPE, visits


def terms(table, model="common_slope", **options):
    found = fit_models(table, "y", mixed_model=False, **options).terms
    return found[found["model"] == model].set_index("term")


def test_estimates_equal_lmrobs(shared_data):
    for name, fit in json.loads((shared_data / "robustbase/lmrob.json").read_text()).items():
        table = pd.read_csv(shared_data / f"robustbase/{name}.csv")
        first, *others = table.columns.drop("y")
        table = table.assign(subject=table.index, pma_weeks=table[first])
        found = terms(table, "age", covariates=others, reference_age_weeks=0)
        distances = (found["estimate"] - list(fit["coef"].values())) / list(fit["se"].values())
        assert distances.abs().max() < 0.01, name
        assert found["scale"].iloc[0] == pytest.approx(fit["scale"], rel=0.01), name


def test_intervals_cover_the_truth_with_few_subjects_seen_repeatedly():
    truth = pd.Series({"pma_weeks": SLOPE, "group[neonatal]": DIFFERENCE})
    fits = [terms(visits(16, 5, seed)).loc[truth.index] for seed in range(100)]
    covered = np.mean([truth.between(fit["ci_low"], fit["ci_high"]) for fit in fits], axis=0)
    assert (covered >= 0.9).all()
    assert covered.mean() < 1


def test_outliers_are_named_and_do_not_move_the_line():
    table = visits().assign(recording=lambda rows: rows.index.astype(str))
    spoilt = table.nlargest(12, "pma_weeks").index
    table.loc[spoilt, "y"] += 40
    weights = fit_models(table, "y").weights.query("model == 'common_slope' and downweighted")
    assert set(weights["recording"]) == set(spoilt.astype(str))
    assert terms(table).loc["pma_weeks", "estimate"] == pytest.approx(SLOPE, abs=0.1)


def test_three_groups_covariates_and_a_log_scale():
    table = visits(90, groups=("fetal", "neonatal", "term"))
    male = (table.index // 4) % 2 == 1
    table = table.assign(sex=np.where(male, "M", "F"), y=np.exp((table["y"] + 5 * male) / 10))
    found = terms(table, covariates="sex", log="y")
    truth = pd.Series({"pma_weeks": SLOPE, "group[term]": 2 * DIFFERENCE, "sex[M]": 5}) / 10
    assert ((found["estimate"] - truth) / found["se"]).dropna().abs().lt(3).sum() == 3


def test_p_is_adjusted_across_measures_by_benjamini_and_hochberg():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(160, 5)), columns=list("abcde"))
    found = fit_models(visits().join(noise), ["y", *noise], mixed_model=False).terms
    slopes = found.query("model == 'common_slope' and term == 'pma_weeks'")
    np.testing.assert_allclose(slopes["p_adjusted"], stats.false_discovery_control(slopes["p"]))


def test_a_blank_elsewhere_and_the_row_order_change_nothing():
    table = visits()
    other = table.assign(weight_g=np.where(table.index % 3, 1500, np.nan)).iloc[::-1]
    pd.testing.assert_frame_equal(terms(table), terms(other))


def test_the_checks_see_curvature_and_the_within_subject_correlation():
    table = visits(80)
    table["bent"] = table["y"] + 0.1 * (table["pma_weeks"] - 32) ** 2
    summary = fit_models(table, ["y", "bent"]).summary.set_index("measure")
    assert summary.loc["bent", "curvature_p"] < 0.001 < summary.loc["y", "curvature_p"]
    assert summary.loc["y", "mixed_icc"] == pytest.approx(0.64, abs=0.1)


@pytest.mark.parametrize("case", DEGENERATE)
def test_a_degenerate_table_gives_a_reason_and_no_number(case):
    models = fit_models(DEGENERATE[case](visits()), "y")
    assert models.terms.empty
    assert models.summary["reason"].iloc[0].endswith(".")


@pytest.mark.parametrize(
    ("change", "term"),
    [
        ({"pma_weeks": 30.0}, "pma_weeks"),
        ({"group": ["neonatal"] * 4 + ["fetal"] * 156}, "group[neonatal]"),
    ],
)
def test_a_term_that_cannot_be_estimated_is_left_out_with_the_reason(change, term):
    models = fit_models(visits().assign(**change), "y")
    assert len(models.terms)
    assert term not in set(models.terms["term"])
    assert term in set(models.omissions["term"])


def test_a_wrong_option_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="covariates"):
        fit_models(visits(), "y", covariate="sex")


def test_agreement_has_the_closed_forms():
    first = visits(25, 1, groups=("fetal",))
    second = first.assign(y=first["y"] + np.random.default_rng(1).normal(0.5, 1, 25))
    table = pd.concat([first.assign(room="in"), second.assign(room="out")])
    row = assess_agreement(table, "y", column="room", conditions=("in", "out")).summary.iloc[0]
    differences = second["y"] - first["y"]
    assert row["upper_limit"] == pytest.approx(differences.mean() + 1.96 * differences.std(), 1e-4)
    assert row["p"] == pytest.approx(stats.ttest_rel(second["y"], first["y"]).pvalue)
    between, error = 2 * ((first["y"] + second["y"]) / 2).var(), differences.var() / 2
    rooms = 25 * differences.mean() ** 2 / 2
    assert row["icc"] == pytest.approx(
        (between - error) / (between + error + 2 * (rooms - error) / 25)
    )


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_the_repeated_measures_correlation_equals_pingouins():
    import pingouin

    table = visits(12, groups=("fetal",))
    ours = fit_models(table, "y", mixed_model=False).correlations.iloc[0]
    theirs = pingouin.rm_corr(table, "pma_weeks", "y", "subject").iloc[0]
    assert (ours["r"], ours["df"], ours["p"]) == pytest.approx(tuple(theirs[["r", "dof", "pval"]]))
