"""Undo the blur of averaging: bring each beat's waves into step before taking the mean.

Waves move and stretch from beat to beat, so their plain mean is wider than a typical one.
"""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.signals.waves.averaged_beat import Marks
from studykit.signals.waves.averaging import MIN_BEATS, Warp
from studykit.signals.waves.results import WAVES
from studykit.signals.waves.single_beats import Fit, fit_wave, fit_window


def in_step(marks: Marks) -> Warp:
    """From the fit of each wave to each beat of the ensemble."""
    ensemble = marks.ensemble
    knots_ms: list[float] = []
    moves_ms: list[Floats] = []
    for name in (name for name in WAVES if name in marks.waves):
        wave, offsets = marks.waves[name], fit_window(marks, name)
        knots_ms += wave.span_ms
        if wave.fits_single_beats and len(offsets):
            window = ensemble.beats[..., ensemble.origin + offsets[0] :][..., : len(offsets)]
            beats = np.tensordot(wave.components.unmixing, window, 1)
            moves_ms += list(_believed(fit_wave(beats, offsets, ensemble.cycles_ms, marks, name)).T)
        else:
            moves_ms += [np.zeros(ensemble.beats.shape[1])] * 2
    # The neighbouring beats' nearest waves move with the intervals to those beats.
    before_ms, after_ms = ensemble.rr_before_ms, ensemble.rr_after_ms
    knots_ms = [knots_ms[-1] - before_ms, *knots_ms, knots_ms[0] + after_ms]
    moves_ms = [before_ms - ensemble.cycles_ms[0], *moves_ms, ensemble.cycles_ms[1] - after_ms]
    if "t" not in marks.waves or "p" not in marks.waves:
        # Between the complexes may lie a wave that was not marked, and that stays where it is.
        knots_ms, moves_ms = knots_ms[1:-1], moves_ms[1:-1]
    qrs, rising_ms = knots_ms.index(marks.waves["qrs"].span_ms[0]), np.maximum.accumulate(knots_ms)
    # No slow wave may be read from within the complex.
    places_ms = rising_ms[:, None] + moves_ms
    places_ms[qrs:] = np.maximum.accumulate(places_ms[qrs:])
    places_ms[qrs::-1] = np.minimum.accumulate(places_ms[qrs::-1])
    return Warp(rising_ms, places_ms - rising_ms[:, None], qrs)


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
