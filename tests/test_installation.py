"""The wheel holds all that the main job needs outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.pipeline.cohorts import interval_cohort, saved


@pytest.mark.pdf
def test_the_wheel_alone_runs_a_named_plan_to_its_reports(tmp_path):
    (wheel,) = WheelBuilder(str(Path(__file__).parents[1])).build(
        directory=str(tmp_path), versions=["standard"]
    )
    with zipfile.ZipFile(wheel) as archive:
        assert "studykit/py.typed" in archive.namelist()
        archive.extractall(tmp_path / "site")
    cohort, _ = saved(tmp_path, interval_cohort(tmp_path, subjects=1))
    script = "import studykit.cli; print(studykit.__file__); studykit.cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "analyze", cohort, "--plan", "sympathovagal", "--jobs", "1"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert Path(done.stdout.strip()).is_relative_to(tmp_path / "site")
    assert (tmp_path / "results/report.pdf").exists()
    assert (tmp_path / "results/patients/S0.pdf").exists()
