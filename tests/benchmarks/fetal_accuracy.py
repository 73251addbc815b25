"""Fetal beats on real abdominal ECG: each method alone, and the measures that follow.

python -m tests.benchmarks.fetal_accuracy [methods] [measures]
"""

import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from studykit.pipeline.beat_table import measure_series
from studykit.plan import Plan
from tests.conftest import SHARED_DATA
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
    for records in (challenge_records(SHARED_DATA), labour_records(SHARED_DATA)):
        rows = {
            " ".join(choice.values()) or "default": summary(
                Parallel(-1)(delayed(scored)(record, choice) for record in records)
            )
            for choice in CHOICES
        }
        print(pd.DataFrame(rows).T.round(2).to_string())


def measures():
    found, true = [], []
    for record in labour_records(SHARED_DATA):
        beats, sound = record.beats(), np.full(len(record.truth_s), "ok", object)
        found.append(measure_series(beats.times_s, beats.flags, Plan(), fetal=True).measured.values)
        true.append(measure_series(record.truth_s, sound, Plan(), fetal=True).measured.values)
    found, true = (pd.DataFrame(rows)[MEASURES] for rows in (found, true))
    errors = (found - true).abs()
    table = {"reference": true.mean(), "error": errors.mean(), "largest": errors.max()}
    print(pd.DataFrame(table | {"bias": (found - true).mean()}).round(3))


if __name__ == "__main__":
    for part in (methods, measures):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
