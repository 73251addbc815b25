"""Time one point of the QRS complex throughout a recording.

A template that follows the heart has no fixed point: it keeps whatever offset its first guesses
had, which differs from one stretch to the next and wanders within each. So the beats of a still
fetus are tied to one template, and those of a moving one to the peak of their energy. Each
stretch is then put on that peak as a whole, and what offset remains between two stretches is
measured on the beats that they share.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from studykit.arrays import Floats
from studykit.signals.alignment import exact_windows, peak_positions, windows
from studykit.signals.beats.heart import Heart
from studykit.signals.beats.matched_filter import (
    HALF_WIDTH,
    MEMORIES_S,
    TAPER,
    QrsBand,
    near,
    nearness,
)
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.beats.spatial import clip_outliers, covariance, whitener
from studykit.signals.beats.timing import fit_beats

HEART_AXES = 3
ENERGY_SD = count(0.012)  # merges the lobes of a fetal complex into one peak
REACH = count(0.03)  # no template wanders further from the middle of its complex
DRIFT_MEMORY_S = 2.0  # longer than a breath, which turns the heart a little but moves no beat
STILL_LIKENESS = 0.9  # the least correlation of a still fetus's local complex with its usual one
# Where the heart's polarity changes, a template hops to the next lobe, which is further than this.
HOP = count(0.004)
HOP_BEATS = 7  # a running median of this many keeps a hop sharp
STRAY_SDS = 4.0  # a beat this far from the peak of its own energy was timed on another lobe
# The weight of a stretch's own energy peak against that of a seam. It is enough to keep the
# offsets of a restless fetus from adding up, and too little to leave a step.
OWN_PEAK = 1e-3


def timed(band: QrsBand, heart: Heart) -> tuple[Heart, Floats]:
    """Put every beat on one point of the complex, and give the SD of each one's error in ms."""

    white = _whitened(band, heart.positions)
    drift, likeness = _drift(white, heart)
    moving = likeness < STILL_LIKENESS and heart.evident and heart.memory_s < MEMORIES_S[-1]
    if moving:
        heart = replace(
            heart, positions=heart.positions + _to_energy_peaks(white, heart.positions)[0]
        )
    elif likeness >= STILL_LIKENESS:
        heart = replace(heart, positions=heart.positions + drift)
    fit = fit_beats(band.rows, heart.positions, heart.belief)
    heart, errors_ms = replace(heart, positions=heart.positions + fit.shift), fit.error_ms
    if moving:
        shift, doubt = _to_energy_peaks(white, heart.positions)
        errors_ms = np.hypot(errors_ms, 1000 * doubt / RATE_HZ)
    else:
        shift = _to_usual_peak(band.rows, heart)
    return replace(heart, positions=heart.positions + shift), errors_ms


def seam_shifts(offsets: Floats) -> Floats:
    """What to add to each stretch, given how much later the next puts the same beats (or NaN)."""
    known = np.isfinite(offsets)
    steps = np.diff(np.eye(offsets.size + 1), axis=0)[known]
    normal = steps.T @ steps + OWN_PEAK * np.eye(offsets.size + 1)
    return np.linalg.solve(normal, -steps.T @ offsets[known])


def _whitened(band: QrsBand, positions: Floats) -> Floats:
    """The rows along the heart's own axes, in units of the noise between the beats."""
    beats = near(positions, band.gap.size, HALF_WIDTH)
    between = ~beats & ~band.gap
    noise = band.rows.compress(between, axis=1) if between.mean() > 0.1 else band.rows
    white = whitener(covariance(clip_outliers(noise))) @ band.rows
    complexes = clip_outliers(white).compress(beats, axis=1)
    axes = np.linalg.eigh(covariance(complexes))[1][:, -HEART_AXES:]
    return axes.T.astype(np.float32) @ white


def _weights(pieces: Floats, heart: Heart) -> Floats:
    """Each beat's share in an average: less if it is doubtful, or lies in a burst of noise."""
    energy = np.einsum("cbl,cbl->b", pieces, pieces)
    weight = (heart.belief + 1e-6) / np.maximum(energy, np.median(energy) + 1e-12)
    return (weight / weight.sum()).astype(np.float32)


def _drift(white: Floats, heart: Heart) -> tuple[Floats, float]:
    """How far the beats around each lie from the usual complex, and their lowest likeness to it."""
    pieces = exact_windows(white, heart.positions, HALF_WIDTH + REACH, HALF_WIDTH + REACH)
    weight = _weights(pieces, heart)
    shares = nearness(heart.positions, heart.positions, DRIFT_MEMORY_S) * weight
    local = (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32) @ pieces
    usual = (weight @ pieces)[:, REACH:-REACH]
    match = np.einsum("cbkl,cl->bk", sliding_window_view(local, TAPER.size, -1), usual * TAPER)
    sizes = (local[..., REACH:-REACH] ** 2 @ TAPER).sum(axis=0) * (usual**2 @ TAPER).sum()
    likeness = match.max(axis=1) / np.sqrt(sizes + 1e-30)
    return peak_positions(match) - REACH, float(likeness.min())


def _energy(rows: Floats) -> Floats:
    """The squared envelope summed over the rows, which does not depend on the heart's turning."""
    return ndimage.gaussian_filter1d((np.abs(signal.hilbert(rows)) ** 2).sum(axis=0), ENERGY_SD)


def _to_usual_peak(rows: Floats, heart: Heart) -> Floats:
    """The one shift that puts the beats on the peak of their averaged complex's energy."""
    pieces = exact_windows(rows, heart.positions, HALF_WIDTH + REACH, HALF_WIDTH + REACH)
    energy = _energy(_weights(pieces, heart) @ pieces)[HALF_WIDTH:-HALF_WIDTH]
    return peak_positions(energy[None]) - REACH


def _to_energy_peaks(white: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """The shift of each beat to the peak of its energy, and the SD of that shift, in samples.

    One beat's peak is too noisy to time it by, so the shift is smoothed from hop to hop.
    """
    centres = np.rint(positions).astype(int)
    energy = _energy(windows(white, centres, HALF_WIDTH + REACH, HALF_WIDTH + REACH))
    own = centres - REACH + peak_positions(energy[:, HALF_WIDTH:-HALF_WIDTH]) - positions
    rough = ndimage.median_filter(own, HOP_BEATS, mode="mirror")
    shares = nearness(positions, positions, DRIFT_MEMORY_S) * (np.abs(rough[:, None] - rough) < HOP)
    shift = shares @ rough / shares.sum(axis=1)
    apart = np.abs(own - shift)
    stray = np.where(apart > STRAY_SDS * 1.48 * np.median(apart), apart, 0)
    return shift, np.maximum(stray, np.abs(np.gradient(shift)))
