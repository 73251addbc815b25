"""Fetal beats on real abdominal ECG: each method alone, and the measures that follow.

python -m tests.benchmarks.fetal_accuracy [methods] [measures]
"""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from studykit.plan import Plan
from studykit.processing.beat_table import measure_series
from tests.public_data import DATA
from tests.signals.fetal.records import challenge_records, labour_records, scores, summary

CHOICES = [
    {},
    *({"method": name} for name in ("template", "projection", "ica")),
    *({"detector": name} for name in ("pan_tompkins", "hilbert")),
]
MEASURES = [
    "mean_rr_ms",
    "sdnn_ms",
    "rmssd_ms",
    "lf_db",
    "hf_db",
    "mse_1",
    "dfa_alpha1",
    "lt_lf_hf",
]


def scored(record, choice):
    return scores(record.truth_s, record.beats(**choice))


def methods():
    for records in (challenge_records(DATA), labour_records(DATA)):
        rows = {
            " ".join(choice.values()) or "default": summary(
                Parallel(-1)(delayed(scored)(record, choice) for record in records)
            )
            for choice in CHOICES
        }
        print(pd.DataFrame(rows).T.round(2).to_string())


def measures():
    pairs = [(record.beats(), record.truth_s) for record in labour_records(DATA)]
    compare(pairs, Plan())
    print("With every spectral segment, stationary or not:")
    compare(pairs, Plan(variability={"stationarity_p": 0}))


def compare(pairs, plan):
    found, true = [], []
    for beats, truth_s in pairs:
        sound = np.full(len(truth_s), "ok", object)
        found.append(measure_series(beats.times_s, beats.flags, plan, fetal=True).measured.values)
        true.append(measure_series(truth_s, sound, plan, fetal=True).measured.values)
    found, true = (pd.DataFrame(rows)[MEASURES] for rows in (found, true))
    errors = (found - true).abs()
    table = {"reference": true.mean(), "error": errors.mean(), "largest": errors.max()}
    print(pd.DataFrame(table | {"bias": (found - true).mean()}).round(3))


if __name__ == "__main__":
    for part in (methods, measures):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
