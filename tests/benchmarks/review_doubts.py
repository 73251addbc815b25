"""The review page's aids on public recordings whose beats people have labelled.

python -m tests.benchmarks.review_doubts

Doubtful places: how many there are, and how many of the disagreements with the labels lie in the
view that the next-doubt key shows. Snapping: trusted beats are clicked up to 60 ms off, with that
beat left out of the template; and clicks midway between two beats should find nothing.
"""

import numpy as np
import pandas as pd

from studykit.plan import Plan
from studykit.processing.beat_table import OUTLIER, settle_flags
from studykit.review.doubts import find_doubts
from studykit.signals.beats.one_heart import find_beats
from studykit.signals.snapping import snap_to_complex
from studykit.variability.cleaning import clean
from tests.public_data import DATA
from tests.signals.fetal.records import challenge_records, matched

HALF_VIEW_S = 4.0
CLICKS = 20


def preterm():
    for labels in sorted((DATA / "picsdb").glob("*_locmax_ecg.txt")):
        fs_hz = 250 if labels.name.startswith("infant1_") else 500
        samples = np.loadtxt(labels.with_name(labels.name.replace("_locmax", "")))
        beats = find_beats(samples, fs_hz, Plan().beats)
        yield beats, np.loadtxt(labels) / fs_hz, len(samples) / fs_hz


def challenge():
    for record in challenge_records(DATA):
        yield record.beats(), record.truth_s, record.samples.shape[1] / record.fs_hz


def scores(beats, truth_s, duration_s):
    times_s, trusted_s = beats.times_s, beats.times_s[beats.trusted]
    flags, valid = settle_flags(beats.flags)
    flags[clean(times_s, valid, Plan().variability)[1]] = OUTLIER
    none = np.full(len(times_s), None)
    doubts, count = find_doubts(times_s, flags, none, np.empty((0, 2)), (0, duration_s))
    labelled_s = trusted_s[(trusted_s > truth_s[0]) & (trusted_s < truth_s[-1])]
    wrong_s = np.append(
        labelled_s[np.isnan(matched(labelled_s, truth_s))],
        truth_s[np.isnan(matched(truth_s, trusted_s))],
    )
    shown = np.zeros(len(wrong_s), bool)
    for doubt in doubts:
        shown |= np.abs(wrong_s - doubt.time_s) < HALF_VIEW_S
    rng, errors_ms, between = np.random.default_rng(0), [], 0
    for at in rng.choice(np.flatnonzero(flags == "ok")[1:], CLICKS):
        others_s, click_s = trusted_s[trusted_s != times_s[at]], rng.uniform(-0.06, 0.06)
        found_s = snap_to_complex(beats.traces, beats.fs_hz, others_s, times_s[at] + click_s)
        errors_ms.append(1000 * abs((found_s or np.nan) - times_s[at]))
        middle_s = times_s[at - 1 : at + 1].mean()
        between += snap_to_complex(beats.traces, beats.fs_hz, trusted_s, middle_s) is not None
    counts = {"places": count, "wrong": len(wrong_s), "shown": shown.sum(), "midway": between}
    return counts | {"minutes": duration_s / 60, "errors_ms": errors_ms}


if __name__ == "__main__":
    for records in (preterm, challenge):
        table = pd.DataFrame(scores(*each) for each in records() if not each[0].rejection)
        total, errors_ms = table.drop(columns="errors_ms").sum(), np.hstack(table["errors_ms"])
        print(
            f"{records.__name__}, {len(table)} usable records:"
            f" {10 * total.places / total.minutes:.1f} doubtful places in 10 min;"
            f" they show {total.shown:.0f} of {total.wrong:.0f} disagreements."
            f" {np.isfinite(errors_ms).mean():.1%} of {len(errors_ms)} clicks snap, with a median"
            f" error of {np.nanmedian(errors_ms):.2f} ms and a 95th centile of"
            f" {np.nanquantile(errors_ms, 0.95):.2f} ms;"
            f" {total.midway / len(errors_ms):.1%} of clicks between beats snap to something."
        )
