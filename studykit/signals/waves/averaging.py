"""The beats that are averaged: typical in length, whole, and timed on one point of the complex."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.signals.alignment import peak_positions, windows

Span = tuple[float, float]

MIN_BEATS = 6  # fewer cannot show how noisy their mean is
MAX_BEATS = 1200  # the mean of more is no clearer: physiology, not noise, then limits it
REACH_RR = (0.65, 1.0)  # of the cycle before and after the beat; it holds the next P wave
PREMATURE = 0.8  # of the next interval; breathing changes an interval by less
RR_TOLERANCE = 0.08  # the waves of cycles this alike in length do not blur one another
MAX_EXTRA_MASKED = 0.1  # a trace that is masked this much more than the best would cost beats
DRIFT_REACH_S = 0.03  # a detector may move its mark from one wave of the complex to another
DRIFT_BEATS = 21  # over fewer, a faint complex would be aligned on its noise


@dataclass(frozen=True)
class Ensemble:
    """Beats as (traces, beats, samples), with the beat's own time at `origin`.

    `cycles_ms` holds the intervals before and after each, (2, beats).
    """

    beats: Floats
    cycles_ms: Floats
    origin: int
    fs_hz: float
    rr_before_ms: float
    rr_after_ms: float

    @cached_property
    def time_ms(self) -> Floats:
        return 1000 * (np.arange(self.beats.shape[-1]) - self.origin) / self.fs_hz

    @property
    def cycle_ms(self) -> float:
        return min(self.rr_before_ms, self.rr_after_ms)

    def samples(self, start_ms: float, stop_ms: float) -> slice:
        """Those that cover the span, as far as the beats do."""
        first, last = np.multiply((start_ms, stop_ms), self.fs_hz / 1000) + self.origin
        length = self.beats.shape[-1]
        first = int(min(max(first, 0), length - 4))
        return slice(first, int(min(max(last + 2, first + 4), length)))


@dataclass(frozen=True)
class Warp:
    """At each of `knots_ms`, how much later than usual each beat is, (knots, beats).

    `qrs` is the place of the knot at the QRS onset; the next is at its end.
    """

    knots_ms: Floats
    moves_ms: Floats
    qrs: int

    def of_complex(self) -> Warp:
        """The complex's own moves alone, so that no slow wave's can bend the segments beside it."""
        pair = slice(self.qrs, self.qrs + 2)
        return Warp(self.knots_ms[pair], self.moves_ms[pair], 0)

    def positions(self, ensemble: Ensemble, samples: slice) -> Floats:
        """Where to read each beat, (beats, samples), for its boundaries to meet the usual ones."""
        time_ms, units = ensemble.time_ms, np.eye(len(self.knots_ms)) * ensemble.fs_hz / 1000
        hats = np.array([np.interp(time_ms[samples], self.knots_ms, unit) for unit in units])
        moves = self.moves_ms.T.astype(np.float32) @ hats.astype(np.float32)
        return moves + np.arange(len(time_ms), dtype=np.float32)[samples]


def complete_traces(traces: Floats) -> tuple[Floats, Bools]:
    """The traces that are masked about as little as the best, and where any of those is."""
    masked = ~np.isfinite(traces)
    share = masked.mean(axis=1)
    complete = share <= share.min() + MAX_EXTRA_MASKED
    if not complete.all():
        traces, masked = traces[complete], masked[complete]
    return traces, np.asarray(masked.any(axis=0))


def gather(traces: Floats, gap: Bools, fs_hz: float, times_s: Floats, trusted: Bools) -> Ensemble:
    """Cut out the trusted beats of typical cycle length."""
    chosen, rr_before_s, rr_after_s = _typical_cycles(times_s, trusted)
    before = round(REACH_RR[0] * rr_before_s * fs_hz)
    after = round(REACH_RR[1] * rr_after_s * fs_hz)
    centres = np.rint(times_s * fs_hz).astype(int)
    whole = unmasked(gap, centres - before, centres + after)
    chosen = thinned(chosen[whole[chosen]], MAX_BEATS)
    require_enough(len(chosen))
    beats = cut(traces, centres[chosen], before, after)
    if not beats.any():
        raise NotComputable("the traces are flat")
    cycles_ms = 1000 * np.diff(times_s)[[chosen - 1, chosen]]
    return Ensemble(beats, cycles_ms, before, fs_hz, 1000 * rr_before_s, 1000 * rr_after_s)


def cut(traces: Floats, centres: Ints, before: int, after: int) -> Floats:
    """(traces, beats, samples) about their means. Each window must lie within the traces."""
    view = np.lib.stride_tricks.sliding_window_view(traces, before + after + 1, axis=-1)
    beats = np.ascontiguousarray(view[:, centres - before], np.float32)
    beats -= beats.mean(axis=-1, keepdims=True)
    return beats


def without_drift(trace: Floats, fs_hz: float, times_s: Floats, trusted: Bools) -> Floats:
    """The beats' times, less any slow wander of the point of the complex that they mark."""
    reach, centres = round(DRIFT_REACH_S * fs_hz), np.rint(times_s[trusted] * fs_hz).astype(int)
    if len(centres) < 2 * DRIFT_BEATS:
        return times_s
    step = max(1, reach // 4)
    pieces = windows(trace, centres, 2 * reach + step, 2 * reach + step).astype(float)
    slopes = np.nan_to_num(pieces[:, 2 * step :] - pieces[:, : -2 * step])
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + np.finfo(float).tiny
    local = ndimage.uniform_filter1d(slopes, DRIFT_BEATS, axis=0)
    lagged = np.lib.stride_tricks.sliding_window_view(local, 2 * reach + 1, axis=1)
    rows, shifts = np.arange(len(local)), np.full(len(local), float(reach))
    for _ in range(2):
        template = lagged[rows, np.rint(shifts).astype(int)].mean(axis=0)
        shifts = peak_positions(lagged @ template)
    drift_s = (ndimage.median_filter(shifts, DRIFT_BEATS) - np.median(shifts)) / fs_hz
    return times_s + np.interp(times_s, times_s[trusted], drift_s)


def unmasked(gap: Bools, first: Ints, last: Ints) -> Bools:
    """Whether each span of samples, ends included, lies in the block and is free of gaps."""
    gaps = np.flatnonzero(gap)
    free = np.searchsorted(gaps, first) == np.searchsorted(gaps, last, side="right")
    return free & (first >= 0) & (last < len(gap))


def detrended(values: Floats) -> Floats:
    """Less the least-squares line along the last axis."""
    ramp = np.linspace(-1, 1, values.shape[-1], dtype=values.dtype)
    slope = values @ ramp / (ramp @ ramp)
    return values - values.mean(axis=-1, keepdims=True) - slope[..., None] * ramp


def resampled(beats: Floats, positions: Floats, *, exactly: bool) -> Floats:
    """Read (components, beats, samples) at (beats, places): at the nearest samples, or between.

    Between them it is cubic (Catmull-Rom), since a straight line would blur the QRS complex.
    """
    length, flat = beats.shape[-1], beats.reshape(len(beats), -1)
    starts = length * np.arange(len(positions))[:, None]
    if not exactly:
        return flat.take((positions.clip(0, length - 1) + 0.5).astype(int) + starts, axis=1)
    positions = positions.clip(1, length - 2)
    whole = np.minimum(positions.astype(int), length - 3)
    x = (positions - whole).astype(beats.dtype)
    a, b, c, d = (flat.take(whole + starts + at, axis=1) for at in range(-1, 3))
    return b + x / 2 * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))


def thinned(rows: Ints, most: int) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]


def require_enough(count: int) -> None:
    if count < MIN_BEATS:
        raise NotComputable(f"fewer than {MIN_BEATS} clear, whole and alike beats to average")


def _typical_cycles(times_s: Floats, trusted: Bools) -> tuple[Ints, float, float]:
    """Beats between intervals of the usual length, and those two lengths, which bigeminy parts."""
    intervals = np.diff(times_s)
    pairs = np.stack([intervals[:-1], intervals[1:]])
    sound = trusted[1:-1] & (pairs[0] >= PREMATURE * pairs[1])
    require_enough(int(sound.sum()))
    usual = np.quantile(pairs[:, sound], 0.5, axis=1, method="lower")
    distance = np.abs(pairs / usual[:, None] - 1).max(axis=0)
    nearest = np.sort(distance[sound])[max(MIN_BEATS, sound.sum() // 2) - 1]
    chosen = sound & (distance <= max(RR_TOLERANCE, nearest))
    return np.flatnonzero(chosen) + 1, float(usual[0]), float(usual[1])
