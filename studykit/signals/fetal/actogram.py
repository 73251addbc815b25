"""Fetal movement, from the change of the QRS pattern over the sensors (after Lutter and Wakai).

Each beat gives one complex number a channel: its QRS seen through a short wavelet. A common factor
is only the beat's size, width or timing, so what counts is the angle between the mean pattern
before a beat and the mean pattern after it. No sensor positions are needed.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from studykit.arrays import Bools, Floats

MIN_CHANNELS = 3
WAVELET_HZ = 28.0  # the middle of the fetal QRS band
WAVELET_SD_S = 0.012
NEAR_MATERNAL_S = 0.075  # her complex would swamp the pattern
BESIDE_S = (-0.14, -0.07, 0.07, 0.14)  # where the noise of each beat is sampled
MAX_DIMENSIONS = 6  # three axes of a heart, before and after it moves
SHRINKAGE = 0.05  # towards independent channels, so that no direction is taken for noiseless
SIDE_S = 3.5  # one maternal breath, whose sway then averages out on each side
MIN_SIDE_BEATS = 3
NOISE_S = 8.0
NOISE_MULTIPLE = 2.2  # of the angle that noise gives; chance exceeds it well under 1% of the time
MIN_ANGLE = np.radians(5)  # breathing, the fetus's or the mother's, tilts the pattern by less
MAX_NOISE_ANGLE = np.radians(25)  # beyond this only a somersault would show
EDGE_SHARE = 2 / 3  # the sides smear a turn of a few seconds: it ends at this share of its peak

Patterns = NDArray[np.complex128]


def actogram(
    samples: Floats, fs_hz: float, times_s: Floats, trusted: Bools, maternal_times_s: Floats
) -> dict[str, Floats]:
    """For each beat `actogram`, the change over its noise, and `movement`, 1 or 0. NaN if unknown.

    `samples` are the raw channels, (channels, samples), NaN where masked.
    """
    unknown = dict.fromkeys(("actogram", "movement"), np.full(len(times_s), np.nan))
    beats_s = times_s[trusted]
    at_s = np.concatenate([beats_s, np.add.outer(beats_s, BESIDE_S).ravel()])
    own = np.arange(len(at_s)) < len(beats_s)
    clear = _distance_s(at_s, maternal_times_s) > NEAR_MATERNAL_S
    values = _wavelet(samples, fs_hz, at_s[clear])
    values = values[:, (np.abs(values) > 0).sum(axis=0) > len(values) / 2]
    whole = np.isfinite(values).all(axis=1) & values.any(axis=1)
    values, at_s, own = values[whole], at_s[clear][whole], own[clear][whole]
    if values.shape[1] < MIN_CHANNELS or min(own.sum(), (~own).sum()) < 4 * MIN_SIDE_BEATS:
        return unknown
    patterns = _whitened(values[own], values[~own], at_s[own])
    if patterns.shape[1] < MIN_CHANNELS:
        return unknown
    angle, noise = _turn(patterns, at_s[own], times_s)
    judged = noise < MAX_NOISE_ANGLE
    angle = np.where(judged, angle, 0)
    width = 2 * round(SIDE_S / np.median(np.diff(times_s))) + 1
    moving = angle > np.maximum(NOISE_MULTIPLE * noise, MIN_ANGLE)
    moving &= angle >= EDGE_SHARE * ndimage.maximum_filter1d(angle, width)
    # Halfway through a turn both sides hold part of it, and may look alike.
    moving |= ndimage.binary_closing(moving, np.ones(width * 2 // 3))
    return {
        "actogram": np.where(judged, angle / noise, np.nan),
        "movement": np.where(judged, moving, np.nan),
    }


def _distance_s(times_s: Floats, others_s: Floats) -> Floats:
    others_s = np.concatenate([[-np.inf], others_s, [np.inf]])
    after = np.searchsorted(others_s, times_s)
    return np.asarray(np.minimum(others_s[after] - times_s, times_s - others_s[after - 1]))


def _wavelet(samples: Floats, fs_hz: float, times_s: Floats) -> Patterns:
    """(times, channels), blind to a level, a slope and a curve; NaN at the recording's ends."""
    reach = round(3 * WAVELET_SD_S * fs_hz)
    lag_s = np.arange(-reach, reach + 1) / fs_hz
    taper = np.exp(-0.5 * (lag_s / WAVELET_SD_S) ** 2)
    wave = np.column_stack([f(2 * np.pi * WAVELET_HZ * lag_s) for f in (np.cos, np.sin)])
    slow = np.vander(lag_s / WAVELET_SD_S, 3)
    wave -= slow @ np.linalg.solve(slow.T * taper @ slow, slow.T * taper @ wave)
    kernel = taper[:, None] * wave
    first = np.round(times_s * fs_hz).astype(int) - reach
    inside = (first >= 0) & (first + 2 * reach < samples.shape[1])
    values = np.full((len(times_s), len(samples)), np.nan, complex)
    places = first[inside, None] + np.arange(2 * reach + 1)
    for channel, row in enumerate(samples):
        pieces = row[places].astype(float)
        values[inside, channel] = (pieces - pieces[:, :1]) @ kernel @ [1, 1j]
    late_s = times_s - (first + reach) / fs_hz
    return np.asarray(values * np.exp(-2j * np.pi * WAVELET_HZ * late_s)[:, None])


