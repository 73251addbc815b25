import json

import numpy as np
import pytest

from studykit import InputError, fit_charts, score
from tests.study.tables import DEGENERATE, visits

ONE_GROUP = {"groups": ("fetal",)}
SHAPES = {"normal": lambda y: y, "skewed": lambda y: np.exp(y / 6), "negative": lambda y: y - 29}


@pytest.mark.parametrize("shape", SHAPES)
def test_new_subjects_get_their_true_z_and_honest_conditional_scores(shape):
    reference, new = (visits(300, seed=seed, **ONE_GROUP) for seed in (1, 2))
    charts = fit_charts(reference.assign(y=SHAPES[shape](reference["y"])), "y")
    scores = score(new.assign(y=SHAPES[shape](new["y"])), charts)
    scores = scores.merge(new, on=["subject", "pma_weeks"])
    assert (scores["z"] - scores["true_z"]).abs().mean() < 0.12
    assert scores["conditional_z"].std() == pytest.approx(1, abs=0.1)
    assert abs(scores["conditional_z"].corr(scores["z"].shift())) < 0.1
    curves = charts.centiles[["p3_low", "p3", "p10", "p50", "p90", "p97", "p97_high"]]
    assert (np.diff(curves, axis=1) > 0).all()


def test_gross_outliers_do_not_bend_the_centiles():
    table = visits(100, **ONE_GROUP)
    spoilt = table.assign(y=table["y"] + 60 * (table.index % 40 == 0))
    clean, bent = (fit_charts(each, "y").centiles["p97"] for each in (table, spoilt))
    assert (clean - bent).abs().max() < 0.5


def test_a_reference_subject_is_scored_on_the_chart_without_them():
    table = visits(15, **ONE_GROUP)
    own = table["subject"] == "S0-3"
    shifted = table.assign(y=table["y"] + 1.5 * own)
    before, after = (
        fit_charts(each, "y").scores.query("subject == 'S0-3'")["expected"]
        for each in (table, shifted)
    )
    np.testing.assert_allclose(before, after, atol=0.02)


def test_the_plan_chooses_the_reference_and_every_row_is_scored():
    table = visits(60, **ONE_GROUP).assign(outcome=["ill"] * 40 + ["normal"] * 200)
    table.loc[:39, "y"] -= 10
    charts = fit_charts(table, "y", reference_rows={"outcome": "normal"})
    assert charts.summary["subjects"].iloc[0] == 50
    assert charts.scores.query("not in_reference")["z"].median() < -2.5


def test_no_score_beyond_the_ages_and_no_chart_from_nine_subjects():
    charts = fit_charts(visits(20, **ONE_GROUP), "y")
    assert "20 subjects only" in charts.summary["caution"].iloc[0]
    late = score(visits(1, 1, **ONE_GROUP).assign(pma_weeks=44), charts).iloc[0]
    assert np.isnan(late["z"])
    assert "weeks" in late["reason"]
    assert "10" in fit_charts(visits(9, **ONE_GROUP), "y").summary["reason"].iloc[0]


NO_CHART = DEGENERATE | {
    "nearly all zero": lambda table: table.assign(y=table["y"].where(table.index % 40 == 0, 0)),
}


@pytest.mark.parametrize("case", NO_CHART)
def test_a_degenerate_table_gives_a_reason_and_no_score(case):
    charts = fit_charts(NO_CHART[case](visits(**ONE_GROUP)), "y")
    assert charts.scores["z"].isna().all()
    assert charts.summary["reason"].iloc[0].endswith(".")


def test_the_reference_names_no_subject_and_a_newer_format_is_refused():
    reference = fit_charts(visits(**ONE_GROUP), "y").reference
    assert "S0-" not in json.dumps(reference)
    with pytest.raises(InputError, match="newer"):
        score(visits(1), reference | {"format_version": 99})


@pytest.mark.parametrize("shape", SHAPES)
def test_the_printed_equations_give_the_z_score(shape):
    table = visits(100, **ONE_GROUP)
    charts = fit_charts(table.assign(y=SHAPES[shape](table["y"])), "y")
    value = SHAPES[shape](34.0)
    names = {
        "value": value,
        "age": 31,
        "ln": np.log,
        "exp": np.exp,
        "sqrt": np.sqrt,
        "sign": np.sign,
    }
    exec(charts.summary["equation"].iloc[0].replace("^", "**"), names)
    scored = score(visits(1, 1, **ONE_GROUP).assign(pma_weeks=31, y=value), charts)
    assert names["z"] == pytest.approx(scored["z"].iloc[0], abs=0.005)
