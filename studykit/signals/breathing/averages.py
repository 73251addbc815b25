"""The averaged breath and heartbeat, and their fields (the paper's figure 8)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.bouts import LONGEST_BREATH
from studykit.signals.breathing.heart_field import QRS_REACH_S, averaged

MIN_BREATHS = 5
BEAT_REACH_S = 0.25
FIELD_SHARE = 0.15  # of a breath: the field is the mean over this long, which spares it the QRS


@dataclass(frozen=True)
class Average:
    """`traces` is (channels, lags) about `count` events, and `field` its pattern at `peak_s`."""

    lags_s: Floats
    traces: Floats
    count: int
    peak_s: float
    field: Floats


def consecutive_breaths(
    trace: Floats, fs_hz: float, episodes: Floats, settings: BreathingSettings
) -> Floats:
    """The minima of the longest unbroken run of breaths, up to `averaged_breaths`; the deepest of
    such runs. `trace` starts at time 0."""
    best: Floats = np.empty(0)
    best_depth = 0.0
    for start_s, end_s, rate_hz in episodes:
        first = max(0, round(start_s * fs_hz))
        part = -np.nan_to_num(trace[first : max(0, round(end_s * fs_hz))])
        minima, _ = signal.find_peaks(part, height=0, distance=max(1, 0.6 * fs_hz / rate_hz))
        before, at, after = (part[minima + side] for side in (-1, 0, 1))
        times_s = (
            first + minima + 0.5 * (before - after) / (before - 2 * at + after - 1e-30)
        ) / fs_hz
        breaks = np.flatnonzero(np.diff(times_s) > LONGEST_BREATH / rate_hz) + 1
        for run in np.split(np.arange(minima.size), breaks):
            size = min(run.size, settings.averaged_breaths)
            for start in range(run.size - size + 1 if size else 0):
                chosen = run[start : start + size]
                if (size, depth := np.median(at[chosen])) > (best.size, best_depth):
                    best, best_depth = times_s[chosen], depth
    return best


def averaged_breath(rows: Floats, fs_hz: float, minima_s: Floats) -> Average:
    if minima_s.size < MIN_BREATHS:
        raise NotComputable(f"no episode holds {MIN_BREATHS} consecutive breaths")
    breath_s = float(np.median(np.diff(minima_s)))
    return _average(rows, fs_hz, minima_s, breath_s, breath_s / 2, FIELD_SHARE * breath_s)


def averaged_beat(rows: Floats, fs_hz: float, times_s: Floats) -> Average:
    return _average(rows, fs_hz, times_s, BEAT_REACH_S, QRS_REACH_S, 0)


def normalised_difference(breathing: Floats, cardiac: Floats) -> Floats:
    """Each field over its largest magnitude, breathing minus cardiac.

    Which half of a breath is the positive one is arbitrary, so the half that agrees with the
    cardiac field is taken.
    """
    breathing, cardiac = (field / np.nanmax(np.abs(field)) for field in (breathing, cardiac))
    return np.copysign(1, np.nansum(breathing * cardiac)) * breathing - cardiac


def _average(
    rows: Floats, fs_hz: float, times_s: Floats, reach_s: float, within_s: float, over_s: float
) -> Average:
    reach = round(reach_s * fs_hz)
    centres = np.rint(times_s * fs_hz).astype(int)
    inside = (centres >= reach) & (centres < rows.shape[1] - reach)
    # An event at which most channels are masked is dropped; a channel masked at others is NaN.
    whole = [
        np.isfinite(rows[:, c - reach : c + reach + 1]).all(axis=1).mean() for c in centres[inside]
    ]
    times_s = times_s[inside][np.array(whole) > 0.5]
    traces = averaged(rows, fs_hz, times_s, reach_s)
    if traces is None or not np.isfinite(traces).all(axis=1).any():
        raise NotComputable("the signal is masked during the breaths")
    lags_s = np.arange(-reach, reach + 1) / fs_hz
    half = round(over_s * fs_hz / 2)
    candidates = np.flatnonzero(np.abs(lags_s) <= within_s)
    sums = np.cumsum(traces, axis=1)
    fields = (sums[:, candidates + half] - sums[:, candidates - half - 1]) / (2 * half + 1)
    peak = np.argmax(np.nansum(fields**2, axis=0))
    return Average(lags_s, traces, times_s.size, float(lags_s[candidates[peak]]), fields[:, peak])
