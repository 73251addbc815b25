"""LUDB's adult ECGs with their cardiologists' marks, made as fast as a newborn's."""

import re

import numpy as np
import pandas as pd
import wfdb

from studykit.settings.beats import BeatSettings
from studykit.settings.intervals import IntervalSettings
from studykit.signals.beats.one_heart import find_beats
from studykit.signals.waves import delineate, summarise

FS_HZ = 1000  # twice the true rate
# Places in a marked cycle, which reads (p)(N)(t).
SPANS = {"p": (0, 2), "pq": (2, 3), "qrs": (3, 5), "st": (5, 6), "t": (6, 8)}
SPANS |= {"pr": (0, 3), "qt": (3, 8)}


def looped(header, seed, noise=0.005):
    """A minute of lead II's marked cycles over and over, and the mean marked lengths in ms."""
    record = str(header.with_suffix(""))
    marks = wfdb.rdann(record, "ii")
    symbols = "".join(marks.symbol)
    starts = np.array([found.start() for found in re.finditer(r"\(p\)\(N\)\(t\)", symbols)])
    marked = {
        name: np.mean(marks.sample[starts + last] - marks.sample[starts + first])
        for name, (first, last) in SPANS.items()
    }
    lead = wfdb.rdrecord(record, channel_names=["ii"]).p_signal[:, 0]
    first, last = marks.sample[symbols.index("N")], marks.sample[symbols.rindex("N")]
    loop = lead[first:last] - np.linspace(lead[first], lead[last], last - first, endpoint=False)
    hiss = np.random.default_rng(seed).normal(0, noise * np.ptp(loop), 60 * FS_HZ)
    return np.resize(loop, len(hiss)) + hiss, marked


def measured(samples, fs_hz):
    beats, settings = find_beats(samples, fs_hz, BeatSettings()), IntervalSettings()
    waves = delineate(beats.traces, fs_hz, beats.times_s, beats.trusted, settings)
    return summarise([waves], settings)


def compared(folder, seed, noise=0.005):
    """By record and interval: the marked length, the single beats' mean and the averaged beat's."""
    rows = []
    for header in sorted(folder.glob("*.hea")):
        samples, marked = looped(header, seed, noise)
        found = measured(samples, FS_HZ)
        rows += [
            (header.stem, name, length, found.get(f"{name}_ms"), found.get(f"{name}_avg_ms"))
            for name, length in marked.items()
        ]
    return pd.DataFrame(rows, columns=["record", "interval", "truth", "single", "averaged"])
