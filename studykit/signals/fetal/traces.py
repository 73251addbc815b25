"""Wide-band traces of the fetal heart alone, on which its waves are measured.

A lead is a span of the recording in which the fetus lies still, so that the heart's pattern over
the sensors stays the same. Within it each trace is one fixed view of the heart. The first is the
clearest combination of the sensors, and the others are what single sensors read. A trace only ever
combines simultaneous samples, so no wave is delayed or smeared.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import windows
from studykit.signals.beats.heart import Heart
from studykit.signals.beats.preparation import count
from studykit.signals.beats.spatial import covariance, whitener

CYCLE = (0.35, 0.65)  # of the interval, before and after the beat
SPARE_MISSING = 0.05  # a row with this much more missing than the best would mask all traces
DIMENSIONS = 7  # a dipole has three; the rest hold the heart's extent, and small turns
QRS = count(0.04)  # on either side of the beat
MAX_SHIFT = count(0.03)  # two stretches may time the beats on different waves of the complex
# A run of beats is compared with the lead's pattern once their mean has this signal-to-noise ratio.
RUN_SNR = 10.0
RUN_BEATS = (6, 48)
# The correlation of two QRS patterns, without noise. A turn of 25 degrees brings it to this.
SAME_PATTERN = 0.9


@dataclass(frozen=True)
class View:
    """A stretch's rows without the mother. `loadings`, (channels, rows), leads to the sensors."""

    rows: Floats
    missing: Bools
    loadings: Floats
    heart: Heart


@dataclass(frozen=True)
class Piece:
    """The samples `own` of the recording, from a view that begins at the sample `start`."""

    start: int
    own: tuple[int, int]
    view: View

    @property
    def span(self) -> slice:
        return slice(self.own[0] - self.start, self.own[1] - self.start)

    @property
    def beats(self) -> Bools:
        positions = self.start + self.view.heart.positions
        return (positions >= self.own[0]) & (positions < self.own[1])


@dataclass(frozen=True)
class Run:
    """Some beats of a piece: their mean QRS at the sensors, its noise's power, and their count."""

    piece: Piece
    pattern: Floats
    noise: float
    beats: int


def lead_traces(pieces: Sequence[Piece], length: int, most: int) -> tuple[Floats, Ints]:
    """(traces, samples) in the sensors' units, and the sample at which each lead begins.

    A trace is NaN outside the pieces, and where a row that it needs is missing.
    """
    pieces = [_complete_rows(piece) for piece in pieces if piece.beats.any()]
    if not pieces:
        return np.empty((0, 0), np.float32), np.zeros(1, int)
    scale = _sensor_noise(pieces)
    leads = list(_leads([run for piece in pieces for run in _runs(piece, scale)]))
    widest = max(piece.view.rows.shape[0] for piece in pieces)
    number = min(most, 1 + min(widest, DIMENSIONS) * (widest > 1))
    traces = np.full((number, length), np.nan, np.float32)
    for lead in leads:
        for piece, weights in zip(lead, _weights(lead, scale), strict=True):
            rows, missing = piece.view.rows[:, piece.span], piece.view.missing[:, piece.span]
            values = weights[:number].astype(np.float32) @ rows
            values[:, missing.any(axis=0)] = np.nan
            traces[: len(values), piece.own[0] : piece.own[0] + values.shape[1]] = values
    return traces, np.array([lead[0].own[0] for lead in leads])


def _complete_rows(piece: Piece) -> Piece:
    view = piece.view
    share = view.missing.mean(axis=1)
    used = share <= share.min() + SPARE_MISSING
    if used.all():
        return piece
    fewer = replace(
        view, rows=view.rows[used], missing=view.missing[used], loadings=view.loadings[:, used]
    )
    return replace(piece, view=fewer)


def _sensor_noise(pieces: Sequence[Piece]) -> Floats:
    """Each sensor's usual change from sample to sample, (channels, 1), so that gains drop out."""
    levels = np.array(
        [
            np.abs(view.loadings @ (view.rows[:, 1::97] - view.rows[:, :-1:97])).mean(axis=1)
            for view in (piece.view for piece in pieces)
        ]
    )
    usual = np.ma.median(np.ma.masked_equal(levels, 0), axis=0)
    return np.ma.filled(usual, 1.0)[:, None]


