"""Models and charts of a simulated table: 200 subjects, 4 visits, 50 measures, on two cores.

python -m tests.benchmarks.study_speed
"""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import timed_analysis
from tests.study.tables import visits

if __name__ == "__main__":
    table = visits(200)
    trend = table.pop("y") - 2.5 * table.pop("true_z")
    for number in range(50):
        values = trend + 2.5 * visits(200, seed=number + 1)["true_z"]
        table[f"m{number}"] = np.exp(values / 8) if number % 2 else values
    with tempfile.TemporaryDirectory() as scratch:
        table.to_csv(Path(scratch, "cohort.csv"), index=False)
        for method in ("mm", "mixed", "robust_mixed"):
            plan = Path(scratch, "plan.toml")
            plan.write_text(f'[models]\nmethod = "{method}"\n')
            print(method, timed_analysis(Path(scratch, "cohort.csv"), "--plan", plan, jobs=2))
