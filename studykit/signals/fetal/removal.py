"""Three ways to remove a heart whose beats are known."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import (
    KERNEL_REACH,
    NODES,
    added,
    exact_windows,
    lagrange_kernels,
    shifted,
    windows,
)
from studykit.signals.beats.kernels import median
from studykit.signals.beats.preparation import count
from studykit.signals.beats.spatial import clip_outliers, covariance, unmixing, whitener

# An adult cycle from before the P wave to after the T wave. Faster hearts share out the interval.
BEFORE, AFTER = count(0.3), count(0.6)
HANDOVER = 0.66  # of the interval: the T wave has ended and the next P has not begun
FADE = count(0.04)
QRS = count(0.08)
QRS_TAPER = signal.windows.tukey(2 * QRS + 1, 0.4).astype(np.float32)
RATE_SD = 0.04  # relative: within this, her P and T waves keep their places
PRIOR_CYCLES = 4  # a rate that fewer cycles share keeps mostly to the average
# An orthonormal level and slope over a complex, by which a wide-band one is detrended.
LINES = np.linalg.qr(np.vander(np.arange(2 * QRS + 1.0), 2))[0].astype(np.float32)
MAX_MODES = 5  # of change in the QRS: size, timing, width and two turns of the axis
BEATS_PER_MODE = 8  # with fewer, a mode would learn single beats and what lies beneath them
LOUD = 2.0  # times the usual power between the complexes, which another heart alone never makes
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
    length, centres = rows.shape[1], np.rint(positions).astype(int)
    lags, owned = _owned(np.diff(positions))
    before, after = -int(lags[0]), int(lags[-1])
    middle = slice(before - QRS, before + QRS + 1)
    known = ((centres[:, None] + lags >= 0) & (centres[:, None] + lags < length))[None]
    if missing.any():
        known = known & ~windows(missing, centres, before, after)

    complexes = exact_windows(guide, positions, QRS, QRS)
    between = _between(centres, length)
    sphere = whitener(covariance(clip_outliers(guide).compress(between, axis=1)))
    weight, mixing = _modes(complexes, known[..., middle], sphere, modes)
    weight = weight * _quietness(guide * between, centres - before, centres + after)
    shares = weight[..., None] * (owned * known)
    cycles = windows(rows, centres, before + KERNEL_REACH, after + KERNEL_REACH)
    average = _average_cycle(cycles, positions - centres, shares)
    padded = np.pad(average, ((0, 0), (KERNEL_REACH, KERNEL_REACH)), mode="edge")
    lagged = np.ascontiguousarray(sliding_window_view(padded, lags.size, axis=1))
    estimate = lagrange_kernels(centres - positions).astype(np.float32) @ lagged
    if mixing.any():
        alike = _alike_in_rate(np.diff(positions))
        slow = alike @ ((cycles[..., KERNEL_REACH:-KERNEL_REACH] - estimate) * shares)
        slow /= alike @ shares + PRIOR_CYCLES
        slow[..., middle] *= 1 - QRS_TAPER
        estimate += slow
        own = complexes if guide is rows else exact_windows(rows, positions, QRS, QRS)
        departures = (own - average[:, None, middle]) * known[..., middle]
        if guide is not rows:
            departures -= departures @ LINES @ LINES.T
        smooth = (mixing @ departures) * QRS_TAPER
        smooth = np.pad(smooth, ((0, 0), (0, 0), (KERNEL_REACH, KERNEL_REACH)))
        estimate[..., middle] += shifted(smooth, centres - positions)
    estimate *= owned
    return added(estimate, centres - before, length)


def _owned(intervals: Floats) -> tuple[Ints, Floats]:
    """The lags that any cycle reaches, and (beats, lags) how far each belongs to each cycle."""
    usual = np.median(intervals)
    ends = np.minimum(HANDOVER * np.append(intervals, usual), AFTER - FADE / 2)
    starts = np.minimum((1 - HANDOVER) * np.append(usual, intervals), BEFORE - FADE / 2)
    before, after = (max(QRS, int(reach.max() + FADE / 2)) for reach in (starts, ends))
    lags = np.arange(-before, after + 1)
    room = np.minimum(ends[:, None] - lags, lags + starts[:, None]).astype(np.float32)
    return lags, np.sin(np.pi / 2 * (room / FADE + 0.5).clip(0, 1)) ** 2


def _alike_in_rate(intervals: Floats) -> Floats:
    """(beats, beats): the say of each other cycle in a cycle's P and T waves.

    These move with the rate, and what an average leaves of them passes for a fetal heart.
    """
    around = np.log(np.pad(intervals, 1, mode="edge").clip(1), dtype=np.float32)
    rates = (around[1:] + around[:-1]) / 2
    distance = np.minimum(((rates[:, None] - rates) / RATE_SD) ** 2, 40)
    return np.exp(-distance / 2) - np.eye(rates.size, dtype=np.float32)


def _quietness(rows: Floats, starts: Ints, ends: Ints) -> Floats:
    """(rows, beats): 1 for a cycle of the usual power, and less for one that holds an artefact.

    A plain average would print a small copy of the artefact on every cycle: a heart's double.
    """
    edges, place = np.unique((np.r_[starts, ends] + 1).clip(1, rows.shape[1]), return_inverse=True)
    pieces = np.add.reduceat(rows[:, : edges[-1]] ** 2, np.r_[0, edges[:-1]], axis=1)
    total = np.cumsum(pieces, axis=1, dtype=float)[:, place]
    power = total[:, starts.size :] - total[:, : starts.size]
    limit = LOUD * median(power)[:, None] + np.finfo(float).tiny
    return (limit / np.maximum(power, limit)).astype(np.float32)


def _average_cycle(cycles: Floats, fractions: Floats, shares: Floats) -> Floats:
    """(rows, lags), with each beat's share at each lag, and aligned below one sample.

    Interpolation is linear, so it can follow the sum over the beats, a tap at a time.
    """
    kernels = lagrange_kernels(fractions).astype(np.float32)
    width = shares.shape[2]
    shares = np.pad(shares, ((0, 0), (0, 0), (KERNEL_REACH, KERNEL_REACH)), mode="edge")
    total, mass = (
        sum(by_tap[:, tap, tap : tap + width] for tap in range(NODES.size))
        for by_tap in (kernels.T @ (cycles * shares), kernels.T @ shares)
    )
    # The constant fades out the lags that only a few long cycles reach.
    return total / np.maximum(mass, 2)


def _between(centres: Ints, length: int) -> Bools:
    free = np.ones(length, bool)
    free[(centres[:, None] + np.arange(-QRS, QRS + 1)).clip(0, length - 1)] = False
    return free if free.mean() > 0.1 else np.ones(length, bool)


def _modes(complexes: Floats, known: Bools, sphere: Floats, most: int) -> tuple[Floats, Floats]:
    """Each beat's weight in the average, and the (beats, beats) mixture that smooths departures."""
    beats = complexes.shape[1]
    departures = (complexes - median(complexes, axis=1)[:, None]) * known * QRS_TAPER
    flat = np.tensordot(sphere, departures, 1).transpose(1, 0, 2).reshape(beats, -1).astype(float)
    energy = (flat**2).sum(axis=1) + 1e-12
    weight = np.minimum(1.5 * np.median(energy) / energy, 1)
    modes = min(most, beats // BEATS_PER_MODE)
    if not modes:
        return weight.astype(np.float32), np.zeros((beats, beats), np.float32)
    flat -= weight @ flat / weight.sum()
    gram = flat @ flat.T
    values, vectors = np.linalg.eigh(gram * np.sqrt(np.outer(weight, weight)))
    values, vectors = values[::-1].clip(1e-12), vectors[:, ::-1] * np.sqrt(weight)[:, None]
    # Wiener's gain, with the first mode left out standing for the noise.
    gain = (1 - values[modes] / values[:modes]) / values[:modes]
    mixing = gram @ (vectors[:, :modes] * gain) @ vectors[:, :modes].T
    return weight.astype(np.float32), mixing.astype(np.float32)


def _average_and_rest(rows: Floats, positions: Floats) -> tuple[Floats, Floats]:
    average = median(exact_windows(rows, positions, QRS, QRS), axis=1)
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
