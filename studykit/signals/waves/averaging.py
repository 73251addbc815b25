"""The averaged beat, and the few uncorrelated components in which it is clearest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.signals.alignment import windows

MIN_BEATS = 6  # fewer cannot show how noisy their mean is
MAX_BEATS = 800  # the mean of more is no clearer: physiology, not noise, then limits it
REACH_RR = (0.65, 1.0)  # of the cycle before and after the beat; it holds the next P wave
PREMATURE = 0.8  # of the next interval; breathing changes an interval by less
RR_TOLERANCE = 0.06  # the waves of cycles this alike in length do not blur one another
MAX_RESIDUAL = 3.0  # times the median power; beyond it a beat is an artefact or another shape
MAX_EXTRA_MASKED = 0.1  # a trace that is masked this much more than the best would cost beats
SPATIAL_BEATS = 150
COMPONENTS = 3  # a current dipole has three
MIN_COMPONENT_POWER = 0.01  # of the first component's
# Traces of one source are near copies, and whitening must not amplify their rounding errors.
RIDGE = 0.02


@dataclass(frozen=True)
class Ensemble:
    """Alike beats as (components, beats, samples), with the beat's own time at `origin`.

    `centres` are their samples in the block, and `cycles_ms` the intervals before and after each.
    """

    beats: Floats
    centres: Ints
    cycles_ms: Floats
    origin: int
    fs_hz: float
    rr_before_ms: float
    rr_after_ms: float
    leads: int

    @property
    def time_ms(self) -> Floats:
        return 1000 * (np.arange(self.beats.shape[-1]) - self.origin) / self.fs_hz

    @property
    def cycle_ms(self) -> float:
        return min(self.rr_before_ms, self.rr_after_ms)


@dataclass(frozen=True)
class Averaging:
    """`components` runs the whole block, NaN where masked; `used` numbers the traces in them."""

    ensemble: Ensemble
    components: Floats
    used: Ints


def average(traces: Floats, fs_hz: float, times_s: Floats, trusted: Bools) -> Averaging:
    """Average the trusted beats of typical cycle length and shape."""
    masked = ~np.isfinite(traces)
    share = masked.mean(axis=1)
    complete = share <= share.min() + MAX_EXTRA_MASKED
    traces, gap = traces[complete], masked[complete].any(axis=0)
    chosen, rr_before_s, rr_after_s = _typical_cycles(times_s, trusted)
    before = round(REACH_RR[0] * rr_before_s * fs_hz)
    after = round(REACH_RR[1] * rr_after_s * fs_hz)
    centres = np.rint(times_s * fs_hz).astype(int)
    whole = unmasked(gap, centres - before, centres + after)
    chosen = _thinned(chosen[whole[chosen]], MAX_BEATS)
    centres = centres[chosen]
    _require_enough(len(centres))

    sample = windows(traces, _thinned(centres, SPATIAL_BEATS), before, after).astype(float)
    components = _spatial_filter(sample).astype(np.float32) @ traces.astype(np.float32, copy=False)
    components[:, gap] = np.nan
    beats = windows(components, centres, before, after)
    beats -= beats.mean(axis=-1, keepdims=True)
    alike = _alike(beats)
    _require_enough(int(alike.sum()))
    cycles_ms = 1000 * np.diff(times_s)[[chosen[alike] - 1, chosen[alike]]]
    ensemble = Ensemble(
        beats[:, alike],
        centres[alike],
        cycles_ms,
        before,
        fs_hz,
        1000 * rr_before_s,
        1000 * rr_after_s,
        len(traces),
    )
    return Averaging(ensemble, components, np.flatnonzero(complete))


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


def _thinned(centres: Ints, most: int) -> Ints:
    return centres[np.linspace(0, len(centres) - 1, min(most, len(centres))).astype(int)]


def _require_enough(count: int) -> None:
    if count < MIN_BEATS:
        raise NotComputable(f"fewer than {MIN_BEATS} clear, whole and alike beats to average")


def _typical_cycles(times_s: Floats, trusted: Bools) -> tuple[Ints, float, float]:
    """Beats between intervals of the usual length, and those two lengths, which bigeminy parts."""
    intervals = np.diff(times_s)
    pairs = np.stack([intervals[:-1], intervals[1:]])
    sound = trusted[1:-1] & (pairs[0] >= PREMATURE * pairs[1])
    _require_enough(int(sound.sum()))
    usual = np.quantile(pairs[:, sound], 0.5, axis=1, method="lower")
    distance = np.abs(pairs / usual[:, None] - 1).max(axis=0)
    nearest = np.sort(distance[sound])[max(MIN_BEATS, sound.sum() // 2) - 1]
    chosen = sound & (distance <= max(RR_TOLERANCE, nearest))
    return np.flatnonzero(chosen) + 1, float(usual[0]), float(usual[1])


def _alike(beats: Floats) -> Bools:
    centre = np.median(beats[:, :: 1 + beats.shape[1] // SPATIAL_BEATS], axis=1, keepdims=True)
    power = (detrended(beats - centre) ** 2).sum(axis=(0, 2))
    return power <= MAX_RESIDUAL * np.median(power)


def _spatial_filter(beats: Floats) -> Floats:
    """Whiten the noise across the traces, and keep the directions that hold the heartbeat."""
    beats = detrended(beats)
    spread = np.median(beats.std(axis=-1), axis=1)
    if not spread.any():
        raise NotComputable("the traces are flat")
    gains = np.divide(1, spread, out=np.zeros(len(spread)), where=spread > 0)
    if len(beats) == 1:
        return gains[None]
    beats = beats * gains[:, None, None]
    beats = beats[:, _alike(beats)]
    mean = beats.mean(axis=1)
    residual = (beats - mean[:, None]).reshape(len(beats), -1)
    noise = residual @ residual.T / residual.shape[1]
    noise += np.diag(RIDGE * noise.diagonal() + np.finfo(np.float32).eps)
    whiten = np.linalg.inv(np.linalg.cholesky(noise))
    directions, sizes, _ = np.linalg.svd(whiten @ mean, full_matrices=False)
    count = min(COMPONENTS, int((sizes**2 >= MIN_COMPONENT_POWER * sizes[0] ** 2).sum()))
    return directions[:, :count].T @ whiten * gains
