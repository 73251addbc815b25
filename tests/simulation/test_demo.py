"""The demo's cohort, shorter but through the same files and code, against what was simulated."""

import pandas as pd
import pytest

from studykit import Plan, analyze
from studykit.simulation.cohort import write_demo_cohort

# Published values: the level at 30 weeks, the fetal change per week, and the neonates' difference.
PUBLISHED = {
    "hf_db": (29.16, 0.75, -6.08),
    "lf_db": (29.62, 1.40, 0),
    "mean_rr_ms": (406.7, 9.2, -13),
}
TERMS = ["intercept", "pma_weeks", "group[neonatal]"]


def test_the_fitted_trends_recover_the_simulated_ones(tmp_path):
    cohort = write_demo_cohort(tmp_path / "demo", visits=2, duration_s=110)
    plan = Plan(measures=list(PUBLISHED), charts={"measures": []})
    results = analyze(cohort, tmp_path / "out", plan=plan, reports="none")
    assert (results.measures["status"] == "ok").all()
    models = results.table("models").query("model == 'separate_slopes'")
    for measure, published in PUBLISHED.items():
        fit = models[models["measure"] == measure].set_index("term").loc[TERMS]
        assert ((fit["estimate"] - list(published)).abs() < 3 * fit["se"]).all(), fit
        assert fit.loc["pma_weeks", "estimate"] == pytest.approx(published[1], rel=0.3)
    simulated = pd.read_csv(cohort.with_name("simulated.csv"), index_col="recording")
    measured = results.measures.set_index("recording")
    for measure in PUBLISHED:
        assert measured[measure].corr(simulated[measure]) > 0.9
