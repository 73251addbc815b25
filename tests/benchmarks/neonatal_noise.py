"""Preterm ECG under recorded noise of rising strength, beside NeuroKit2 on the same samples.

python -m tests.benchmarks.neonatal_noise [DRAWS]

Each program's measures are compared with its own on the clean record. NeuroKit2 runs its default
cleaning and detector, with its correction of artefacts on.
"""

import sys
import warnings

import neurokit2 as nk
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from studykit import Plan
from studykit.processing.beat_table import measure_series
from studykit.signals.beats.one_heart import find_beats
from tests.public_data import DATA
from tests.signals.beats.preterm import preterm_records, with_noise
from tests.signals.fetal.records import f1_pct, matched

PLAN = Plan()
CONDITIONS = [
    *(f"{kind}, {level} dB" for kind in ("electrode", "muscle") for level in (12, 6, 0, -6)),
    "bursts, -6 dB",
]


def ours(samples, fs_hz):
    beats = find_beats(samples, fs_hz, PLAN.beats)
    if beats.rejection:
        return beats, {}
    series = measure_series(beats.times_s, beats.flags, PLAN, fetal=False, per_beat=beats.per_beat)
    return beats, series.measured.values | {"arrhythmia": series.arrhythmia}


def peers(samples, fs_hz):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clean = nk.ecg_clean(samples[0], sampling_rate=fs_hz)
        peaks = nk.ecg_peaks(clean, sampling_rate=fs_hz, correct_artifacts=True)[1]["ECG_R_Peaks"]
    return peaks / fs_hz, np.sqrt(np.mean(np.diff(1000 * peaks / fs_hz, 2) ** 2))


def rows(record, draws, rng):
    clean_beats, clean = ours(record.samples, record.fs_hz)
    peer_clean_ms = peers(record.samples, record.fs_hz)[1]
    for condition in ["none", *CONDITIONS * draws]:
        none = condition == "none"
        samples = record.samples if none else with_noise(DATA, record, condition, rng)
        beats, found = ours(samples, record.fs_hz)
        peer_s, peer_ms = peers(samples, record.fs_hz)
        trusted_s = beats.times_s[beats.trusted]
        moved_ms = pd.Series(1000 * (trusted_s - matched(trusted_s, clean_beats.times_s)))
        yield {
            "noise": condition,
            "f1": f1_pct(record.truth_s, beats.times_s),
            "accepted": 100 * bool(found),
            "stated": found.get("timing_error_ms", np.nan),
            "actual": moved_ms.std() if found else np.nan,
            "rmssd": 100 * abs(found.get("rmssd_ms", np.nan) / clean["rmssd_ms"] - 1),
            "hf": abs(found.get("hf_db", np.nan) - clean.get("hf_db", np.nan)),
            "invented": bool(found.get("arrhythmia") and not clean["arrhythmia"]),
            "peer_f1": f1_pct(record.truth_s, peer_s),
            "peer_rmssd": 100 * abs(peer_ms / peer_clean_ms - 1),
        }


def main(draws=3):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(row for each in preterm_records(DATA) for row in rows(each, draws, rng))
    summary = table.groupby("noise", sort=False).agg(
        f1_pct=("f1", "mean"),
        accepted_pct=("accepted", "mean"),
        stated_ms=("stated", "median"),
        actual_ms=("actual", "median"),
        rmssd_given_pct=("rmssd", lambda errors: 100 * errors.notna().mean()),
        rmssd_median_error_pct=("rmssd", "median"),
        rmssd_worst_error_pct=("rmssd", "max"),
        hf_worst_error_db=("hf", "max"),
        arrhythmias_invented=("invented", "sum"),
        peer_f1_pct=("peer_f1", "mean"),
        peer_rmssd_median_error_pct=("peer_rmssd", "median"),
        peer_rmssd_worst_error_pct=("peer_rmssd", "max"),
    )
    print(summary.round(2).T.to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
