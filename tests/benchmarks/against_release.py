"""This checkout against release 0.1, in one run on one machine.

python -m tests.benchmarks.against_release [FOLDER]

The release is installed from the repository's history into FOLDER, where a later run finds it.
"""

import contextlib
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.benchmarks.timing import timed
from tests.pipeline.cohorts import TABLES_ONLY
from tests.public_data import DATA

RELEASE = "9e22672"
ROOT = Path(__file__).resolve().parents[2]


def installed_release(folder):
    command = folder / "bin" / "studykit"
    if not command.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        source = f"git+{ROOT.as_uri()}@{RELEASE}"
        subprocess.run([folder / "bin" / "pip", "install", "-q", source], check=True)
    return [command]


def challenge_cohort(folder):
    files = sorted((DATA / "cinc2013").glob("*.hea"))
    rows = {"subject": [file.stem for file in files], "file": files}
    pd.DataFrame(rows).assign(pma_weeks=32, kind="fecg").to_csv(folder / "cinc.csv", index=False)
    (folder / "plan.toml").write_text(TABLES_ONLY)
    return [folder / "cinc.csv", "--plan", folder / "plan.toml", "--reports", "none"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        home = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else scratch / "release"
        commands = {"old": installed_release(home), "new": [sys.executable, "-m", "studykit"]}
        works = {
            "The demo": ["demo", "demo"],
            "The demo's analyze again": ["analyze", "demo/cohort.csv", "--out", "demo/results"],
        }
        if DATA.is_dir():
            works["The Challenge records"] = ["analyze", *challenge_cohort(scratch), "--jobs", 1]
        for work, arguments in works.items():
            costs = {}
            for side, command in commands.items():
                (scratch / side).mkdir(exist_ok=True)
                with contextlib.chdir(scratch / side):
                    costs[side] = timed(*command, *arguments)
            ratio = costs["old"].wall_s / costs["new"].wall_s
            print(f"{work}: {costs['old']}, now {costs['new']}: {ratio:.2f} times", flush=True)
