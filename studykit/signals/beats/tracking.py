"""Track a beat sequence as a whole, by dynamic programming over (beat time, interval).

A hidden Markov model weighs the evidence for a beat at every instant against how the interval
changes from one beat to the next. The law of that change has heavy tails: a premature beat or a
pause costs a bounded amount, which a clear beat outweighs. Rhythm decides only where the signal
cannot.

Most beats stand so far above every rival that no rhythm could move them. Runs of these are cut
out, and the forward and backward passes visit only the stretches that are in doubt.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.beats.preparation import RATE_HZ
from studykit.signals.masking import runs

STEP = 4  # samples to a state: 8 ms, well inside a QRS complex
# Single intervals may lie this far outside the range of rates.
SHORTEST, LONGEST = 0.85, 1.25
# Relative change of the interval: from beat to beat at rest, and in a deceleration.
USUAL_CHANGE, BRISK_CHANGE = 0.012, 0.05
BRISK_SHARE = 0.08
# The share of intervals that owe nothing to the one before, unless a record shows more.
RARE_JUMPS = 0.004
# Faster rhythms are rare, and fit noise best since they have most beats to place.
FAST_BPM, FAST_ODDS = 195.0, 0.4
# A beat counts as in place within this many states either way.
CERTAINTY_REACH = 2
# These keep single precision clear of denormal numbers, which are slow.
LEAST_SHARE, LEAST_WEIGHT = 1e-20, 1e-30
# The probabilities that put a beat beyond doubt: by the signal alone, and between its neighbours.
SURE_ALONE, SURE_WITH_RHYTHM = 0.8, 0.99
STEADY = 5e-4  # a missed or an extra beat makes a change of interval that is rarer than this
PINNED = 30.0  # evidence that holds the path to the beat at which two stretches are spliced


@dataclass(frozen=True)
class Track:
    """Beats in samples, the probability of each, and the log-likelihood ratio of the whole."""

    positions: Ints
    certainty: Floats
    score: float


@dataclass(frozen=True)
class _Rhythm:
    """The possible intervals, in states, and the probability that each follows each.

    `at_random` is the chance that a given state begins each interval, when nothing is known.
    """

    intervals: Ints
    transition: Floats
    at_random: Floats

    def between(self, shortest: float, longest: float) -> "_Rhythm":
        """The same law over fewer intervals, or over all if that would leave next to none."""
        first, last = np.searchsorted(self.intervals, (shortest, longest))
        kept = slice(first, last) if last - first > 2 * CERTAINTY_REACH else slice(None)
        transition = np.ascontiguousarray(self.transition[kept, kept])
        return _Rhythm(self.intervals[kept], transition, self.at_random[kept])

    def odds(self, before: Ints, after: Ints) -> Floats:
        """The probability of each pair of successive intervals; 0 if one is out of range."""
        rows, columns = before - self.intervals[0], after - self.intervals[0]
        inside = (np.minimum(rows, columns) >= 0) & (
            np.maximum(rows, columns) < len(self.intervals)
        )
        return inside * self.transition.take(rows * len(self.intervals) + columns, mode="clip")


def track(
    evidence: Floats,
    rates_bpm: tuple[float, float],
    jumps: float = RARE_JUMPS,
    within: tuple[float, float] = (0, np.inf),
) -> Track:
    """`evidence` is the log-likelihood ratio of a beat at each sample, within about ±50.

    `within` bounds the intervals, in samples, where a rough rate is known. That saves time.
    """
    states = _pooled(evidence)
    rhythm = _interval_model(rates_bpm, jumps).between(within[0] / STEP, within[1] / STEP)
    peaks, mass, share, sure = _peaks(states, rhythm)
    # Each run of sure beats shrinks to its first, which joins the stretches on either side.
    first, last = (runs(sure) - (0, 1)).T
    steps = np.zeros(states.size + 1, int)
    steps[peaks[first] + 1] += 1
    steps[peaks[last] + 1] -= 1
    kept = np.flatnonzero(steps.cumsum()[:-1] == 0)
    doubtful, splices = states[kept], np.searchsorted(kept, peaks[first])
    doubtful[splices[:, None] + np.arange(1 - rhythm.intervals[0], rhythm.intervals[0])] = -PINNED
    doubtful[splices] = PINNED
    beats, certainty, score = _decoded(doubtful, rhythm)

    intervals = np.diff(peaks, prepend=0, append=0)
    own = rhythm.odds(intervals[:-1], intervals[1:])[sure]
    spliced = rhythm.odds(intervals[first], intervals[last + 1])
    score += float((mass[sure] + np.log(own)).sum() - (np.log(spliced) + PINNED).sum())
    free = ~np.isin(beats, splices)
    beats = np.concatenate([kept[beats[free]], peaks[sure]])
    certainty = np.concatenate([certainty[free], share[sure]])
    order = beats.argsort()
    positions = np.minimum(beats[order] * STEP + STEP // 2, evidence.size - 1)
    return Track(positions, certainty[order], score)


def _peaks(states: Floats, rhythm: _Rhythm) -> tuple[Ints, Floats, Floats, Bools]:
    """The peaks of the evidence, the log weight and probability of each, and which are sure.

    A peak is firm if it outweighs its rivals both on the signal alone and between its neighbours,
    and keeps a steady rhythm with them. It is sure if they are firm too.
    """
    reach = int(rhythm.intervals[0]) - 1
    highest = ndimage.maximum_filter1d(states, 2 * reach + 1)
    peaks = np.flatnonzero((states == highest) & (states > 0))
    shifts = np.arange(-reach, reach + 1)
    in_place = np.abs(shifts) <= CERTAINTY_REACH
    odds = sliding_window_view(np.pad(np.exp(states), reach), shifts.size)[peaks]
    mass, share = odds @ in_place, np.zeros(peaks.size)
    sure = np.zeros(peaks.size, bool)
    if peaks.size > 6:
        earlier, before, after, later = sliding_window_view(np.diff(peaks), 4).T[..., None]
        before, after = before + shifts, after - shifts
        fits = np.array(
            [rhythm.odds(earlier, before), rhythm.odds(before, after), rhythm.odds(after, later)]
        )
        weight = odds[2:-2] * fits.prod(axis=0)
        share[2:-2] = weight @ in_place / (weight.sum(axis=1) + np.finfo(float).tiny)
        alone = mass / (1 + odds.sum(axis=1))
        steady = fits[..., reach].min(axis=0) >= STEADY
        firm = ((share >= SURE_WITH_RHYTHM) & (alone >= SURE_ALONE))[2:-2] & steady
        sure[3:-3] = firm[:-2] & firm[1:-1] & firm[2:]
    return peaks, np.log(mass), share, sure


def _decoded(states: Floats, rhythm: _Rhythm) -> tuple[Ints, Floats, float]:
    """The likeliest beats, the probability of each, and the log-likelihood ratio of all paths."""
    arriving, leaving, scale = _forward(np.array([states, states[::-1]]), rhythm)
    ending = _ending(leaving[:, 0], scale[:, 0], rhythm)
    score = float(np.logaddexp.reduce(ending))
    beats = _trace_back(arriving[:, 0], ending, rhythm)
    around = beats[:, None] + np.arange(-CERTAINTY_REACH, CERTAINTY_REACH + 1)
    at = around.clip(0, states.size - 1)
    overlap = (leaving[at, 0] * arriving[-1 - at, 1]).sum(axis=2, dtype=float)
    posterior = overlap * np.exp(scale[at, 0] + scale[-1 - at, 1] - states[at] - score)
    return beats, (posterior * (at == around)).sum(axis=1).clip(0, 1), score


def _pooled(evidence: Floats) -> Floats:
    odds = np.exp(np.pad(evidence, (0, -evidence.size % STEP), mode="edge"), dtype=float)
    return np.log(odds.reshape(-1, STEP) @ np.full(STEP, 1 / STEP))


@lru_cache(maxsize=32)
def _interval_model(rates_bpm: tuple[float, float], jumps: float) -> _Rhythm:
    """The intervals in states, and a symmetric law of succession, so that time can be reversed."""
    per_minute = 60 * RATE_HZ / STEP
    intervals = np.arange(
        int(SHORTEST * per_minute / rates_bpm[1]), int(LONGEST * per_minute / rates_bpm[0]) + 1
    )
    mean = (intervals[:, None] + intervals) / 2
    change = np.abs(intervals[:, None] - intervals)
    transition = np.zeros(change.shape)
    for share, spread in (
        (1 - BRISK_SHARE - jumps, np.hypot(USUAL_CHANGE * mean, 0.5)),
        (BRISK_SHARE, BRISK_CHANGE * mean),
        (jumps, 0.5 * mean),
    ):
        transition += share * np.tanh(0.5 / spread) * np.exp(-change / spread)
    odds = np.sqrt(np.where(intervals < per_minute / FAST_BPM, FAST_ODDS, 1))
    transition *= np.outer(odds, odds)
    return _Rhythm(intervals, transition.astype(np.float32), 1 / (intervals.size * intervals))


def _forward(states: Floats, rhythm: _Rhythm) -> tuple[Floats, Floats, Floats]:
    """The forward pass over each row of `states`, (rows, states), in step.

    For a beat at each state: the laws of the interval before and after it, (states, rows,
    intervals), and its log weight, (states, rows).
    """
    intervals, transition = rhythm.intervals, rhythm.transition
    # No beat follows another within the shortest interval, so that many states advance at once.
    block, longest, width = int(intervals[0]), int(intervals[-1]), intervals.size
    rows, length = states.shape
    blocks = -(-length // block)
    arriving = np.empty((blocks, block, rows, width), np.float32)
    leaving = np.empty((longest + blocks * block, rows, width), np.float32)
    # Before the start, a beat is as likely at any time and any rate as at another.
    leaving[:longest] = rhythm.at_random
    scale = np.zeros((rows, len(leaving)))
    scale[:, longest : longest + length] = states
    # For each state and interval, what the state that interval earlier passes on, and its weight.
    state, row, item = leaving.strides
    strides = (block * state, state, row, item - state)
    passed = as_strided(leaving[longest - block :], arriving.shape, strides, writeable=False)
    recent = np.empty((rows, longest), np.float32)  # the latest first
    weight = sliding_window_view(recent, width, axis=1)[:, ::-1].transpose(1, 0, 2)
    ones, floor = np.ones((width, 1), np.float32), np.log(LEAST_WEIGHT)
    written = leaving[longest:].reshape(blocks, -1, width)
    for number, laws in enumerate(arriving.reshape(written.shape)):
        start = longest + number * block
        past = scale[:, start - longest : start]
        top = past.max(axis=1, keepdims=True)
        recent[:, ::-1] = np.exp(np.maximum(past - top, floor))
        np.multiply(passed[number], weight, out=arriving[number])
        mass = laws @ ones
        laws *= 1 / mass
        laws += LEAST_SHARE
        np.matmul(laws, transition, out=written[number])
        scale[:, start : start + block] += np.log(mass).reshape(block, rows).T + top
    kept = slice(longest, longest + length)
    return arriving.reshape(-1, rows, width)[:length], leaving[kept], scale.T[kept]


def _ending(leaving: Floats, scale: Floats, rhythm: _Rhythm) -> Floats:
    """The log weight of each of the last states as the last beat: the next must fall outside."""
    intervals = rhythm.intervals
    remaining = np.arange(min(intervals[-1], scale.size), 0, -1)
    outside = leaving[-remaining] * (intervals >= remaining[:, None]) * rhythm.at_random
    return scale[-remaining] + np.log(outside.sum(axis=1))


def _trace_back(arriving: Floats, ending: Floats, rhythm: _Rhythm) -> Ints:
    intervals, transition = rhythm.intervals, rhythm.transition
    beat = len(arriving) - ending.size + int(ending.argmax())
    beats, following = [], np.ones(intervals.size)
    while beat >= 0:
        beats.append(beat)
        choice = (arriving[beat] * following).argmax()
        beat, following = beat - int(intervals[choice]), transition[choice]
    return np.array(beats[::-1])
