"""What the pipeline adds to the models: scales by name, impossible values, its own table again."""

import numpy as np
import pandas as pd
import pytest

from studykit import analyze
from studykit.reports.study.limits import limits
from studykit.reports.study.recordings import recordings_section
from tests.reports.studies import analysed, cells, opened
from tests.study.models import designs
from tests.variability.series import wandering

MODELS_ONLY = "[charts]\nmeasures = []\n[models]\n"


def models(folder):
    return pd.read_csv(folder / "models.csv")


@pytest.mark.parametrize("keys", ["", 'measures = ["sdnn_ms"]\n'])
def test_a_runs_own_measures_give_its_models_again(tmp_path, keys):
    """The baseline group is the first met, and its subjects sort last. Weight is no measure."""
    rng = np.random.default_rng(0)
    table = designs.two_arms(rng, subjects=6, visits=1)[::-1].assign(kind="rr")
    table = table.assign(file=table["subject"] + ".txt", weight_g=rng.normal(1500, 200, 12))
    for seed, name in enumerate(table["file"]):
        np.savetxt(tmp_path / name, wandering(150, seed=seed), fmt="%.3f")
    plan = keys + MODELS_ONLY + 'covariates = ["mean_hr_bpm"]\nmeasures = ["sdnn_ms"]'
    first = analysed(tmp_path, table, plan)
    options = {"plan": tmp_path / "plan.toml", "reports": "none", "jobs": 1}
    again = analyze(first / "measures.csv", tmp_path / "again", **options).folder
    assert set(models(first).query("measure == 'sdnn_ms'")["transform"]) == {"log"}
    assert "group[a]" in set(models(first)["term"])
    pd.testing.assert_frame_equal(models(first), models(again))
    assert opened(again).run["measures"] == opened(first).run["measures"]


def test_impossible_values_are_named_and_cost_only_their_own_cell(tmp_path):
    table = designs.percent_growth(np.random.default_rng(0)).rename(columns={"y": "sdnn_ms"})
    table = table.assign(recording=[f"R{n}" for n in table.index], fbm_pct=table["sdnn_ms"] / 2)
    blank, spoilt = table.copy(), table.copy()
    for row, name, value in ((3, "sdnn_ms", 0), (8, "fbm_pct", 120)):
        blank.loc[row, name], spoilt.loc[row, name] = np.nan, value
    folder = analysed(tmp_path / "spoilt", spoilt, MODELS_ONLY)
    expected = models(analysed(tmp_path / "blank", blank, MODELS_ONLY))
    pd.testing.assert_frame_equal(models(folder), expected)
    results = opened(folder)
    assert "SDNN must be above zero" in " ".join(results.run["notes"])
    named = {point.lead: point.text for point in limits(results, {})}["Impossible values."]
    assert "Time spent breathing of 120 in R8 and SDNN of 0 in R3" in named
    assert results.table("measures", recording="R3")["sdnn_ms"].item() == 0


def test_coded_clusters_and_subgroups_are_no_measures_and_a_subject_counts_once(tmp_path):
    table = designs.twins(np.random.default_rng(0)).query("group == 'a'")
    table["mother"] = 100 + pd.factorize(table["mother"])[0]
    table["second"] = table["subject"].str.endswith("y").astype(int)
    results = opened(analysed(tmp_path, table, MODELS_ONLY + 'cluster = "mother"\nby = "second"'))
    assert results.run["measures"] == ["y"]
    assert ["second: 1", "15 subjects (50%)"] in cells(recordings_section(results, []).blocks[-1])
