import numpy as np
import pandas as pd
import pytest

from studykit import fit_charts
from studykit.study.charts.roles import means_healthy
from tests.study.tables import DIFFERENCE, SD, visits


@pytest.mark.parametrize(
    "name", ["Control", "healthy controls", "NORMAL", "uncomplicated pregnancy"]
)
def test_a_healthy_label(name):
    assert means_healthy(name)


@pytest.mark.parametrize("name", ["abnormal", "not normal", "poor control", "non-healthy", "group"])
def test_a_label_that_only_looks_healthy(name):
    assert not means_healthy(name)


def test_cases_are_scored_on_the_controls_chart_unless_both_are_named():
    table = visits(160, 2, groups=("Control", "FGR"))
    charts = fit_charts(table, "y")
    assert list(charts.summary["group"]) == ["Control"]
    (found,) = charts.cases.to_dict("records")
    z = charts.scores.query("group == 'FGR'")["z"].dropna()
    assert (found["group"], found["subjects"], found["n"]) == ("FGR", 80, len(z))
    assert found["ci_low"] < DIFFERENCE / SD < found["ci_high"] < -1.5
    assert found["below_pct"] == pytest.approx(100 * (z < -1.8808).mean())
    own = fit_charts(table, "y", reference_rows={"group": ["Control", "FGR"]})
    assert own.cases.empty
    assert own.scores.query("group == 'FGR'")["z"].mean() == pytest.approx(0, abs=0.1)


def test_the_interval_holds_the_charts_error_and_counts_a_subject_once():
    """With one visit each, the standard error is that of a difference between two means."""
    controls = visits(40, 1, groups=("control",))
    cases = visits(400, 1, seed=1, groups=("case",))
    once, thrice = (
        fit_charts(pd.concat([controls, *[cases] * times], ignore_index=True), "y").cases.iloc[0]
        for times in (1, 3)
    )
    se = (once["ci_high"] - once["ci_low"]) / (2 * 2.01)
    assert se == pytest.approx(np.sqrt(1 / 40 + 1 / 400), rel=0.12)
    assert thrice["ci_low"] == pytest.approx(once["ci_low"])


def test_the_rest_are_cases_when_another_column_chooses_the_reference():
    table = visits(120, 2, groups=("normal", "FGR")).rename(columns={"group": "outcome"})
    found = fit_charts(table, "y", reference_rows={"outcome": "normal"}).cases.iloc[0]
    assert (found["group"], found["subjects"]) == ("outcome = FGR", 60)
    assert found["mean_z"] == pytest.approx(DIFFERENCE / SD, abs=0.5)


def test_neonates_are_not_put_on_a_fetal_chart_unasked():
    table = visits().assign(kept=lambda rows: rows["group"] == "fetal")
    scores = fit_charts(table, "y", reference_rows={"kept": True}).scores
    assert scores.query("group == 'neonatal'")["z"].isna().all()


def test_a_case_beyond_the_end_of_the_scale_still_counts():
    table = visits(60, 1, groups=("control",)).assign(y=lambda rows: np.exp(rows["true_z"]))
    cases = table[:5].assign(subject=list("abcde"), group="case", y=0.0)
    found = fit_charts(pd.concat([table, cases], ignore_index=True), "y", log="y").cases.iloc[0]
    assert (found["mean_z"], found["below_pct"]) == (-4, 100)
    assert "beyond every centile" in found["caution"]
