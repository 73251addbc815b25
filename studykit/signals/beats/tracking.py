"""Track a beat sequence as a whole, by dynamic programming over (beat time, interval).

A hidden Markov model weighs the evidence for a beat at every instant against how the interval
changes from one beat to the next. The law of that change has heavy tails: a premature beat or a
pause costs a bounded amount, which a clear beat outweighs. Rhythm decides only where the signal
cannot.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from studykit.arrays import Floats, Ints
from studykit.signals.beats.preparation import RATE_HZ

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
LEAST_SHARE = 1e-20  # keeps single precision clear of denormal numbers, which are slow


@dataclass(frozen=True)
class Track:
    """Beats in samples, the probability of each, and the log-likelihood ratio of the whole."""

    positions: Ints
    certainty: Floats
    score: float


def track(evidence: Floats, rates_bpm: tuple[float, float], jumps: float = RARE_JUMPS) -> Track:
    """`evidence` is the log-likelihood ratio of a beat at each sample, within about ±50."""
    states = _pooled(evidence)
    intervals, transition = _interval_model(rates_bpm, jumps)
    arriving, leaving, scale = _forward(states, intervals, transition)
    returning, _, back_scale = _forward(states[::-1], intervals, transition)
    ending = _ending(leaving, scale, intervals)
    score = float(np.logaddexp.reduce(ending))
    overlap = np.einsum("ti,ti->t", leaving, returning[::-1])
    posterior = np.exp(np.log(overlap, dtype=float) + scale + back_scale[::-1] - states - score)
    beats = _trace_back(arriving, ending, intervals, transition)
    certainty = ndimage.convolve1d(posterior, np.ones(2 * CERTAINTY_REACH + 1), mode="constant")
    positions = np.minimum(beats * STEP + STEP // 2, evidence.size - 1)
    return Track(positions, certainty[beats].clip(0, 1), score)


def _pooled(evidence: Floats) -> Floats:
    padded = np.pad(evidence.astype(float), (0, -evidence.size % STEP), mode="edge")
    return np.log(np.exp(padded).reshape(-1, STEP).mean(axis=1))


@lru_cache(maxsize=32)
def _interval_model(rates_bpm: tuple[float, float], jumps: float) -> tuple[Ints, Floats]:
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
    return intervals, (transition * np.outer(odds, odds)).astype(np.float32)


def _forward(states: Floats, intervals: Ints, transition: Floats) -> tuple[Floats, Floats, Floats]:
    """For a beat at each state: the laws of the interval before and after, and its log weight."""
    block, longest, width = int(intervals[0]), int(intervals[-1]), intervals.size
    total = states.size + -states.size % block
    arriving = np.empty((total, width), np.float32)
    leaving = np.empty((longest + total, width), np.float32)
    # Before the start, a beat is as likely at any time and any rate as at another.
    leaving[:longest] = 1 / (width * intervals)
    scale = np.zeros(longest + total)
    padded = np.pad(states, (0, total - states.size))
    # No beat follows another within the shortest interval, so that many states advance at once.
    source = longest + np.arange(block)[:, None] - intervals
    flat = source * width + np.arange(width)
    for start in range(0, total, block):
        past = scale[start : start + longest]
        top = past.max()
        weight = leaving[start:].take(flat) * np.exp(past - top).take(source)
        mass = weight.sum(axis=1)
        now = slice(longest + start, longest + start + block)
        arriving[start : start + block] = weight / mass[:, None] + LEAST_SHARE
        np.matmul(arriving[start : start + block], transition, out=leaving[now])
        scale[now] = np.log(mass) + top + padded[start : start + block]
    kept = slice(longest, longest + states.size)
    return arriving[: states.size], leaving[kept], scale[kept]


def _ending(leaving: Floats, scale: Floats, intervals: Ints) -> Floats:
    """The log weight of each of the last states as the last beat: the next must fall outside."""
    remaining = np.arange(min(intervals[-1], scale.size), 0, -1)
    outside = leaving[-remaining] * (intervals >= remaining[:, None]) / (intervals.size * intervals)
    return scale[-remaining] + np.log(outside.sum(axis=1))


def _trace_back(arriving: Floats, ending: Floats, intervals: Ints, transition: Floats) -> Ints:
    beat = len(arriving) - ending.size + int(ending.argmax())
    beats, following = [], np.ones(intervals.size)
    while beat >= 0:
        beats.append(beat)
        choice = (arriving[beat] * following).argmax()
        beat, following = beat - int(intervals[choice]), transition[choice]
    return np.array(beats[::-1])
