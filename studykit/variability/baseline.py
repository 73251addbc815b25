"""The baseline of a heart rate trace, and the episodes that leave it (NICHD, Macones 2008)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.signals.masking import runs

RATE_HZ = 2  # of every trace in this module; an episode's edges need no more
BASELINE_S = 600.0
LEVEL_STEP_S = 10.0  # the level is worked out this often
STEADY_S = 30.0
STEADY_BPM = 10.0  # a stretch with this range counts half as much as a flat one
MARKED_BPM = 25.0  # a wider range is marked variability, which is no baseline
MIN_STEADY_SHARE = 0.2  # two minutes in ten
PASSES = 3
AT_BASELINE_BPM = 2.0  # an episode starts and ends this near the baseline, which is no sharper
LONGEST_EPISODE_S = 600.0  # a longer one is a change of baseline
LONGEST_HOLE_S = 30.0  # Doppler often loses the nadir; the two sides are still one episode


@dataclass(frozen=True)
class Criterion:
    """`height_bpm` is negative for a deceleration."""

    height_bpm: float
    least_s: float


ACCELERATION = Criterion(15, 15)
SMALL_ACCELERATION = Criterion(10, 10)
DECELERATION = Criterion(-15, 15)
_SMALL_DECELERATION = Criterion(-10, 10)


def find_baseline(rate_bpm: Floats) -> Floats:
    """A running median that favours steady stretches, taken again with the episodes left out.

    NaN is a gap. The first pass looks twice as far, so that a long episode cannot capture it.
    Where too little is steady, the baseline is drawn on from where enough is.
    """
    known = np.isfinite(rate_bpm)
    width = round(STEADY_S * RATE_HZ)
    highest = ndimage.maximum_filter1d(np.where(known, rate_bpm, 0), width)
    lowest = ndimage.minimum_filter1d(np.where(known, rate_bpm, np.inf), width)
    steadiness = np.where(known, 1 / (1 + ((highest - lowest) / STEADY_BPM) ** 2), 0)
    steady = known & (highest - lowest <= MARKED_BPM)
    baseline = running_level(rate_bpm, steadiness, 2 * BASELINE_S, steady)
    for _ in range(PASSES):
        away = np.zeros(len(rate_bpm), bool)
        for criterion in (SMALL_ACCELERATION, _SMALL_DECELERATION):
            away |= covered(find_episodes(rate_bpm - baseline, criterion), len(rate_bpm))
        weights = np.where(away, 0, np.sqrt(steadiness))
        baseline = running_level(rate_bpm, weights, BASELINE_S, steady & ~away)
    return baseline


def running_level(
    rate_bpm: Floats, weights: Floats, window_s: float, steady: Bools | None = None
) -> Floats:
    """The weighted median under a bell as wide as a box of `window_s`, drawn across any gap.

    With `steady`, it is taken only where enough samples are so.
    """
    step = round(LEVEL_STEP_S * RATE_HZ)
    sd = window_s / 12**0.5 / LEVEL_STEP_S

    def bell(values: Floats) -> Floats:
        return np.asarray(ndimage.gaussian_filter1d(values, sd, 0, mode="constant", truncate=2.5))

    starts = np.arange(0, len(rate_bpm), step)
    determinate = np.ones(len(starts), bool)
    if steady is not None:
        whole = bell(np.diff(starts, append=len(rate_bpm)) * 1.0)
        determinate = bell(np.add.reduceat(steady * 1.0, starts)) >= MIN_STEADY_SHARE * whole
    if not determinate.any():
        raise NotComputable("the rate is never steady for two minutes in ten, so has no baseline")
    used = np.flatnonzero(weights > 0)
    lowest = np.floor(rate_bpm[used].min())
    bins = (2 * (rate_bpm[used] - lowest) + 0.5).astype(int)  # of half a beat a minute
    shape = (len(starts), bins.max() + 1)
    cells = used // step * shape[1] + bins
    counts = bell(np.bincount(cells, weights[used], shape[0] * shape[1]).reshape(shape) * 1.0)
    rows = np.flatnonzero(determinate & (counts.sum(axis=1) > 0))
    below = counts[rows].cumsum(axis=1)
    half = below[:, -1] / 2
    middle = (below < half[:, None]).sum(axis=1)
    beyond = (below[np.arange(len(rows)), middle] - half) / counts[rows, middle]
    level = np.interp(np.arange(len(starts)), rows, lowest + (middle + 0.5 - beyond) / 2)
    level = ndimage.gaussian_filter1d(level, sd / 4, mode="nearest")
    return np.interp(np.arange(len(rate_bpm)), starts + step / 2, level)


def find_episodes(deviation_bpm: Floats, criterion: Criterion) -> Ints:
    """The first and one past the last sample of each episode, (n, 2).

    Only samples that are known count towards its height and its least duration.
    """
    height = np.sign(criterion.height_bpm) * deviation_bpm
    known = np.flatnonzero(np.isfinite(height))
    away = height[known] > AT_BASELINE_BPM
    joined = away[:-1] & away[1:] & (np.diff(known) <= LONGEST_HOLE_S * RATE_HZ)
    spans = runs(joined)
    spans = spans[np.diff(spans).ravel() + 1 >= criterion.least_s * RATE_HZ]
    episodes = [
        (known[first], known[last] + 1)
        for first, last in spans
        if height[known[first : last + 1]].max() >= abs(criterion.height_bpm)
        and known[last] - known[first] < LONGEST_EPISODE_S * RATE_HZ
    ]
    return np.array(episodes, int).reshape(-1, 2)


def covered(spans: Ints, length: int) -> Bools:
    inside = np.zeros(length, bool)
    for first, stop in spans:
        inside[first:stop] = True
    return inside
