"""The mixed model against lme4 and lmerTest. lme4.R made the table and the reference values."""

import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from studykit import fit_models

HERE = Path(__file__).parent
TABLE = pd.read_csv(HERE / "lme4.csv")
R = json.loads((HERE / "lme4.json").read_text())
NAMES = {
    "(Intercept)": "intercept",
    "weeks": "pma_weeks",
    "groupneonatal": "group[neonatal]",
    "sexM": "sex[M]",
    "weeks:groupneonatal": "pma_weeks:group[neonatal]",
}


def reference(columns):
    return pd.DataFrame(columns).set_index("term").rename(NAMES)


def assert_equal(ours, theirs):
    ours = ours.set_index("term").loc[theirs.index]
    assert ((ours["estimate"] - theirs["estimate"]) / theirs["se"]).abs().max() < 1e-4
    assert list(ours["se"]) == pytest.approx(list(theirs["se"]), rel=1e-4)
    assert list(ours["df"]) == pytest.approx(list(theirs["df"]), rel=2e-3)


@pytest.mark.parametrize("measure", R["fits"])
def test_estimates_errors_and_degrees_of_freedom_equal_rs(measure):
    fits = R["fits"][measure]
    cluster = "mother" if "mother" in fits["random"] else None
    models = fit_models(TABLE, measure, method="mixed", covariates="sex", cluster=cluster)
    assert ("slope" in models.summary["random_effects"].item()) == ("weeks" in fits["random"])
    for name, rows in models.terms.groupby("model"):
        assert_equal(rows, reference(fits[name]))


def test_the_spline_is_rs_natural_spline():
    found = fit_models(TABLE, "curved", method="mixed", trend="spline", covariates="sex").terms
    theirs = reference(R["spline"]).loc[["group[neonatal]", "sex[M]"]]
    assert_equal(found[found["model"] == "common_slope"], theirs)


def test_subgroups_are_those_of_the_crossed_model():
    found, theirs = (
        fit_models(TABLE, "intercepts", method="mixed", by="sex"),
        reference(R["by_sex"]),
    )
    girls = found.subgroups.query("level == 'F'")
    assert_equal(girls, theirs.loc[girls["term"]])
    crossed = theirs.loc[["sex[M]", "weeks:sexM", "groupneonatal:sexM"]]
    p = 2 * stats.t.sf((crossed["estimate"] / crossed["se"]).abs(), crossed["df"])
    assert list(girls["interaction_p"]) == pytest.approx(list(p), rel=2e-3)


def test_real_growth_with_a_spline_and_random_slopes(shared_data):
    """From R: lmer(hgt ~ splines::ns(age, 3) + sex + (age | id), smocc_200), with lmerTest."""
    table = pd.read_csv(shared_data / "growth/smocc_200.csv").rename(columns={"id": "subject"})
    table["pma_weeks"] = 20 + 9 * table["age"]
    terms = fit_models(table, "hgt", method="mixed", trend="spline", covariates="sex").terms
    found = terms.set_index("term").loc["sex[male]", ["estimate", "se", "df"]]
    assert list(found) == pytest.approx([1.565352, 0.2895471, 196.8444], rel=1e-4)
