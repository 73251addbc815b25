"""Measure one wave on every beat: shift, stretch and scale the averaged wave until it fits.

The fit is least squares over a free straight baseline, by a grid search and one Gauss-Newton
step. Nothing draws it towards the averaged beat, so the scatter of the results is the beats' own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats
from studykit.signals.waves.averaging import detrended, unmasked
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.noise import noise_covariance

REACH = 0.4  # of the wave's length: how far it may move, and the baseline shown on each side
SHIFTS = np.linspace(-REACH, REACH, 21)
LOG_STRETCHES = np.linspace(-0.5, 0.5, 11)
MAX_POINTS = 48  # samples are averaged in runs down to this; a wave holds no finer detail
MIN_POINTS = 8  # five parameters are fitted
MIN_SIGNIFICANCE = 3.0  # standard errors by which a beat's wave must differ from none
GAINS = (1 / 3, 3.0)  # beyond these the deflection is not the wave that was averaged
MAX_RESIDUAL = 5.0  # times the median power: an artefact, or another shape
MIN_MATCH = 0.98  # a fit this close is sound, however much closer the others are


@dataclass(frozen=True)
class Fit:
    """Onset and end from each beat's own time, (beats, 2), and their covariance, (beats, 2, 2).

    Both are NaN for a beat on which the wave is not clear.
    """

    boundaries_ms: Floats
    covariance_ms2: Floats


def fit_wave(
    components: Floats,
    fs_hz: float,
    times_s: Floats,
    curve: Curve,
    wave_ms: tuple[float, float],
    room_ms: tuple[float, float],
) -> Fit:
    result = Fit(np.full((len(times_s), 2), np.nan), np.full((len(times_s), 2, 2), np.nan))
    length_ms, middle_ms = wave_ms[1] - wave_ms[0], (wave_ms[0] + wave_ms[1]) / 2
    first = int(np.ceil(max(wave_ms[0] - REACH * length_ms, room_ms[0]) * fs_hz / 1000))
    last = int(min(wave_ms[1] + REACH * length_ms, room_ms[1]) * fs_hz // 1000)
    run = max(1, -(-(last - first + 1) // MAX_POINTS))
    offsets = first + np.arange((last - first + 1) // run * run)
    centres = np.rint(times_s * fs_hz).astype(int)
    gap = np.isnan(components).any(axis=0)
    whole = np.flatnonzero(unmasked(gap, centres + first, centres + last))
    if len(offsets) < MIN_POINTS or not len(whole):
        return result

    beats = _points(components[:, centres[whole, None] + offsets], run)
    shapes = _shapes(curve.between(*room_ms), 1000 * offsets / fs_hz, middle_ms, length_ms, run)
    position, gain, jacobian, residual = _best_fit(beats, shapes)
    power = (residual**2).sum(axis=(1, 2))
    sound = power <= np.maximum(
        MAX_RESIDUAL * np.median(power), (1 - MIN_MATCH**2) * (beats**2).sum(axis=(1, 2))
    )
    sound &= (gain > GAINS[0]) & (gain < GAINS[1])
    sound &= ((position > 0) & (position < np.array(shapes.shape[:2]) - 1)).all(axis=1)
    if not sound.any():
        return result
    covariance = np.full((len(whole), 3, 3), np.nan)
    covariance[sound] = noise_covariance(jacobian[sound], residual[sound])
    sound &= gain**2 >= MIN_SIGNIFICANCE**2 * covariance[:, 0, 0]

    shift_ms = length_ms * np.interp(position[:, 0], np.arange(len(SHIFTS)), SHIFTS)
    stretch = np.exp(np.interp(position[:, 1], np.arange(len(LOG_STRETCHES)), LOG_STRETCHES))
    halves_ms = length_ms * stretch[:, None] * np.array([-0.5, 0.5])
    rounding_ms = 1000 * (centres / fs_hz - times_s)[whole]
    boundaries_ms = (middle_ms + shift_ms + rounding_ms)[:, None] + halves_ms
    per_shift = np.full_like(halves_ms, length_ms * (SHIFTS[1] - SHIFTS[0]))
    per_step = np.stack([per_shift, halves_ms * (LOG_STRETCHES[1] - LOG_STRETCHES[0])], axis=-1)
    result.boundaries_ms[whole[sound]] = boundaries_ms[sound]
    result.covariance_ms2[whole[sound]] = (per_step @ covariance[:, 1:, 1:] @ per_step.mT)[sound]
    return result


def _points(values: Floats, run: int) -> Floats:
    """(components, ..., samples) to (..., components, points), without a baseline."""
    means = values.reshape(*values.shape[:-1], -1, run) @ np.full(run, 1 / run)
    return detrended(np.moveaxis(means, 0, -2))


def _shapes(room: Curve, time_ms: Floats, middle_ms: float, length_ms: float, run: int) -> Floats:
    """The averaged wave at each point of the grid: (shifts, stretches, components, points)."""
    moved_ms = time_ms - middle_ms - length_ms * SHIFTS[:, None, None]
    source_ms = middle_ms + moved_ms / np.exp(LOG_STRETCHES)[:, None]
    return _points(np.array([np.interp(source_ms, room.time_ms, row) for row in room.values]), run)


def _best_fit(beats: Floats, shapes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Per beat: its place on the grid, its gain, the model's derivatives, and what is left.

    The derivatives are by the gain and by one step of each of the grid's axes.
    """
    flat = beats.reshape(len(beats), -1)
    grid = shapes.reshape(-1, flat.shape[1])
    norms = np.maximum(np.linalg.norm(grid, axis=1), np.finfo(float).tiny)
    best = (flat @ (grid / norms[:, None]).T).argmax(axis=1)
    bases = np.stack([shapes, *np.gradient(shapes, axis=(0, 1))], axis=2)
    bases = bases.reshape(len(grid), 3, -1)
    used, which = np.unique(best, return_inverse=True)
    weights = np.einsum("bp,bpk->bk", flat, np.linalg.pinv(bases[used])[which])
    basis = bases[best]
    residual = flat - np.einsum("bk,bkp->bp", weights, basis)
    gain = np.maximum(weights[:, 0], np.finfo(float).eps)
    position = np.stack(np.unravel_index(best, shapes.shape[:2]), axis=1)
    position = position + np.clip(weights[:, 1:] / gain[:, None], -1, 1)
    basis[:, 1:] *= gain[:, None, None]
    jacobian = basis.reshape(len(beats), 3, *beats.shape[1:])
    return position, gain, jacobian, residual.reshape(beats.shape)
