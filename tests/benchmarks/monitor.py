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
from tests.monitor.watching import beats_of, f1_pct, tally, times_of, watch
from tests.public_data import DATA
from tests.signals.fetal.records import challenge_records, edf_leads

RATE_SPAN_S, RATE_TOLERANCE_BPM = 5.0, 5.0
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
    for path in sorted(DATA.glob("nifecgdb/*.edf")):
        abdomen, fs_hz = edf_leads(path, "Abdomen")
        yield path.stem, abdomen, edf_leads(path, "Thorax")[0], fs_hz
    for path in DATA.glob("daisy/*.dat"):
        leads = np.loadtxt(path).T
        yield "daisy", leads[1:6], leads[6:], 250


def compared(true_s, readings, duration_s):
    """A rate is wrong if it lies outside those of the true intervals of the last seconds."""
    span_s = min(10, duration_s / 2), duration_s - 1.5
    hits, true, found = tally(true_s, times_of(readings), *span_s)
    shown, wrong = [reading for reading in readings if reading.fetal_bpm], 0
    for reading in shown:
        recent = true_s[(true_s > reading.time_s - RATE_SPAN_S) & (true_s < reading.time_s)]
        rates = 60 / np.diff(recent)
        low, high = rates.min(initial=np.inf), rates.max(initial=0)
        wrong += not low - RATE_TOLERANCE_BPM < reading.fetal_bpm < high + RATE_TOLERANCE_BPM
    return {
        "beats": true,
        "live": hits,
        "others": found - hits,
        "shown": len(shown),
        "wrong": wrong,
    }


def agreement(name, abdomen, chest, fs_hz):
    offline = find_fetal_beats(abdomen, fs_hz, Plan().beats, maternal=chest)
    true_s = np.empty(0) if offline.rejection else offline.times_s
    samples = np.vstack([abdomen, chest])
    for method, plan in PLANS.items():
        references = range(len(abdomen), len(samples))
        readings = watch(samples, fs_hz, maternal_channels=references, plan=plan)
        found = compared(true_s, readings, samples.shape[1] / fs_hz)
        yield {"method": method, "record": name, **found}


def challenge():
    """Labelled records with no chest lead."""
    for record in challenge_records(DATA):
        yield compared(record.truth_s, watch(record.samples, record.fs_hz), 60)


def main(first_seed=0):
    table = pd.DataFrame(row for seed in range(8) for row in simulated(first_seed + seed))
    print(table.groupby("method").agg(["mean", "min", "max"]).round(2).to_string())
    table = pd.DataFrame(row for record in real_records() for row in agreement(*record))
    print(table.sort_values(["method", "record"]).to_string(index=False))
    print("Challenge 2013:", pd.DataFrame(challenge()).sum().to_dict())


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
