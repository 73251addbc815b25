"""Fetal beats on simulated fMCG at the papers' sizes.

python -m tests.benchmarks.fetal_simulated [SNR_DB] [FIRST_SEED] [VARIATION]

Without SNR_DB, or with 0, the noise is that of the reference sensor: 5 fT/√Hz. VARIATION 0 gives
every beat the same shape.
"""

import itertools
import sys

import pandas as pd
from joblib import Parallel, delayed

from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.heart import Morphology
from tests.signals.fetal.records import scores, simulated_beats, summary

ARRAYS = ((9, 1250), (55, 1000), (151, 312.5))


def scored(seed, snr_db, variation, array, pma_weeks, shielded, movement):
    case = {"channels": array[0], "fs_hz": array[1], "pma_weeks": pma_weeks}
    case |= {"shielded": shielded, "movement": movement, "seed": seed}
    shape = Morphology(variation=variation)
    made = simulate_fmcg(duration_s=120, snr_db=snr_db or None, morphology=shape, **case)
    beats = simulated_beats(made)
    return case | scores(made.beat_times_s, beats) | {"snr_db": beats.snr_db}


def main(snr_db=0, first_seed=0, variation=1):
    grid = itertools.product(ARRAYS, (22, 28, 34, 40), (True, False), (False, True))
    runs = (
        delayed(scored)(seed, snr_db, variation, *case)
        for seed, case in enumerate(grid, first_seed)
    )
    table = pd.DataFrame(Parallel(-1)(runs))
    groups = {key: summary(rows) for key, rows in table.groupby(["channels", "movement"])}
    print(pd.DataFrame(groups).T.round(2).to_string())
    print(table.query("f1_pct < 99.5 or rr_error_ms > 0.5 or not accepted").round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
