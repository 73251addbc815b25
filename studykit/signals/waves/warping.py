"""Undo the blur of averaging: bring each beat's waves into step before taking the mean.

Waves move and stretch from beat to beat, so their plain mean is wider than a typical one.
"""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.signals.waves.averaged_beat import Marks
from studykit.signals.waves.averaging import MIN_BEATS
from studykit.signals.waves.results import WAVES
from studykit.signals.waves.single_beats import Fit, fit_wave


def in_step(components: Floats, marks: Marks) -> Floats:
    """Where to read each beat, (beats, samples), so that its boundaries meet the average ones."""
    ensemble = marks.ensemble
    times_s = ensemble.centres / ensemble.fs_hz
    knots_ms: list[float] = []
    moves_ms: list[Floats] = []
    for wave in (wave for wave in WAVES if wave in marks.waves_ms):
        knots_ms += marks.waves_ms[wave]
        moves_ms += list(
            _believed(fit_wave(components, times_s, ensemble.cycles_ms, marks, wave)).T
        )
    # The neighbouring beats' nearest waves move with the intervals to those beats.
    before_ms, after_ms = ensemble.rr_before_ms, ensemble.rr_after_ms
    knots_ms = [knots_ms[-1] - before_ms, *knots_ms, knots_ms[0] + after_ms]
    moves_ms = [before_ms - ensemble.cycles_ms[0], *moves_ms, ensemble.cycles_ms[1] - after_ms]
    time_ms, rising_ms = ensemble.time_ms, np.maximum.accumulate(knots_ms)
    hats = np.array([np.interp(time_ms, rising_ms, unit) for unit in np.eye(len(knots_ms))])
    positions = np.arange(len(time_ms)) + np.transpose(moves_ms) @ hats * ensemble.fs_hz / 1000
    return np.maximum.accumulate(positions, axis=1)


def _believed(fit: Fit) -> Floats:
    """Each beat's departure from the mean, less the share that is noise (Wiener's estimate).

    Following the noise would stamp the first average's shape on the second.
    """
    moves_ms = np.zeros_like(fit.boundaries_ms)
    found = np.isfinite(fit.boundaries_ms[:, 0])
    if found.sum() >= MIN_BEATS:
        departures = fit.boundaries_ms[found] - fit.boundaries_ms[found].mean(axis=0)
        total, noise = np.cov(departures.T), fit.covariance_ms2[found].mean(axis=0)
        variances, axes = np.linalg.eigh(total - noise)
        real = axes * np.maximum(variances, 0) @ axes.T
        moves_ms[found] = departures @ np.linalg.pinv(real + noise, hermitian=True) @ real
    return moves_ms


def resampled(beats: Floats, positions: Floats) -> Floats:
    """Cubic (Catmull-Rom) interpolation; a straight line between samples would blur the QRS."""
    length = beats.shape[-1]
    positions = np.clip(positions, 1, length - 2)
    whole = np.minimum(positions.astype(int), length - 3)
    x = (positions - whole).astype(beats.dtype)
    whole += length * np.arange(len(whole))[:, None]
    a, b, c, d = (beats.reshape(len(beats), -1).take(whole + at, axis=1) for at in range(-1, 3))
    return b + x / 2 * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