def _whitened(patterns: Patterns, noise: Patterns, times_s: Floats) -> Patterns:
    """The patterns in the few directions that hold the heart, with equal noise in each."""
    scale = np.median(np.abs(noise), axis=0) + 1e-6 * np.abs(patterns).mean()
    patterns, noise = patterns / scale, noise / scale
    size = np.linalg.norm(noise, axis=1, keepdims=True)
    noise = noise / np.maximum(size / (2 * np.median(size) + 1e-12), 1)  # artefacts count less
    power, axes = np.linalg.eigh(noise.T @ noise.conj() / len(noise))
    real = power > 1e-9 * power[-1]  # a copied channel adds no direction
    sphere = axes[:, real].conj() / np.sqrt(power[real] + SHRINKAGE * np.median(power[real]))
    patterns = patterns @ sphere
    means = _sums(_unit(patterns), times_s, times_s - SIDE_S, times_s + SIDE_S)
    return np.asarray(patterns @ np.linalg.eigh(means.conj().T @ means)[1][:, -MAX_DIMENSIONS:])


def _turn(patterns: Patterns, times_s: Floats, at_s: Floats) -> tuple[Floats, Floats]:
    """The angle between the two sides of each of `at_s`, and what scatter alone would give."""
    units = _unit(patterns)  # so that a beat under an artefact has no more say than any other
    sides = ((at_s - SIDE_S, at_s), (at_s, at_s + SIDE_S))
    before, after = (_sums(units, times_s, *side) for side in sides)
    counts = np.array([_sums(np.ones(len(units)), times_s, *side) for side in sides])
    likeness = np.abs((_unit(before).conj() * _unit(after)).sum(axis=1))
    # A beat against its two neighbours: a steady turn cancels, and the noise remains.
    middle, beside = units[1:-1], _unit(units[:-2] + units[2:])
    scatter = (1 - np.abs((middle.conj() * beside).sum(axis=1)) ** 2) / 1.5
    around = at_s - NOISE_S / 2, at_s + NOISE_S / 2
    local = _sums(scatter, times_s[1:-1], *around)
    local /= np.maximum(_sums(np.ones(len(scatter)), times_s[1:-1], *around), 1)
    local = np.maximum(local, np.median(scatter))
    sizes = np.maximum(np.linalg.norm([before, after], axis=2), 1e-9)
    noise = np.sqrt(local * (counts / sizes**2).sum(axis=0) + 1e-12)
    enough = counts.min(axis=0) >= MIN_SIDE_BEATS
    return np.arccos(np.minimum(likeness, 1)), np.where(enough, noise, np.inf)


def _unit(patterns: Patterns) -> Patterns:
    return np.asarray(patterns / (np.linalg.norm(patterns, axis=1, keepdims=True) + 1e-300))


def _sums(values: NDArray, times_s: Floats, from_s: Floats, to_s: Floats) -> NDArray:
    totals = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return totals[np.searchsorted(times_s, to_s)] - totals[np.searchsorted(times_s, from_s)]
