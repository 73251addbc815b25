"""The monitor on simulated 151-channel fMCG, and against the offline beats of real ECG.

python -m tests.benchmarks.monitor [FIRST_SEED]
"""

import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from studykit import Plan
from studykit.signals.fetal import find_fetal_beats
from studykit.simulation.fmcg import simulate_fmcg
from tests.conftest import SHARED_DATA
from tests.monitor.watching import beats_of, f1_pct, tally, times_of, watch
from tests.signals.fetal.records import edf_leads

PLANS = {
    "matched": Plan(),
    "paper, by rhythm": Plan(monitor={"method": "paper"}),
    "paper, by weights": Plan(monitor={"method": "paper", "ranking": "weights"}),
}


def simulated(seed):
    age = np.random.default_rng(seed).uniform(24, 40)
    case = {"channels": 151, "fs_hz": 312.5, "duration_s": 180, "movement": True}
    made = simulate_fmcg(**case, pma_weeks=age, seed=seed)
    for name, plan in PLANS.items():
        start_s = time.process_time()
        readings = watch(
            made.samples, 312.5, 32, maternal_channels=made.maternal_channels, plan=plan
        )
        yield {
            "method": name,
            "speed": 180 / (time.process_time() - start_s),
            "f1_pct": f1_pct(made.beat_times_s, times_of(readings), 10, 178.5),
            "delay_s": max(
                (b.reported_at_s - b.time_s for b in beats_of(readings)), default=np.nan
            ),
        }


def real_records():
    for path in sorted(SHARED_DATA.glob("nifecgdb/*.edf")):
        abdomen, fs_hz = edf_leads(path, "Abdomen")
        yield path.stem, abdomen, edf_leads(path, "Thorax")[0], fs_hz
    for path in SHARED_DATA.glob("daisy/*.dat"):
        leads = np.loadtxt(path).T
        yield "daisy", leads[1:6], leads[6:], 250


def agreement(name, abdomen, chest, fs_hz):
    offline = find_fetal_beats(abdomen, fs_hz, Plan().beats, maternal=chest)
    duration_s, samples = abdomen.shape[1] / fs_hz, np.vstack([abdomen, chest])
    span_s = min(10, duration_s / 2), duration_s - 1.5
    row = {"record": name}
    references = range(len(abdomen), len(samples))
    for method, plan in PLANS.items():
        found_s = times_of(watch(samples, fs_hz, maternal_channels=references, plan=plan))
        hits, true, found = tally(offline.times_s, found_s, *span_s)
        row[method] = f"{hits} of {true}, and {found - hits} others"
    return row


def main(first_seed=0):
    table = pd.DataFrame(row for seed in range(8) for row in simulated(first_seed + seed))
    print(table.groupby("method").agg(["mean", "min", "max"]).round(2).to_string())
    print(pd.DataFrame(agreement(*record) for record in real_records()).round(1).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
