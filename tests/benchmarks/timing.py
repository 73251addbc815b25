"""Timing a whole command, start-up included, and the files that the speed benchmarks run on."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

import studykit
from studykit.pipeline.tuning import ONE_THREAD
from studykit.simulation.ecg import simulate_ecg

FS_HZ = 500
# A child's peak memory starts from its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self):
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s of CPU, {self.peak_mb:.0f} MB)"


def timed(*command):
    compileall.compile_dir(studykit.__path__[0], quiet=1)  # as pip does for what it installs
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)],
        capture_output=True,
        text=True,
        env=os.environ | ONE_THREAD,
    )
    if done.returncode:
        sys.exit(done.stderr)
    cpu_s, peak_kib = map(float, done.stdout.split())
    return Cost(time.perf_counter() - start, cpu_s, peak_kib * 1024 / 1e6)


def timed_analysis(cohort, *options, jobs=1, reports="none"):
    """A run into a new folder, so with an empty cache. Every recording must be accepted."""
    with tempfile.TemporaryDirectory() as out:
        arguments = ("analyze", cohort, "--out", out, "--jobs", jobs, "--reports", reports)
        cost = timed(sys.executable, "-m", "studykit", *arguments, *options)
        status = pd.read_csv(f"{out}/measures.csv", usecols=["status"])["status"]
    assert (status == "ok").all(), status.value_counts()
    return cost


def ecg_cohort(folder, count, minutes):
    """Simulated neonatal ECGs as WFDB records, one a subject. Returns the cohort's path."""
    folder.mkdir(parents=True)
    ages = np.linspace(28, 38, count)
    for number, age in enumerate(ages):
        with (folder / f"n{number}.dat").open("wb") as file:
            for start in range(0, minutes, 60):
                duration_s = 60 * min(60, minutes - start)
                seed = 100_000 * number + start
                ecg = simulate_ecg(pma_weeks=age, duration_s=duration_s, fs_hz=FS_HZ, seed=seed)
                np.round(1e6 * ecg.samples[0]).astype("<i2").tofile(file)
        (folder / f"n{number}.hea").write_text(
            f"n{number} 1 {FS_HZ} {minutes * 60 * FS_HZ}\nn{number}.dat 16 1000/mV 16 0 0 0 0 ECG\n"
        )
    names = [f"n{number}" for number in range(count)]
    rows = {"subject": names, "pma_weeks": ages, "file": [f"{name}.hea" for name in names]}
    pd.DataFrame(rows).assign(group="neonatal", kind="ecg").to_csv(
        folder / "cohort.csv", index=False
    )
    return folder / "cohort.csv"
