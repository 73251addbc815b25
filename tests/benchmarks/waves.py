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
from tests.public_data import DATA
from tests.signals.fetal.records import simulated_beats
from tests.signals.waves import ludb
from tests.signals.waves.drawn import TARGETS_MS, lengths_ms

SHAPES = ("upright", "inverted", "biphasic")


def measured(beats):
    settings = IntervalSettings()
    given = beats.traces, beats.fs_hz, beats.times_s, beats.trusted, settings
    return summarise([delineate(*given, lead=beats.column("lead"))], settings)


def simulated(seed, snr_db, p, t):
    pma_weeks = np.random.default_rng(seed).uniform(22, 38)
    made = simulate_fmcg(pma_weeks=pma_weeks, snr_db=snr_db, morphology=Morphology(p, t), seed=seed)
    beats = simulated_beats(made)
    found, true_ms = measured(beats), lengths_ms(made.boundaries_s)
    return [
        {"sensor_db": snr_db, "trace_db": beats.snr_db, "interval": name}
        | {"truth": true_ms[name].mean(), "single": found.get(f"{name}_ms")}
        | {"averaged": found.get(f"{name}_avg_ms")}
        for name in TARGETS_MS
    ]


def array_errors_ms(first_seed):
    """The averaged QRS less the true one, on arrays of 2 to 10 minutes, still and moving."""
    cases = itertools.product((2, 4, 10), (False, True))
    for seed, (minutes, movement) in enumerate(cases, first_seed):
        made = simulate_fmcg(
            pma_weeks=np.random.default_rng(seed).uniform(26, 38),
            duration_s=60 * minutes,
            channels=36,
            fs_hz=500,
            movement=movement,
            seed=seed,
        )
        found = measured(simulated_beats(made)).get("qrs_avg_ms")
        yield minutes, movement, found - lengths_ms(made.boundaries_s)["qrs"].mean()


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
    print(pd.DataFrame(array_errors_ms(first_seed), columns=["minutes", "moving", "qrs_error_ms"]))
    if DATA.is_dir():
        print("LUDB", errors(ludb.compared(DATA / "ludb", first_seed), "interval"), sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
