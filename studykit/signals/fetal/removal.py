"""Three ways to remove a heart whose beats are known."""

import numpy as np
from scipy import signal

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import exact_windows, overlaid, windows
from studykit.signals.beats.preparation import count
from studykit.signals.beats.spatial import clip_outliers, covariance, unmixing, whitener

# An adult cycle from before the P wave to after the T wave. Faster hearts share out the interval.
BEFORE, AFTER = count(0.3), count(0.6)
HANDOVER = 0.66  # of the interval: the T wave has ended and the next P has not begun
FADE = count(0.04)
QRS = count(0.08)
QRS_TAPER = signal.windows.tukey(2 * QRS + 1, 0.4).astype(np.float32)
MAX_MODES = 5  # of change in the QRS: size, timing, width and two turns of the axis
BEATS_PER_MODE = 8  # with fewer, a mode would learn single beats and what lies beneath them
MAX_PROJECTED = 6
# A direction belongs to the heart if its averaged QRS has this share of the rest's power.
LEFTOVER = 0.5


def template_estimate(
    rows: Floats, guide: Floats, positions: Floats, missing: Bools, modes: int = MAX_MODES
) -> Floats:
    """The heart's part of `rows`: its averaged cycle, and each QRS's own departure from that.

    The departures are the principal modes of the beats in `guide`, the same rows in the QRS band.
    All rows share each mode's weight, so another heart's beat, which has another spatial pattern,
    is left standing where the two coincide.
    """
    length = rows.shape[1]
    lags = np.arange(-BEFORE, AFTER + 1)
    intervals = np.diff(positions)
    usual = np.median(intervals)
    ends = np.minimum(HANDOVER * np.append(intervals, usual), AFTER - FADE / 2)
    starts = np.minimum((1 - HANDOVER) * np.append(usual, intervals), BEFORE - FADE / 2)
    owned = (np.minimum(ends[:, None] - lags, lags + starts[:, None]) / FADE + 0.5).clip(0, 1)
    owned = (np.sin(np.pi / 2 * owned) ** 2).astype(np.float32)
    centres = np.rint(positions).astype(int)
    inside = (centres[:, None] + lags >= 0) & (centres[:, None] + lags < length)
    known = inside & ~windows(np.broadcast_to(missing, rows.shape), centres, BEFORE, AFTER)

    cycles = exact_windows(rows, positions, BEFORE, AFTER)
    middle = slice(BEFORE - QRS, BEFORE + QRS + 1)
    complexes = cycles[..., middle] if guide is rows else exact_windows(guide, positions, QRS, QRS)
    sphere = whitener(covariance(clip_outliers(guide)[:, _between(centres, length)]))
    weight, mixing = _modes(complexes, known[..., middle], sphere, modes)
    shares = weight[:, None] * owned * known
    # The constant fades out the lags that only a few long cycles reach.
    average = (cycles * shares).sum(axis=1) / np.maximum(shares.sum(axis=1), 2)
    estimate = average[:, None] * owned
    departures = (cycles[..., middle] - average[:, None, middle]) * known[..., middle]
    if guide is not rows:
        departures = signal.detrend(departures)
    estimate[..., middle] += (mixing @ departures) * QRS_TAPER * owned[:, middle]
    return overlaid(estimate, positions, BEFORE, length)


def _between(centres: Ints, length: int) -> Bools:
    free = np.ones(length, bool)
    free[(centres[:, None] + np.arange(-QRS, QRS + 1)).clip(0, length - 1)] = False
    return free if free.mean() > 0.1 else np.ones(length, bool)


def _modes(complexes: Floats, known: Bools, sphere: Floats, most: int) -> tuple[Floats, Floats]:
    """Each beat's weight in the average, and the (beats, beats) mixture that smooths departures."""
    beats = complexes.shape[1]
    departures = (complexes - np.median(complexes, axis=1, keepdims=True)) * known * QRS_TAPER
    flat = np.tensordot(sphere, departures, 1).transpose(1, 0, 2).reshape(beats, -1).astype(float)
    energy = (flat**2).sum(axis=1) + 1e-12
    weight = np.minimum(1.5 * np.median(energy) / energy, 1)
    flat -= weight @ flat / weight.sum()
    gram = flat @ flat.T
    values, vectors = np.linalg.eigh(gram * np.sqrt(np.outer(weight, weight)))
    modes = min(most, beats // BEATS_PER_MODE)
    values, vectors = values[::-1].clip(1e-12), vectors[:, ::-1] * np.sqrt(weight)[:, None]
    # Wiener's gain, with the first mode left out standing for the noise.
    gain = (1 - values[modes] / values[:modes]) / values[:modes]
    mixing = gram @ (vectors[:, :modes] * gain) @ vectors[:, :modes].T
    return weight.astype(np.float32), mixing.astype(np.float32)


def _average_and_rest(rows: Floats, positions: Floats) -> tuple[Floats, Floats]:
    average = np.median(exact_windows(rows, positions, QRS, QRS), axis=1)
    return average, clip_outliers(rows)[:, _between(np.rint(positions).astype(int), rows.shape[1])]


def projector(rows: Floats, positions: Floats) -> Floats:
    """Orthogonal projection (Vrba 2004): the directions left by the averaged beat's vectors.

    The strongest instant of the averaged beat gives a vector, which is projected out; that is
    repeated until what remains of the beat is below the noise.
    """
    if not positions.size:
        return np.eye(len(rows), dtype=np.float32)
    average, rest = _average_and_rest(rows, positions)
    spread, kept = covariance(rest), np.eye(len(rows))
    for _ in range(min(MAX_PROJECTED, len(rows) - 1)):
        left = kept @ average
        power = (left**2).sum(axis=0)
        if power.max() < LEFTOVER * np.trace(kept @ spread @ kept.T) and len(kept) < len(rows):
            break
        kept = np.linalg.svd(left[:, [power.argmax()]])[0][:, 1:].T @ kept
    return kept.astype(np.float32)


def independent_of(rows: Floats, positions: Floats, subspaces: tuple[Floats, ...]) -> Floats:
    """The FastICA components, of all rows and of each subspace, that do not follow these beats."""
    kept = []
    for subspace in (np.eye(len(rows), dtype=np.float32), *subspaces):
        weights = unmixing(subspace @ rows) @ subspace
        if positions.size:
            average, rest = _average_and_rest(weights @ rows, positions)
            locked = (average**2).mean(axis=1) / ((rest**2).mean(axis=1) + 1e-12)
            weights = weights[locked <= max(LEFTOVER, locked.min())]
        kept.append(weights)
    return np.vstack(kept)
