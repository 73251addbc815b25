"""Aligning two clocks by the irregular pulses that both recorded (section 2.2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings

MIN_PULSES = 6  # five intervals that match by chance are rarer than one in a million
TOLERANCE_S = 0.025
ABOVE_HISS = 4.0
SEED_INTERVALS = 3
MAX_SEEDS = 60
MAX_DRIFT = 0.002  # twice the difference between 30 and 29.97 frames a second
MIN_MATCHED = 0.7
MAX_UNMATCHED_RUN = 4
RIVAL = 0.8


@dataclass(frozen=True)
class Alignment:
    """Recording time is `offset_s + rate * video time`. `scatter_s` is the pulses' RMS error."""

    offset_s: float
    rate: float
    pulses: int
    scatter_s: float

    def to_recording(self, video_s: Floats) -> Floats:
        return self.offset_s + self.rate * video_s


def pulse_onsets(times_s: Floats, values: Floats, settings: BreathingSettings) -> Floats:
    """When a trigger, or the loudness of a sound, leaves its resting level, either way."""
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.empty(0)
    times_s, level = times_s[known], np.abs(values[known] - np.median(values[known]))
    shortest_s, longest_s = settings.pulse_interval_s
    starts = np.unique(np.searchsorted(times_s, np.arange(times_s[0], times_s[-1], longest_s)))
    peaks = np.maximum.reduceat(level, starts)
    peaks = peaks[peaks > 2 * ABOVE_HISS * np.median(level)]
    if not peaks.size:
        return np.empty(0)
    above = np.flatnonzero(level > np.median(peaks) / 2)
    # A tone crosses the threshold many times, and a sound card turns a step into two clicks.
    onsets = above[(np.diff(times_s[above], prepend=-np.inf) > 0.4 * shortest_s) & (above > 0)]
    return (times_s[onsets - 1] + times_s[onsets]) / 2


def align(video_s: Floats, recording_s: Floats) -> Alignment:
    """From the pulse onsets on each clock. Either series may miss pulses or start earlier."""
    for times_s, place in ((video_s, "the video"), (recording_s, "the stimulus channel")):
        if times_s.size < MIN_PULSES:
            raise NotComputable(f"{place} holds {times_s.size} pulses, and {MIN_PULSES} are needed")
    low_s, high_s = np.quantile(np.diff(recording_s), [0.2, 0.8])
    if high_s - low_s < 2 * TOLERANCE_S:
        raise NotComputable("the pulses are evenly spaced, so one cannot be told from the next")
    fits = [_grown(video_s, recording_s, *seed) for seed in _seeds(video_s, recording_s)]
    best = max(fits, key=lambda fit: fit.pulses, default=None)
    if best is None or best.pulses < MIN_PULSES:
        raise NotComputable(
            "the intervals between the video's pulses match none in the stimulus channel; "
            "the two may be from different sessions"
        )
    middle_s = np.median(video_s, keepdims=True)
    for fit in fits:
        elsewhere = abs(fit.to_recording(middle_s) - best.to_recording(middle_s))[0] > 1
        if elsewhere and fit.pulses >= RIVAL * best.pulses:
            raise NotComputable("the sequence of pulses repeats, so it fits in more than one place")
    _require_match_throughout(best.to_recording(video_s), recording_s)
    return best


def _seeds(video_s: Floats, recording_s: Floats) -> Ints:
    """Pairs of pulses that are followed by the same few intervals."""
    ours, theirs = (
        np.lib.stride_tricks.sliding_window_view(np.diff(times_s), SEED_INTERVALS)
        for times_s in (video_s, recording_s)
    )
    tried = np.unique(np.linspace(0, len(ours) - 1, MAX_SEEDS).astype(int))
    pairs = np.argwhere((np.abs(ours[tried, None] - theirs) < TOLERANCE_S).all(axis=2))
    return np.column_stack([tried[pairs[:, 0]], pairs[:, 1]])


def _errors_s(mapped_s: Floats, recording_s: Floats) -> Floats:
    """From each pulse to the nearest in the recording."""
    return (
        recording_s[np.searchsorted((recording_s[1:] + recording_s[:-1]) / 2, mapped_s)] - mapped_s
    )


def _grown(video_s: Floats, recording_s: Floats, ours: int, theirs: int) -> Alignment:
    """Fit a line to ever more distant pulses, since two clocks drift apart."""
    since_s = video_s - video_s[ours]
    start_s, rate, reach_s = recording_s[theirs], 1.0, 6.0
    while True:
        reach_s *= 2
        mapped_s = start_s + rate * since_s
        errors_s = _errors_s(mapped_s, recording_s)
        matched = (np.abs(errors_s) < 1.5 * TOLERANCE_S) & (np.abs(since_s) <= reach_s)
        if matched.sum() < 2:
            return Alignment(0.0, 1.0, 0, np.nan)
        x, y = since_s[matched], (mapped_s + errors_s)[matched]
        rate = float(np.clip(np.polyfit(x, y, 1)[0], 1 - MAX_DRIFT, 1 + MAX_DRIFT))
        start_s = np.mean(y - rate * x)
        if reach_s > 2 * np.abs(since_s).max():
            scatter_s = float(np.sqrt(np.mean((y - start_s - rate * x) ** 2)))
            return Alignment(float(start_s - rate * video_s[ours]), rate, x.size, scatter_s)


def _require_match_throughout(mapped_s: Floats, recording_s: Floats) -> None:
    """A video that was paused or cut matches on one side of the cut only."""
    shared_s = mapped_s[(mapped_s > recording_s[0] - 1) & (mapped_s < recording_s[-1] + 1)]
    unmatched = np.abs(_errors_s(shared_s, recording_s)) > 1.5 * TOLERANCE_S
    lost = np.convolve(unmatched, np.ones(MAX_UNMATCHED_RUN + 1), "valid") > MAX_UNMATCHED_RUN
    if lost.any() or 1 - unmatched.mean() < MIN_MATCHED:
        first = lost.argmax() if lost.any() else unmatched.argmax()
        raise NotComputable(
            f"only {(~unmatched).sum()} of {unmatched.size} pulses match, and those from "
            f"{shared_s[first]:.0f} s of the recording do not; "
            "the video may have been paused or cut"
        )
