"""The commands as a user meets them: messages, exit statuses and files."""

import numpy as np
import pandas as pd
import pytest

from studykit.simulation.ecg import simulate_ecg
from tests.pipeline.cohorts import interval_cohort, saved

SCIENTIFIC = {"numpy", "pandas", "scipy", "matplotlib", "sklearn", "statsmodels", "mne", "pydantic"}


def test_help_lists_every_command_and_imports_no_scientific_library(studykit, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = studykit("--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & SCIENTIFIC
    for command in ("demo", "analyze", "check", "init", "report", "process", "monitor", "snr"):
        assert f" {command} " in done.stdout


def test_a_damaged_recording_fails_alone_with_status_1(studykit, tmp_path):
    rows = interval_cohort(tmp_path, subjects=3, visits=1)
    (tmp_path / rows.file[1]).write_bytes(b"")
    rows.loc[2, "exclude"] = "[red]withdrawn[/red]"
    cohort, plan = saved(tmp_path, rows)
    done = studykit(
        "analyze", cohort, "--plan", plan, "--reports", "none", "--jobs", 1, cwd=tmp_path
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "1 analysed, 1 excluded, 1 failed." in done.stderr
    assert "S1_0.txt" in done.stderr
    assert "[red]withdrawn[/red]" in done.stderr
    assert len(list((tmp_path / "results/beats").iterdir())) == 1


def test_a_wrong_cohort_is_refused_with_every_problem_and_status_2(studykit, tmp_path):
    (tmp_path / "cohort.csv").write_text("subject,pma_weeks,y\na,32+9,1\nb,30,2\n,31,3\n")
    done = studykit("analyze", "cohort.csv", cwd=tmp_path)
    assert done.returncode == 2
    assert "row 2" in done.stderr
    assert "row 4" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_init_writes_files_that_check_understands_and_never_overwrites(studykit, tmp_path):
    assert studykit("init", tmp_path).returncode == 0
    checked = studykit("check", "cohort.csv", "--plan", "plan.toml", cwd=tmp_path)
    assert "F01_visit1.fif" in checked.stdout + checked.stderr
    (tmp_path / "cohort.csv").write_text("mine")
    assert studykit("init", tmp_path).returncode == 2
    assert (tmp_path / "cohort.csv").read_text() == "mine"


@pytest.mark.pdf
def test_process_gives_beats_measures_and_a_quality_sheet(studykit, tmp_path):
    ecg = simulate_ecg(duration_s=40)
    np.savetxt(tmp_path / "baby.txt", 1000 * ecg.samples[0], fmt="%.4f")
    done = studykit("process", "baby.txt", "--kind", "ecg", "--fs-hz", 500, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "baby-results"
    expected_ms = 1000 * np.diff(ecg.beat_times_s).mean()
    assert pd.read_csv(out / "measures.csv").mean_rr_ms[0] == pytest.approx(expected_ms, abs=0.5)
    assert abs(len(pd.read_csv(out / "beats/baby.csv")) - len(ecg.beat_times_s)) <= 1
    assert (out / "quality.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "absent.edf"),
        (["--fs-hz", "0"], "above 0"),
        (["--start-s", "20", "--end-s", "10"], "above 20"),
        (["--bad-spans", "soon"], "soon"),
    ],
)
def test_process_refuses_what_it_cannot_use(studykit, tmp_path, options, message):
    done = studykit("process", "absent.edf", "--kind", "ecg", *options, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
