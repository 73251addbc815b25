"""Small simulated cohorts on disk."""

import numpy as np
import pandas as pd

from tests.variability.series import wandering

FEW_MODELS = '[models]\nmeasures = ["lf_db", "sdnn_ms"]\n[charts]\nmeasures = ["lf_db"]\n'
TABLES_ONLY = "[models]\nmeasures = []\n[charts]\nmeasures = []\n"


def interval_cohort(folder, *, subjects=4, visits=2, intervals=300):
    """Write the interval files, and return the cohort's rows."""
    rows = []
    for subject in range(subjects):
        for visit in range(visits):
            file = f"S{subject}_{visit}.txt"
            rr_ms = wandering(intervals, seed=100 * subject + visit)
            np.savetxt(folder / file, rr_ms, fmt="%.3f")
            age = 26 + 4 * visit + 0.75 * (subject % 5)
            rows.append({"subject": f"S{subject}", "pma_weeks": age, "file": file, "kind": "rr"})
    return pd.DataFrame(rows)


def saved(folder, rows, plan=TABLES_ONLY):
    """The paths of the cohort and its plan."""
    rows.to_csv(folder / "cohort.csv", index=False)
    (folder / "plan.toml").write_text(plan)
    return folder / "cohort.csv", folder / "plan.toml"


def contents(results, *, but=()):
    """The bytes of each file that a user sees."""
    names = (path.relative_to(results).as_posix() for path in results.rglob("*") if path.is_file())
    return {
        name: (results / name).read_bytes()
        for name in names
        if not name.startswith(".studykit/") and name not in but
    }
