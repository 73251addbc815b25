"""Breathing on simulation: seconds labelled right, false seconds, and the video's accuracy.

python -m tests.benchmarks.breathing [FIRST_SEED]
"""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from studykit.errors import NotComputable
from studykit.plan import Plan
from studykit.processing.breathing.ultrasound import read_ultrasound
from studykit.readers.recording import Request
from studykit.readers.sources import open_source
from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.formats import write_fif
from tests.signals.breathing.scoring import breathing_of, right_pct
from tests.simulation.ultrasound_video import CODECS, gate, pulse_times, slow_at, write_video


def magnetic(seed, breathing, channels, pma_weeks, shielded, movement):
    case = {"breathing": breathing, "channels": channels, "pma_weeks": pma_weeks}
    case |= {"shielded": shielded, "movement": movement, "seed": seed}
    made = simulate_fmcg(duration_s=180, fs_hz=312.5, **case)
    try:
        episodes = breathing_of(made, placed=seed % 3 > 0).episodes
    except NotComputable:
        return case | {"right_pct": np.nan}
    return case | {"right_pct": right_pct(episodes, made)}


def video(seed, suffix):
    rng = np.random.default_rng(seed)
    made = simulate_fmcg(duration_s=100, channels=9, fs_hz=312.5, breathing=True, seed=seed)
    pulses_s, start_s = pulse_times(rng, 100), rng.uniform(0, 10)
    with tempfile.TemporaryDirectory() as folder:
        fif, scan = Path(folder, "visit.fif"), Path(folder, f"scan{suffix}")
        write_fif(fif, made, stimulus=gate(pulses_s, np.arange(made.samples.shape[1]) / made.fs_hz))
        write_video(scan, made, pulses_s, start_s=start_s, seed=seed, drift=2e-4)
        thorax = read_ultrasound(scan, open_source(Request(fif)), Plan().breathing, None).thorax
    truth = slow_at(made.thorax, thorax.times_s)
    return {
        "container": suffix,
        "correlation": np.corrcoef(thorax.filtered, truth)[0, 1],
        "first_frame_error_ms": 1000 * abs(thorax.times_s[0] - start_s),
    }


def main(first_seed=100):
    both = (True, False)
    cases = enumerate(itertools.product(both, (9, 55, 151), (26, 32, 38), both, both), first_seed)
    table = pd.DataFrame(Parallel(-1)(delayed(magnetic)(seed, *case) for seed, case in cases))
    groups = table.groupby(["breathing", "channels"])["right_pct"]
    print(groups.agg(["size", "count", "mean", "min"]).round(1))
    print(table[~(table["right_pct"] >= 90)].round(1).to_string())
    cases = enumerate(2 * list(CODECS), first_seed)
    print(pd.DataFrame(Parallel(-1)(delayed(video)(*case) for case in cases)).round(3))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
