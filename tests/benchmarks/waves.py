"""Errors of the cardiac time intervals, in ms: on simulated fMCG, and against cardiologists.

python -m tests.benchmarks.waves [FIRST_SEED]

The simulated recordings go through the whole path, maternal heart included. Their noise is set so
that the SNR that studykit reports for the clearest trace comes out near 12, 15 and 18 dB.
"""

import itertools
import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from studykit.settings.intervals import IntervalSettings
from studykit.signals.waves import delineate, summarise
from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.heart import Morphology
from tests.conftest import SHARED_DATA
from tests.signals.fetal.records import simulated_beats
from tests.signals.waves import ludb
from tests.signals.waves.drawn import TARGETS_MS, lengths_ms

SHAPES = ("upright", "inverted", "biphasic")


def simulated(seed, snr_db, p, t):
    pma_weeks = np.random.default_rng(seed).uniform(22, 38)
    made = simulate_fmcg(pma_weeks=pma_weeks, snr_db=snr_db, morphology=Morphology(p, t), seed=seed)
    beats, settings = simulated_beats(made), IntervalSettings()
    waves = delineate(beats.traces, beats.fs_hz, beats.times_s, beats.trusted, settings)
    found, true_ms = summarise([waves], settings), lengths_ms(made.boundaries_s)
    return [
        {"sensor_db": snr_db, "trace_db": beats.snr_db, "interval": name}
        | {"truth": true_ms[name].mean(), "single": found.get(f"{name}_ms")}
        | {"averaged": found.get(f"{name}_avg_ms")}
        for name in TARGETS_MS
    ]


def errors(table, *keys):
    """The mean absolute error, the bias, and how many recordings gave a value."""
    signed = table[["single", "averaged"]].sub(table["truth"], axis=0)
    groups = signed.groupby([table[key] for key in keys])
    return groups.agg([("error", lambda ms: ms.abs().mean()), ("bias", "mean"), "count"]).round(1)


def main(first_seed=0):
    grid = enumerate(itertools.product((24, 28, 32), SHAPES, SHAPES), first_seed)
    runs = Parallel(-1)(delayed(simulated)(seed, *case) for seed, case in grid)
    table = pd.DataFrame(itertools.chain(*runs))
    print(table.groupby("sensor_db")["trace_db"].agg(["min", "mean", "max"]).round(1))
    print(errors(table, "sensor_db", "interval"), errors(table, "interval"), sep="\n")
    if SHARED_DATA.is_dir():
        print("LUDB", errors(ludb.compared(SHARED_DATA / "ludb", first_seed), "interval"), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
