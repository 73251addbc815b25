"""How cost grows with duration and rows, and falls with jobs. All data are simulated.

python -m tests.benchmarks.scaling [duration] [recordings] [rows] [jobs] [demo]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from studykit.simulation.cohort import write_demo_cohort
from tests.benchmarks.timing import ecg_cohort, timed_analysis
from tests.pipeline.cohorts import interval_cohort, saved


def compare(what, costs):
    (small, first), (large, second) = costs.items()
    print(f"{what}: {small}: {first}; {large}: {second}; ratio {second.wall_s / first.wall_s:.2f}")


def duration(folder):
    cohorts = {minutes: ecg_cohort(folder / str(minutes), 1, minutes) for minutes in (144, 1440)}
    compare("Minutes of ECG", {size: timed_analysis(path) for size, path in cohorts.items()})


def recordings(folder):
    costs = {}
    for subjects in (15, 150):
        rows = interval_cohort(folder, subjects=subjects, visits=4, intervals=1000)
        costs[len(rows)] = timed_analysis(saved(folder, rows)[0])
    compare("Interval files", costs)


def rows(folder):
    costs, rng = {}, np.random.default_rng(0)
    for count in (1000, 10_000):
        subject = np.arange(count) // 4
        table = pd.DataFrame({"subject": subject, "pma_weeks": rng.uniform(24, 40, count)})
        table["group"] = np.where(subject % 2, "fetal", "neonatal")
        for name in ("lf_db", "hf_db", "qrs_ms"):
            table[name] = (
                table["pma_weeks"] + rng.normal(size=count)[subject] + rng.normal(size=count)
            )
        costs[count] = timed_analysis(saved(folder, table)[0])
    compare("Rows of ready measures", costs)


def jobs(folder):
    cohort = ecg_cohort(folder / "cohort", 40, 60)
    compare("Jobs, for 40 hour-long ECGs", {n: timed_analysis(cohort, jobs=n) for n in (2, 1)})


def demo(folder):
    cohort = write_demo_cohort(folder)
    costs = {n: timed_analysis(cohort, jobs=n, reports="all") for n in (2, 1)}
    compare("Jobs, for the demo's cohort with its reports", costs)


if __name__ == "__main__":
    for part in (duration, recordings, rows, jobs, demo):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
