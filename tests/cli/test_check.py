import os

import numpy as np
import pandas as pd
import pytest

from studykit import analyze
from studykit.simulation.ecg import simulate_ecg
from tests.pipeline.cohorts import interval_cohort, saved


@pytest.fixture
def ecg(tmp_path):
    np.save(tmp_path / "ecg.npy", simulate_ecg(fs_hz=500).samples)

    def cohort(fs_hz):
        row = {"Patient ID": "007", "GA": "32+4", "file": "ecg.npy", "kind": "ecg", "fs_hz": fs_hz}
        return saved(tmp_path, pd.DataFrame([row]))[0]

    return cohort


def test_check_shows_how_the_cohort_was_read_and_writes_nothing(studykit, ecg, tmp_path):
    cohort = ecg(500)
    before = sorted(tmp_path.iterdir())
    run = studykit("check", cohort, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    for words in ('"Patient ID"', "subject", "32.57", "500 Hz (from fs_hz)", "0 to 60 s"):
        assert words in run.stdout
    assert sorted(tmp_path.iterdir()) == before


def test_check_names_every_file_that_would_fail(studykit, tmp_path):
    rows = interval_cohort(tmp_path, subjects=2)
    (tmp_path / rows.file[0]).write_text("not a recording")
    (tmp_path / rows.file[2]).write_text("")
    (tmp_path / "corrections").mkdir()
    (tmp_path / "corrections" / "d.csv").write_text("action,time_s\ndelet,5\n")
    run = studykit("check", saved(tmp_path, rows.assign(recording=list("abcd")))[0])
    assert run.returncode == 1
    for words in (
        "row 2",
        "row 4",
        "row 5: corrections/d.csv, row 2",
        "3 of 4 recordings would fail",
    ):
        assert words in run.stderr


def test_check_refuses_the_plan_that_analyze_would(studykit, ecg, tmp_path):
    cohort = ecg(500)
    (tmp_path / "look.toml").write_text('[reports]\nmain_measures = ["hf_dB"]\n')
    run = studykit("check", cohort, "--plan", tmp_path / "look.toml")
    assert run.returncode == 2
    assert "hf_db" in run.stderr


@pytest.mark.parametrize("fs_hz", [125, 2000])
def test_a_wrong_sampling_rate_is_named_as_the_cause(ecg, tmp_path, fs_hz):
    row = analyze(ecg(fs_hz), tmp_path / "out", reports="none", jobs=1).measures.iloc[0]
    assert row["status"] == "excluded"
    assert "a wrong fs_hz is the likely cause" in row["reason"]


def test_measures_csv_goes_back_in_as_a_table_of_ready_measures(tmp_path):
    plan = '[models]\nmeasures = ["lf_db"]\n[charts]\nmeasures = []\n'
    cohort, plan = saved(tmp_path, interval_cohort(tmp_path, subjects=6), plan)
    options = {"plan": plan, "reports": "none", "jobs": 1}
    first = analyze(cohort, tmp_path / "first", **options)
    again = analyze(first.folder / "measures.csv", tmp_path / "again", **options)
    assert len(first.table("models")) == 2
    pd.testing.assert_frame_equal(again.table("models"), first.table("models"))


def test_check_writes_any_name_to_a_windows_code_page(studykit, tmp_path):
    (tmp_path / "c.csv").write_text("subject,pma_weeks,α₁\n李,30,1.5\n", encoding="utf-8")
    run = studykit("check", tmp_path / "c.csv", env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert run.returncode == 0, run.stderr
    assert r"\u03b1" in run.stdout
