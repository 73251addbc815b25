"""Fetal movement on simulated fMCG, and how often real accelerations coincide with it.

python -m tests.benchmarks.patterns
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from studykit.plan import Plan
from studykit.processing.blocks import detect_beats
from studykit.processing.recording import process_recording
from studykit.readers.recording import Recording, Request
from studykit.simulation.fmcg import simulate_fmcg
from studykit.variability.patterns import patterns_of_beats
from tests.public_data import DATA

NEAR_S = 5.0


def simulated(channels, pma_weeks, seed, moving):
    """With the beats that the engine finds, a breathing mother and a breathing fetus."""
    options = {"channels": channels, "pma_weeks": pma_weeks, "seed": seed, "movement": moving}
    truth = simulate_fmcg(duration_s=120, fs_hz=500, breathing=True, **options)
    nothing = np.empty((0, 0))
    recording = Recording(truth.samples, 500, 0, truth.channel_names, nothing, nothing)
    beats = detect_beats(replace(recording, reference=truth.reference), "fmcg", Plan())
    seconds = np.arange(0.5, 120)
    nearest = np.abs(seconds[:, None] - beats.times_s).argmin(axis=1)
    found = beats.column("movement")[nearest]
    real = np.searchsorted(truth.movements_s.ravel(), seconds) % 2
    return options | {
        "right_pct": 100 * np.mean(found == real),
        "of_moving_seconds_pct": 100 * np.mean(found[real == 1] == 1) if moving else np.nan,
        "movement_pct": 100 * np.nanmean(found),
    }


def real(path, channels):
    processed = process_recording(Request(path, channels=channels), "fecg", Plan(), fetal=True)
    table, share = processed.beats, processed.verdict.measured.get("movement_pct")
    if np.isnan(share):
        return {"set": path.parent.name}
    times_s = table["time_s"].to_numpy()
    moves_s = times_s[(table["movement"] == 1).fillna(False)]
    spans = patterns_of_beats(times_s, (table["flag"] == "ok").to_numpy()).spans_s
    rises = spans.get("small_accelerations", np.empty((0, 2)))

    def coincide(spans_s):
        return (np.diff(np.searchsorted(moves_s, spans_s + np.array([-NEAR_S, NEAR_S]))) > 0).sum()

    # By chance: the same accelerations, slid over the recording.
    slid = [
        coincide((rises[:, :1] + shift) % times_s[-1] + rises - rises[:, :1])
        for shift in np.linspace(0, times_s[-1], 50)
    ]
    counts = {"accelerations": len(rises), "with_movement": coincide(rises)}
    return {"set": path.parent.name, "movement_pct": share, **counts, "by_chance": np.mean(slid)}


if __name__ == "__main__":
    cases = [(9, 28, 1), (9, 36, 2), (19, 32, 3), (55, 26, 4), (55, 34, 5), (151, 30, 6)]
    table = pd.DataFrame([simulated(*case, moving) for case in cases for moving in (False, True)])
    print(table.round(1).to_string(), table.groupby("movement").mean().round(1), sep="\n")
    sets = {"adfecgdb": "Abdomen*", "nifecgdb": None}
    rows = [real(p, sets[name]) for name in sets for p in sorted((DATA / name).glob("*.edf"))]
    print(pd.DataFrame(rows).groupby("set").agg(["count", "median", "sum"]).T.round(1))