def _cycles(piece: Piece, before: int, after: int) -> tuple[Floats, Floats]:
    """(rows, beats, lags) about their means, and a weight that turns down doubtful cycles."""
    heart, own = piece.view.heart, piece.beats
    cycles = windows(piece.view.rows, np.rint(heart.positions[own]).astype(int), before, after)
    cycles = cycles - cycles.mean(axis=2, keepdims=True, dtype=float)
    power = np.einsum("rbl,rbl->rb", cycles, cycles)
    usual = np.median(power, axis=1, keepdims=True)
    excess = np.divide(power, usual, out=np.ones_like(power), where=usual > 0).mean(axis=0)
    return cycles, (heart.belief[own] + 1e-6) / np.maximum(excess, 1)


def _runs(piece: Piece, scale: Floats) -> Iterator[Run]:
    """Cut a piece into runs of beats, as short as their noise allows."""
    complexes, weight = _cycles(piece, QRS + MAX_SHIFT, QRS + MAX_SHIFT)
    loadings = piece.view.loadings / scale
    # Slopes, since movement swings the baseline; in coordinates that measure as the sensors do.
    axes, upper = np.linalg.qr(loadings)
    complexes = np.tensordot(upper, complexes[..., 4:] - complexes[..., :-4], 1)
    inner = complexes[..., MAX_SHIFT:-MAX_SHIFT]
    steps = (np.diff(inner, axis=1) ** 2).sum(axis=(0, 2)) / 2
    noise = np.r_[steps[:1], np.minimum(steps[1:], steps[:-1]), steps[-1:]] if steps.size else 0
    heart = np.median((inner**2).sum(axis=(0, 2)) - noise)
    size = np.clip(RUN_SNR * np.median(noise) / heart, *RUN_BEATS) if heart > 0 else RUN_BEATS[1]
    groups = np.array_split(np.arange(len(weight)), max(1, int(len(weight) / size)))
    positions = piece.start + piece.view.heart.positions[piece.beats]
    cuts = [
        round(CYCLE[0] * positions[group[0] - 1] + CYCLE[1] * positions[group[0]])
        for group in groups[1:]
    ]
    edges = [piece.own[0], *cuts, piece.own[1]]
    for group, first, last in zip(groups, edges, edges[1:], strict=False):
        shares = weight[group] / weight[group].sum()
        mean = shares @ complexes[:, group]
        scatter = ((inner[:, group] - mean[:, None, MAX_SHIFT:-MAX_SHIFT]) ** 2).sum(axis=(0, 2))
        error = float(shares**2 @ scatter / max(1 - shares @ shares, 0.5))
        yield Run(replace(piece, own=(first, last)), axes @ mean, error, len(group))


def _leads(runs: Sequence[Run]) -> Iterator[list[Piece]]:
    """Begin a new lead where two runs in a row differ from the pattern so far."""
    lead: list[Piece] = []
    total: Floats = np.empty((0, 0))
    noise, beats = 0.0, 0
    for index, run in enumerate(runs):
        aligned = run.pattern[:, MAX_SHIFT:-MAX_SHIFT]
        if lead:
            usual = total / beats, noise / beats**2
            moved, alike = _compared(run, *usual)
            alike = alike or any(_compared(later, *usual)[1] for later in runs[index + 1 :][:1])
            if alike and _same_sensors(lead[-1].view, run.piece.view):
                aligned = moved
            else:
                yield lead
                lead, noise, beats = [], 0.0, 0
        total = run.beats * aligned + (total if lead else 0)
        noise, beats = noise + run.beats**2 * run.noise, beats + run.beats
        if lead and lead[-1].view is run.piece.view:
            lead[-1] = replace(lead[-1], own=(lead[-1].own[0], run.piece.own[1]))
        else:
            lead.append(run.piece)
    yield lead


