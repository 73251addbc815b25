"""Removing what is locked to the two heartbeats and to the mother's breathing, by regression."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from studykit.arrays import Bools, Floats
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.slow import band_limited

BAND_MARGIN = 1.25  # single breaths are this much shorter or longer than their episode's mean
LEFTOVER = 0.2  # of the amplitude that regression removes is taken to remain
BREATH_HARMONICS = 5
BREATH_CANDIDATES = 3
STRETCH_S = 180.0  # short enough to follow a change of posture, long beside the regressors' number
WEIGHT_S = 3.0
REWEIGHTINGS = 3
START_S, ELSEWHERE = 20.0, 0.01  # the length of a part, and the weight of the rest
WATCHED_AXES = 3
QUIET_QUANTILE = 0.15
RIDGE = 1e-6  # of the strongest regressor: the filter leaves next to nothing of some

Phasors = NDArray[np.complexfloating]


def filled(times_s: Floats, duration_s: float) -> Floats:
    """These beats, with evenly spread ones wherever some are missing, the ends included."""
    usual_s = ndimage.median_filter(np.diff(times_s), 15, mode="mirror")
    beats = np.r_[0, np.cumsum(np.maximum(1, np.rint(np.diff(times_s) / usual_s)))]
    inner = np.interp(np.arange(beats[-1] + 1), beats, times_s)
    before = np.arange(times_s[0] - usual_s[0], -2 * usual_s[0], -usual_s[0])[::-1]
    after = np.arange(times_s[-1] + usual_s[-1], duration_s + 2 * usual_s[-1], usual_s[-1])
    return np.concatenate([before, inner, after])


def heartbeat_phasors(times_s: Floats, clock_s: Floats, top_hz: float) -> Phasors:
    """The harmonics of a heart's phase, up to `top_hz`; the first in any case."""
    times_s = filled(times_s, clock_s[-1])
    harmonics = np.arange(1, max(1, int(top_hz * np.median(np.diff(times_s)))) + 1)
    return np.exp(
        2j * np.pi * harmonics[:, None] * np.interp(clock_s, times_s, np.arange(times_s.size))
    )


def maternal_breath(rows: Floats, fs_hz: float, settings: BreathingSettings) -> Phasors:
    """Her breathing as an analytic signal of usual size 1: the steadiest strong rhythm below the
    fetal band."""
    low_hz, high_hz = settings.maternal_band_hz
    band_hz = (low_hz / 2, (high_hz + settings.band_hz[0]) / 2)
    below = band_limited(rows, fs_hz, band_hz, settings.filter_order)
    power = ndimage.uniform_filter1d((below**2).sum(axis=0), round(WEIGHT_S * fs_hz))
    tamed = below / np.sqrt(np.maximum(power, np.median(power)) + 1e-30)
    values, axes = np.linalg.eigh(tamed @ tamed.T)
    strongest = slice(None, -BREATH_CANDIDATES - 1, -1)
    breaths = signal.hilbert(axes[:, strongest].T @ below)
    size = np.abs(breaths)
    usual = np.median(size, axis=1, keepdims=True) + 1e-30
    unsteady = np.median(np.abs(size / usual - 1), axis=1)
    best = np.argmax(np.sqrt(values[strongest].clip(0)) / (unsteady + 0.02) ** 2)
    return np.asarray(
        breaths[best] / (size[best] + 1e-30) * np.minimum(size[best] / usual[best], 2)
    )


def breath_phasors(breath: Phasors) -> Phasors:
    harmonics = np.arange(1, BREATH_HARMONICS + 1)
    return np.abs(breath) * np.exp(1j * harmonics[:, None] * np.angle(breath))


def separated(
    rows: Floats, locked: Phasors, missing: Bools, fs_hz: float, settings: BreathingSettings
) -> tuple[Floats, Floats]:
    """What the phasors leave of `rows`, which are in the search band, and what they explain."""
    regressors = band_limited(
        np.vstack([locked.real, locked.imag]),
        fs_hz,
        search_band_hz(settings),
        settings.filter_order,
    )
    removed = _explained(rows, regressors, missing, fs_hz)
    return rows - removed, removed


def search_band_hz(settings: BreathingSettings) -> tuple[float, float]:
    return settings.band_hz[0] / BAND_MARGIN, settings.band_hz[1] * BAND_MARGIN


def _explained(rows: Floats, regressors: Floats, missing: Bools, fs_hz: float) -> Floats:
    """The regressors' part of `rows`, fitted in overlapping stretches."""
    count = rows.shape[1]
    hops = max(2, round(2 * count / (STRETCH_S * fs_hz)))
    edges = np.linspace(0, count, hops + 1).astype(int)
    total, shares = np.zeros(rows.shape), np.zeros(count)
    for first, stop in zip(edges[:-2], edges[2:], strict=True):
        own, taper = slice(first, stop), signal.windows.hann(stop - first + 2)[1:-1]
        if not missing[own].all():
            total[:, own] += taper * _fitted(rows[:, own], regressors[:, own], ~missing[own], fs_hz)
        shares[own] += taper
    return total / shares


def _fitted(rows: Floats, design: Floats, present: Bools, fs_hz: float) -> Floats:
    """Least squares in which quiet times weigh most, along each principal axis of what is left.

    Otherwise the fit would take up part of an episode, and print it on the pauses around it.
    """
    left = (rows - _weighted_fit(rows, design, present.astype(float))) * present
    axes = np.linalg.eigh(left @ left.T)[1][:, -WATCHED_AXES:]
    weights = np.array([_quiet_weights(row[None], design, present, fs_hz) for row in axes.T @ rows])
    fitted = _weighted_fit(rows, design, weights.min(axis=0))
    for axis, weight in zip(axes.T, weights, strict=True):
        fitted += axis[:, None] * _weighted_fit(axis[None] @ (rows - fitted), design, weight)
    return fitted


def _quiet_weights(row: Floats, design: Floats, present: Bools, fs_hz: float) -> Floats:
    """A long episode at a harmonic of her breathing can hold the fit. So the reweighting starts
    from each part of the stretch too, and the weights that leave the deepest quiet are kept."""
    part = np.arange(present.size) // round(START_S * fs_hz)
    options = []
    for start in (None, *np.unique(part)):
        weight = np.where(part == start, 1.0, ELSEWHERE) * present.astype(float)
        for _ in range(REWEIGHTINGS):
            left = (row - _weighted_fit(row, design, weight))[0] * present
            power = ndimage.uniform_filter1d(left**2, round(WEIGHT_S * fs_hz)).clip(1e-30)
            weight = present / np.maximum(power / np.quantile(power[present], QUIET_QUANTILE), 1)
        options.append((np.log(power[present]).mean(), weight))
    return min(options, key=lambda option: option[0])[1]


def _weighted_fit(rows: Floats, design: Floats, weight: Floats) -> Floats:
    weighted = design * weight
    gram = weighted @ design.T
    gram += (RIDGE * gram.diagonal().max() + 1e-30) * np.eye(len(gram))
    return np.linalg.solve(gram, weighted @ rows.T).T @ design
