"""Measure one wave on every beat: shift, stretch and scale the averaged wave until it fits.

The fit is least squares over a free straight baseline, by a grid search and one Gauss-Newton
step. Nothing draws it towards the averaged beat, so the scatter of the results is the beats' own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.signals.waves.averaged_beat import Marks
from studykit.signals.waves.averaging import detrended
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.noise import inverse_gram, noise_covariance

BASELINE = {"p": 0.8, "qrs": 0.4, "t": 0.6}  # on each side, as a share of the wave's length
LEAST_BASELINE = 0.2  # after a T wave, even if it overlaps the next P wave
CLEARANCE = 0.15  # of the QRS complex, whose own boundaries move from beat to beat
REACH = 0.4  # of the wave's length: how far it may move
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
    """Onset and end from each beat's own sample, (beats, 2), and their covariance, (beats, 2, 2).

    Both are NaN for a beat on which the wave is not clear.
    """

    boundaries_ms: Floats
    covariance_ms2: Floats


def fit_window(marks: Marks, wave: str) -> Ints:
    """The samples to fit, from the beat's own; none if they are too few."""
    ensemble, (start_ms, stop_ms) = marks.ensemble, _window_ms(marks, wave)
    first = max(int(np.ceil(start_ms * ensemble.fs_hz / 1000)), -ensemble.origin)
    last = min(int(stop_ms * ensemble.fs_hz // 1000), len(ensemble.time_ms) - ensemble.origin - 1)
    length = last - first + 1
    if length < MIN_POINTS:
        return np.empty(0, int)
    while length % _run(length):
        length -= 1
    return first + np.arange(length)


def _run(length: int) -> int:
    return -(-length // MAX_POINTS)


def fit_wave(beats: Floats, offsets: Ints, cycles_ms: Floats, marks: Marks, wave: str) -> Fit:
    """`beats` is (components, beats, offsets), and `cycles_ms` the intervals around each beat."""
    count, (onset_ms, end_ms) = beats.shape[1], marks.waves[wave].span_ms
    result = Fit(np.full((count, 2), np.nan), np.full((count, 2, 2), np.nan))
    length_ms, middle_ms = end_ms - onset_ms, (onset_ms + end_ms) / 2
    fs_hz, run = marks.ensemble.fs_hz, _run(len(offsets))
    time_ms = _points(1000 * offsets / fs_hz, run)
    beats = _points(beats, run) - _neighbour(marks, wave, time_ms, cycles_ms)
    beats = detrended(beats.swapaxes(0, 1))
    room = marks.waves[wave].curve.between(*marks.room_ms(wave))
    shapes = _shapes(room, 1000 * offsets / fs_hz, middle_ms, length_ms, run)
    position, gain, jacobian, residual = _best_fit(beats, shapes)
    power = (residual**2).sum(axis=(1, 2))
    sound = power <= np.maximum(
        MAX_RESIDUAL * np.median(power), (1 - MIN_MATCH**2) * (beats**2).sum(axis=(1, 2))
    )
    sound &= (gain > GAINS[0]) & (gain < GAINS[1])
    sound &= ((position > 0) & (position < np.array(shapes.shape[:2]) - 1)).all(axis=1)
    if not sound.any():
        return result
    covariance = np.full((count, 3, 3), np.nan)
    covariance[sound] = noise_covariance(jacobian[sound], residual[sound])
    sound &= gain**2 >= MIN_SIGNIFICANCE**2 * covariance[:, 0, 0]

    shift_ms = length_ms * np.interp(position[:, 0], np.arange(len(SHIFTS)), SHIFTS)
    stretch = np.exp(np.interp(position[:, 1], np.arange(len(LOG_STRETCHES)), LOG_STRETCHES))
    halves_ms = length_ms * stretch[:, None] * np.array([-0.5, 0.5])
    boundaries_ms = (middle_ms + shift_ms)[:, None] + halves_ms
    per_shift = np.full_like(halves_ms, length_ms * (SHIFTS[1] - SHIFTS[0]))
    per_step = np.stack([per_shift, halves_ms * (LOG_STRETCHES[1] - LOG_STRETCHES[0])], axis=-1)
    result.boundaries_ms[sound] = boundaries_ms[sound]
    result.covariance_ms2[sound] = (per_step @ covariance[:, 1:, 1:] @ per_step.mT)[sound]
    return result


def _window_ms(marks: Marks, wave: str) -> tuple[float, float]:
    """The wave with some baseline on each side, clear of the QRS complexes around it."""
    onset_ms, end_ms = marks.waves[wave].span_ms
    low_ms, high_ms = marks.room_ms(wave)
    qrs_ms = marks.waves["qrs"].span_ms
    clearance_ms = CLEARANCE * (qrs_ms[1] - qrs_ms[0])
    if wave == "p":
        low_ms = max(
            marks.ensemble.time_ms[0], qrs_ms[1] + clearance_ms - marks.ensemble.rr_before_ms
        )
        high_ms -= min(clearance_ms, (high_ms - end_ms) / 2)
    elif wave == "t":
        low_ms += min(clearance_ms, (onset_ms - low_ms) / 2)
        high_ms = max(high_ms - clearance_ms, end_ms + LEAST_BASELINE * (end_ms - onset_ms))
        high_ms = min(
            high_ms, max(end_ms, qrs_ms[0] + marks.ensemble.rr_after_ms - 3 * clearance_ms)
        )
    else:
        low_ms, high_ms = min(low_ms, onset_ms - clearance_ms), max(high_ms, end_ms + clearance_ms)
    baseline_ms = BASELINE[wave] * (end_ms - onset_ms)
    return max(onset_ms - baseline_ms, low_ms), min(end_ms + baseline_ms, high_ms)


def _neighbour(marks: Marks, wave: str, time_ms: Floats, cycles_ms: Floats) -> Floats | float:
    """What the beat before adds to a P wave's window, or the beat after to a T wave's."""
    curve, ensemble = marks.waves[wave].curve, marks.ensemble
    low_ms, high_ms = marks.room_ms(wave)
    if wave == "p":
        late_ms = ensemble.rr_before_ms - cycles_ms[0]
        return curve.between(curve.time_ms[0], low_ms).at(time_ms - late_ms[:, None])
    if wave == "t":
        late_ms = cycles_ms[1] - ensemble.rr_after_ms
        return curve.between(high_ms, curve.time_ms[-1]).at(time_ms - late_ms[:, None])
    return 0.0


def _points(values: Floats, run: int) -> Floats:
    """Means of runs of samples along the last axis."""
    return values.reshape(*values.shape[:-1], -1, run) @ np.full(run, 1 / run)


def _shapes(room: Curve, time_ms: Floats, middle_ms: float, length_ms: float, run: int) -> Floats:
    """The averaged wave at each point of the grid: (shifts, stretches, components, points)."""
    moved_ms = time_ms - middle_ms - length_ms * SHIFTS[:, None, None]
    source_ms = middle_ms + moved_ms / np.exp(LOG_STRETCHES)[:, None]
    return detrended(np.moveaxis(_points(room.at(source_ms), run), 0, -2))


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
    basis = bases[best]
    weights = (inverse_gram(bases[used])[which] @ (basis @ flat[..., None]))[..., 0]
    residual = flat - np.einsum("bk,bkp->bp", weights, basis)
    gain = np.maximum(weights[:, 0], np.finfo(float).eps)
    position = np.stack(np.unravel_index(best, shapes.shape[:2]), axis=1)
    position = position + np.clip(weights[:, 1:] / gain[:, None], -1, 1)
    basis[:, 1:] *= gain[:, None, None]
    jacobian = basis.reshape(len(beats), 3, *beats.shape[1:])
    return position, gain, jacobian, residual.reshape(beats.shape)
