"""What users stored in format version 1 still opens. The files are simulated, and never change."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from studykit import InputError, analyze, report
from tests.reports.studies import html_text

STORED = Path(__file__).parent / "stored" / "1"


@pytest.mark.pdf
def test_the_reference_gives_the_scores_that_it_gave(tmp_path):
    options = {"reference": STORED / "results/reference.json", "reports": "none", "jobs": 1}
    scores = analyze(STORED / "new.csv", tmp_path / "out", **options).table("scores")
    assert report(tmp_path / "out", subject="X", jobs=1).problems == ()
    assert "built from simulated data" in html_text(tmp_path / "out/patients/X.html")
    expected = pd.read_csv(STORED / "new_scores.csv")
    pd.testing.assert_frame_equal(scores[list(expected)], expected, check_dtype=False)


def test_the_plan_runs(tmp_path):
    options = {"plan": STORED / "plan.toml", "reports": "none", "jobs": 1}
    results = analyze(STORED / "results/measures.csv", tmp_path / "out", **options)
    expected = pd.read_csv(STORED / "results/models.csv")["estimate"]
    assert list(results.table("models")["estimate"]) == pytest.approx(list(expected), rel=1e-4)


@pytest.mark.pdf
def test_the_results_folder_gives_its_reports_and_a_newer_one_is_refused(tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    assert report(folder, subject="N01", jobs=1).problems == ()
    assert "From the signal to the measures" in html_text(folder / "patients/N01.html")
    run = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    (folder / "run.json").write_text(json.dumps(run | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade studykit"):
        report(folder)
