"""Breathing found in a simulated recording as the pipeline finds it, and scored by the second."""

import numpy as np

from studykit.plan import Plan
from studykit.signals.breathing import find_breathing
from studykit.signals.fetal import find_fetal_beats


def breathing_of(made, *, placed=True):
    options = {"reference": made.reference, "positions_m": made.positions_m if placed else None}
    beats = find_fetal_beats(made.samples, made.fs_hz, Plan().beats, magnetic=True, **options)
    fetal_s, maternal_s = beats.times_s[beats.trusted], beats.maternal_times_s
    return find_breathing(
        made.samples, made.fs_hz, fetal_s, maternal_s, Plan().breathing, **options
    )


def labels(episodes, duration_s):
    middles_s = np.arange(0.5, duration_s)[:, None]
    episodes = np.asarray(episodes, float).reshape(-1, 3)
    return ((middles_s >= episodes[:, 0]) & (middles_s < episodes[:, 1])).any(axis=1)


def right_pct(episodes, made):
    duration_s = made.samples.shape[1] / made.fs_hz
    return 100 * np.mean(
        labels(episodes, duration_s) == labels(made.breathing_episodes, duration_s)
    )
