"""Wide-band traces of the fetal heart alone, on which its waves are measured.

Each trace is the least-squares estimate of what one sensor read of the fetal heart in the clearest
stretch. It only ever combines simultaneous samples, so no wave is delayed or smeared, and it keeps
its shape and polarity while the fetus moves.
"""

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import windows
from studykit.signals.beats.heart import Heart
from studykit.signals.beats.matched_filter import nearness
from studykit.signals.beats.preparation import count
from studykit.signals.beats.spatial import covariance, whitener

CYCLE = (0.35, 0.65)  # of the interval, before and after the beat
KNOT = count(8)  # the weights are worked out this often, and interpolated between
LEAST_MEMORY_S = 3.0  # slow waves need more beats to average than the QRS does
SPARE_MISSING = 0.05  # a row with this much more missing than the best would mask all traces


@dataclass(frozen=True)
class View:
    """A stretch's rows without the mother. `loadings`, (channels, rows), leads to the sensors."""

    rows: Floats
    missing: Bools
    loadings: Floats
    groups: list[Ints]
    heart: Heart


@dataclass(frozen=True)
class Targets:
    """The averaged cycle, (traces, lags), that each trace should show."""

    cycles: Floats
    before: int


def targets(view: View, most: int) -> Targets:
    """The averaged fetal cycle at the clearest sensor of each group."""
    interval = np.median(np.diff(view.heart.positions))
    before, after = (round(share * interval) for share in CYCLE)
    cycles, weight = _cycles(view.rows, view, before, after)
    average = weight @ cycles / weight.sum()
    noise = _noise(cycles - average[:, None], weight)
    at_sensors = view.loadings @ average
    spread = np.einsum("ci,ij,cj->c", view.loadings, noise, view.loadings)
    clarity = at_sensors.var(axis=1) / (spread + np.finfo(float).tiny)
    chosen = np.array([group[clarity[group].argmax()] for group in view.groups])
    chosen = chosen[np.argsort(-clarity[chosen], kind="stable")[:most]]
    return Targets(at_sensors[chosen], before)


def traces(view: View, wanted: Targets) -> Floats:
    """(traces, samples) in the sensors' units, NaN where a row that they need is missing."""
    share = view.missing.mean(axis=1)
    used = share <= share.min() + SPARE_MISSING
    rows, length = view.rows[used], view.rows.shape[1]
    after = wanted.cycles.shape[1] - wanted.before - 1
    cycles, weight = _cycles(rows, view, wanted.before, after)
    knots = np.linspace(0, length, max(2, round(length / KNOT) + 1))
    memory_s = max(view.heart.memory_s, LEAST_MEMORY_S)
    result = np.zeros((len(wanted.cycles), length), np.float32)
    for knot, shares in zip(
        knots, nearness(knots, view.heart.positions, memory_s) * weight, strict=True
    ):
        average = shares @ cycles / shares.sum()
        sphere = whitener(_noise(cycles, shares))
        white = sphere @ average
        weights = wanted.cycles @ white.T
        # Least squares shrinks a noisy trace; this restores its size.
        size = np.einsum("tl,tl->t", weights @ white, wanted.cycles)
        weights *= ((wanted.cycles**2).sum(axis=1) / (size + np.finfo(float).tiny))[:, None]
        span = slice(max(0, int(knot - knots[1])), min(length, int(knot + knots[1]) + 1))
        hat = (1 - np.abs(np.arange(span.start, span.stop) - knot) / knots[1]).clip(0)
        result[:, span] += hat * (weights @ sphere @ rows[:, span])
    result[:, view.missing[used].any(axis=0)] = np.nan
    return result


def _cycles(rows: Floats, view: View, before: int, after: int) -> tuple[Floats, Floats]:
    """(rows, beats, lags) about their means, and a weight that turns down doubtful cycles."""
    cycles = windows(rows, np.rint(view.heart.positions).astype(int), before, after).astype(float)
    cycles -= cycles.mean(axis=2, keepdims=True)
    power = cycles.var(axis=2)
    excess = (power / (np.median(power, axis=1, keepdims=True) + np.finfo(float).tiny)).max(axis=0)
    return cycles, (view.heart.belief + 1e-6) / np.maximum(excess / 3, 1)


def _noise(cycles: Floats, weight: Floats) -> Floats:
    scaled = cycles * np.sqrt(weight / weight.mean())[:, None]
    return covariance(scaled.reshape(len(cycles), -1))
