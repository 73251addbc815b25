"""The public fetal recordings, and the scores by which found beats are judged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import wfdb

from studykit.settings.beats import BeatSettings
from studykit.signals.fetal import find_fetal_beats

TOLERANCE_S = 0.0501  # the Challenge's 50 ms, safe from rounding


@dataclass(frozen=True)
class Record:
    name: str
    samples: np.ndarray
    fs_hz: float
    truth_s: np.ndarray

    def beats(self, **settings):
        return find_fetal_beats(self.samples, self.fs_hz, BeatSettings(**settings))


def challenge_record(data, name):
    path = str(data / "cinc2013" / name)
    record = wfdb.rdrecord(path)
    return Record(name, record.p_signal.T, record.fs, wfdb.rdann(path, "fqrs").sample / record.fs)


def challenge_records(data):
    names = sorted(path.stem for path in (data / "cinc2013").glob("*.hea"))
    return [challenge_record(data, name) for name in names]


def edf_leads(path, prefix):
    import edfio

    leads = [lead for lead in edfio.read_edf(path).signals if lead.label.startswith(prefix)]
    return np.array([lead.data for lead in leads]), leads[0].sampling_frequency


def labour_records(data):
    """The abdominal leads, with the beats of the scalp lead as the truth."""
    records = []
    for path in sorted((data / "adfecgdb").glob("*.edf")):
        samples, fs_hz = edf_leads(path, "Abdomen")
        truth_s = wfdb.rdann(str(path), "qrs").sample / fs_hz
        records.append(Record(path.stem, samples, fs_hz, truth_s))
    return records


def matched(times_s, others_s):
    """The nearest of `others_s` to each time, or NaN where none is within the tolerance."""
    if not len(others_s):
        return np.full(len(times_s), np.nan)
    nearest = others_s[np.searchsorted((others_s[1:] + others_s[:-1]) / 2, times_s)]
    return np.where(np.abs(nearest - times_s) <= TOLERANCE_S, nearest, np.nan)


def f1_pct(truth_s, found_s):
    return 200 * np.isfinite(matched(truth_s, found_s)).sum() / (len(truth_s) + len(found_s))


def rr_error_ms(truth_s, found_s):
    """The mean absolute error of the intervals whose two beats were both found."""
    errors = np.abs(np.diff(matched(truth_s, found_s) - truth_s))
    return 1000 * np.nanmean(errors) if np.isfinite(errors).any() else np.nan


def scores(truth_s, beats):
    trusted_s = beats.times_s[beats.trusted & (beats.rejection is None)]
    return {
        "f1_pct": f1_pct(truth_s, beats.times_s),
        "rr_error_ms": rr_error_ms(truth_s, trusted_s),
        "accepted": beats.rejection is None,
        "beats": len(truth_s),
        "trusted": len(trusted_s),
        "wrong": int(np.isnan(matched(trusted_s, truth_s)).sum()),
    }


def summary(rows):
    """F1 counts every listed beat of every record; the other figures only what was trusted."""
    table = pd.DataFrame(rows)
    accepted = table[table["accepted"]]
    return {
        "records": len(table),
        "accepted": len(accepted),
        "f1_pct": table["f1_pct"].mean(),
        "lowest_accepted_f1_pct": accepted["f1_pct"].min(),
        "trusted_right_pct": 100 - 100 * table["wrong"].sum() / max(1, table["trusted"].sum()),
        "rr_error_ms": accepted["rr_error_ms"].mean(),
    }


def simulated_beats(made, **settings):
    return find_fetal_beats(
        made.samples,
        made.fs_hz,
        BeatSettings(**settings),
        reference=made.reference,
        positions_m=made.positions_m,
        magnetic=True,
    )