def _compared(run: Run, pattern: Floats, noise: float) -> tuple[Floats, bool]:
    """The run's QRS in step with the pattern, and whether the two differ by no more than noise."""
    lagged = np.lib.stride_tricks.sliding_window_view(run.pattern, pattern.shape[1], axis=1)
    products = np.einsum("csl,cl->s", lagged, pattern)
    moved = lagged[:, products.argmax()]
    # The noise is counted twice, as it is only estimated: a doubtful change is no change.
    powers = np.maximum([(moved**2).sum() - 2 * run.noise, (pattern**2).sum() - 2 * noise], 0)
    return moved, bool(products.max() >= SAME_PATTERN * np.sqrt(powers.prod()))


def _same_sensors(earlier: View, later: View) -> bool:
    """A large array can make up for a sensor that it loses; a small one cannot."""
    seen = earlier.loadings.any(axis=1), later.loadings.any(axis=1)
    spare = min(seen[0].sum(), seen[1].sum()) > len(later.rows)
    return len(earlier.rows) == len(later.rows) and bool(spare or (seen[0] == seen[1]).all())


def _weights(lead: Sequence[Piece], scale: Floats) -> list[Floats]:
    """For each piece, the (traces, rows) that give the lead's traces.

    The rows differ from piece to piece, and so does their noise. Each piece therefore has its own
    minimum-variance beamformer, which passes the heart's patterns unchanged.
    """
    means, spreads, counts = [], [], []
    for piece in lead:
        interval = np.median(np.diff(piece.view.heart.positions))
        cycles, weight = _cycles(piece, *(round(share * interval) for share in CYCLE))
        means.append(weight @ cycles / weight.sum())
        scaled = cycles * np.sqrt(weight / weight.mean())[:, None]
        spreads.append(covariance(scaled.reshape(len(cycles), -1)))
        counts.append(weight.sum())
    loadings = [piece.view.loadings / scale for piece in lead]
    # Side by side and not summed, so that the pieces' beats need not be timed alike.
    heart = np.hstack([np.sqrt(n) * a @ m for n, a, m in zip(counts, loadings, means, strict=True)])
    dimensions = min(DIMENSIONS, len(means[0]), np.count_nonzero(heart.any(axis=1)) or 1)
    patterns = np.linalg.eigh(heart @ heart.T)[1][:, : -dimensions - 1 : -1]
    beamformers, signal, total = [], 0, 0
    for own, mean, spread, share in zip(loadings, means, spreads, counts, strict=True):
        seen, sphere = own.any(axis=1), whitener(spread).astype(float)
        in_rows = np.linalg.lstsq(own[seen], patterns[seen], rcond=None)[0]
        beamformers.append(np.linalg.pinv(sphere @ in_rows) @ sphere)
        signal += share * covariance(beamformers[-1] @ mean)
        total += share * beamformers[-1] @ spread @ beamformers[-1].T
    views = _views(patterns, np.asarray(signal), np.asarray(total), scale)
    return [views @ beamformer for beamformer in beamformers]


def _views(patterns: Floats, signal: Floats, total: Floats, scale: Floats) -> Floats:
    """(traces, dimensions): the clearest combination, then the sensors that differ most.

    `signal` and `total` are the covariances of the averaged cycle and of the single ones.
    """
    values, vectors = np.linalg.eigh(signal)
    sizes = patterns @ vectors * np.sqrt(values.clip(1e-4 * values[-1]))
    chosen = linalg.qr(sizes.T, mode="r", pivoting=True)[1][: len(signal)]
    sensors = (patterns * scale)[chosen]
    if len(sensors) == 1:
        return sensors
    # The least-squares estimate of the strongest sensor's cycle, brought back to its size.
    clearest = sensors[0] @ signal @ np.linalg.pinv(total, hermitian=True)
    size = clearest @ signal @ sensors[0]
    gain = sensors[0] @ signal @ sensors[0] / size if size > 0 else 1
    return np.vstack([gain * clearest, sensors])
