"""The heart rate pattern of a recording: baseline, accelerations, decelerations and states."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.errors import NotComputable
from studykit.measures import Measured, in_family
from studykit.signals.masking import runs
from studykit.variability import baseline
from studykit.variability.baseline import RATE_HZ
from studykit.variability.states import STATE_S, find_states

STATES = ("quiet", "active")
MEDIAN_S = 2.2  # five beats: outvotes a stray interval and the one that makes up for it
LONGEST_INTERVAL_S = 3.0  # a longer one is a dropout that was written as an interval
MIN_BASELINE_S = 0.9 * STATE_S  # three minutes, with a few beats lost
MIN_COUNTING_S = 480.0  # ten minutes with a fifth lost; in less, one episode is over 7 an hour
HALF_EACH_WAY = np.array([-0.5, 0.5])
COUNTED = {
    "accelerations": baseline.ACCELERATION,
    "small_accelerations": baseline.SMALL_ACCELERATION,
    "decelerations": baseline.DECELERATION,
}


@dataclass(frozen=True)
class Patterns:
    """Curves on an even grid, NaN where unknown. `spans_s` holds episodes and states, (n, 2)."""

    measured: Measured
    time_s: Floats
    rate_bpm: Floats
    baseline_bpm: Floats
    spans_s: dict[str, Floats] = field(default_factory=dict)

    def spell_at(self, state: str, times_s: Floats) -> Ints:
        """The number of the spell of `state` in which each time lies, or -1."""
        edges = self.spans_s.get(state, np.empty((0, 2))).ravel()
        passed = np.searchsorted(edges, times_s, side="right")
        return np.where(passed % 2 == 1, passed // 2, -1)

    def state_at(self, times_s: Floats) -> Strings:
        states = np.full(len(times_s), None, object)
        for state in STATES:
            states[self.spell_at(state, times_s) >= 0] = state
        return states

    def baseline_at(self, times_s: Floats) -> Floats:
        return np.interp(times_s, self.time_s, self.baseline_bpm)


def patterns_of_beats(times_s: Floats, usable: Bools) -> Patterns:
    """`usable[i]` says that beat `i` closes a trusted interval of the sinus rhythm."""
    rr_s = np.diff(times_s, prepend=np.nan)
    usable = usable & (rr_s > 0) & (rr_s <= LONGEST_INTERVAL_S)
    return _patterns(times_s[usable], rr_s[usable], 60 / rr_s[usable], times_s[[0, -1]])


def patterns_of_trace(times_s: Floats, rate_bpm: Floats, fs_hz: float) -> Patterns:
    """NaN is a gap. Each sample holds until the next."""
    known, ends_s = np.isfinite(rate_bpm), times_s + 1 / fs_hz
    lengths_s = np.full(known.sum(), 1 / fs_hz)
    return _patterns(ends_s[known], lengths_s, rate_bpm[known], np.array([times_s[0], ends_s[-1]]))


def time_moving(times_s: Floats, movement: Floats) -> tuple[Measured, Floats]:
    """`movement_pct` and the spans of movement, from each beat's 1, 0 or NaN."""
    lengths_s = np.gradient(times_s)
    judged = np.isfinite(movement) & (lengths_s <= LONGEST_INTERVAL_S)
    if 2 * judged.sum() <= len(judged):
        reason = "needs several channels that show the fetal QRS in most beats"
        return Measured.blank(["movement_pct"], reason), np.empty((0, 2))
    moving = judged & (movement == 1)
    spans = runs(moving) - np.array([0, 1])
    share = float(100 * lengths_s[moving].sum() / lengths_s[judged].sum())
    return Measured({"movement_pct": share}), times_s[spans] + HALF_EACH_WAY * lengths_s[spans]


def _patterns(ends_s: Floats, lengths_s: Floats, rates_bpm: Floats, span_s: Floats) -> Patterns:
    time_s = span_s[0] + np.arange(int(np.ptp(span_s) * RATE_HZ) + 1) / RATE_HZ
    rate_bpm = np.full(len(time_s), np.nan)
    if len(ends_s):
        width = min(round(MEDIAN_S / np.median(lengths_s)), len(ends_s)) | 1
        holder = np.minimum(np.searchsorted(ends_s, time_s), len(ends_s) - 1)
        held = (time_s >= (ends_s - lengths_s)[holder] - 1e-6) & (time_s <= ends_s[holder])
        rate_bpm[held] = ndimage.median_filter(rates_bpm, width, mode="mirror")[holder[held]]
    known = np.isfinite(rate_bpm)
    known_s = known.sum() / RATE_HZ
    try:
        if known_s < MIN_BASELINE_S:
            raise NotComputable(_too_short(MIN_BASELINE_S, known_s))
        level = baseline.find_baseline(rate_bpm)
    except NotComputable as reason:
        blank = Measured.blank(in_family("patterns"), str(reason))
        return Patterns(blank, time_s, rate_bpm, np.full(len(time_s), np.nan))

    spans = {name: baseline.find_episodes(rate_bpm - level, rule) for name, rule in COUNTED.items()}
    counts = {f"{name}_per_h": 3600 * len(found) / known_s for name, found in spans.items()}
    measured = Measured({"baseline_hr_bpm": float(np.median(level[known]))})
    if known_s >= MIN_COUNTING_S:
        measured |= Measured(counts)
    else:
        measured |= Measured.blank(counts, _too_short(MIN_COUNTING_S, known_s))
    quiet, active = find_states(
        rate_bpm - level, spans["small_accelerations"], spans["decelerations"]
    )
    if (judged := (quiet | active).sum()) >= MIN_BASELINE_S * RATE_HZ:
        measured |= Measured({"quiet_pct": float(100 * quiet.sum() / judged)})
        spans |= {"quiet": runs(quiet), "active": runs(active)}
    else:
        cause = "gaps and decelerations leave under three minutes in which to judge the state"
        measured |= Measured.blank(["quiet_pct"], cause)
    # Half a step outwards, so that the first and the last beat lie inside their spell.
    edges_s = np.concatenate([time_s - 0.5 / RATE_HZ, [time_s[-1] + 1 / RATE_HZ]])
    spans_s = {name: edges_s[found] for name, found in spans.items()}
    return Patterns(measured, time_s, rate_bpm, level, spans_s)


def _too_short(needed_s: float, known_s: float) -> str:
    return f"too short to judge: needs {needed_s:.0f} s of heart rate, but has {known_s:.0f}"
