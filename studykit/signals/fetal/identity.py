"""Whose heart a series of beats is: the mother's, a fetus's, or an echo of one already found."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from studykit.arrays import Bools, Floats
from studykit.signals.alignment import exact_windows
from studykit.signals.beats.heart import Heart
from studykit.signals.beats.kernels import median
from studykit.signals.beats.preparation import RATE_HZ, count

SAME_BEAT = count(0.05)
# What is left of a removed wave keeps its place in that heart's cycle to within this.
ECHO_REACH = count(0.03)
ECHO_CYCLES = 8  # of hers, around a beat, in which its place is compared
ECHO_SHARE = 0.4  # rhythm puts a beat between two echoes, and it is no better than they
QRS_REACH = count(0.08)
# Two real hearts can beat two to one for some seconds, which locks up to half of the evidence.
SUSPECT_LOCK, CERTAIN_LOCK = 0.3, 0.6
NARROWER = 1.3  # no remains of a QRS complex are this much narrower than the complex
# The logarithm of the ratio that counts as one vote. Size says least: it depends on the sensors.
RATE_VOTE, WIDTH_VOTE, SIZE_VOTE = 0.5, 0.3, 1.5
SLOW_WAVE_HZ = 11.5  # P and T waves and most movements lie below this, and every QRS above
# A heart that is seen alone is taken for a fetus's only beyond both of these.
ADULT_TOP_BPM, ADULT_TOP_HZ = 105.0, 18.0
LARGEST_FETUS = 3.0  # times the mother's complex, on the abdomen
SAME_RATE = 1.03


@dataclass(frozen=True)
class Traits:
    """`qrs_hz` is the median frequency of the averaged QRS: the narrower, the higher."""

    rate_bpm: float
    qrs_hz: float
    size: float

    @property
    def fetal_votes(self) -> float:
        """Of two hearts, the fetal one is faster, narrower and smaller, though seldom all three."""
        return float(
            np.log(self.rate_bpm) / RATE_VOTE
            + np.log(self.qrs_hz) / WIDTH_VOTE
            - np.log(self.size) / SIZE_VOTE
        )

    @property
    def narrow(self) -> bool:
        return self.qrs_hz > SLOW_WAVE_HZ

    @property
    def beyond_adult(self) -> bool:
        return self.rate_bpm > ADULT_TOP_BPM and self.qrs_hz > ADULT_TOP_HZ


def traits(rows: Floats, heart: Heart) -> Traits:
    complexes = exact_windows(rows, heart.positions, QRS_REACH, QRS_REACH)
    taper = signal.windows.tukey(2 * QRS_REACH + 1, 0.5)
    odd, even = (
        fft.rfft(median(complexes[:, first::2], axis=1) * taper, RATE_HZ) for first in (0, 1)
    )
    # The two halves share the beat but not the noise, which thus drops out of their product.
    power = np.maximum.accumulate(np.cumsum((odd * even.conj()).real.sum(axis=0))).clip(1e-30)
    median_hz = float(np.interp(power[-1] / 2, power, np.arange(power.size)))
    return Traits(heart.rate_bpm, max(median_hz, 1.0), float(np.sqrt(power[-1])))


def is_echo(locked: float, own: Traits, removed: Traits) -> bool:
    if own.size > removed.size:
        return locked >= CERTAIN_LOCK
    return locked >= (CERTAIN_LOCK if own.qrs_hz > NARROWER * removed.qrs_hz else SUSPECT_LOCK)


def is_movement(mother: Traits, other: Traits, magnetic: bool) -> bool:
    """Whether what passes for the mother is some lesser rhythm, so that the other heart is hers.

    Only near a magnetic sensor does a fetus outweigh her by far, or do so at an adult's rate.
    """
    adult = other.rate_bpm <= ADULT_TOP_BPM or other.size > LARGEST_FETUS * mother.size
    return other.size > mother.size and (not mother.narrow or (adult and not magnetic))


def differ_in_size_alone(one: Traits, other: Traits) -> bool:
    """As a heart does from what is left of it."""
    rate, width = np.abs(np.log([one.rate_bpm / other.rate_bpm, one.qrs_hz / other.qrs_hz]))
    return bool(rate < np.log(SAME_RATE) and width < np.log(NARROWER))


def lags(positions: Floats, others: Floats) -> Floats:
    """How long after the nearest of `others` each position comes."""
    return positions - others[np.searchsorted((others[1:] + others[:-1]) / 2, positions)]


def shared_beats(positions: Floats, others: Floats) -> float:
    """The share of beats, in the longer series, that the two have in common."""
    if not (positions.size and others.size):
        return 0.0
    common = np.count_nonzero(np.abs(lags(positions, others)) <= SAME_BEAT)
    return common / max(positions.size, others.size)


def locked_share(positions: Floats, evidence: Floats, others: Floats) -> float:
    """How far beyond chance the evidence for these beats keeps one place in another heart's cycle.

    0 for independent hearts; 1 for the remains of a removed one, whichever wave they are.
    """
    if others.size < 2:
        return 0.0
    weight = evidence.clip(0) + 1e-3
    weight /= weight.sum()
    lag = lags(positions, others)
    together = (np.abs(lag[:, None] - lag) <= ECHO_REACH) @ weight
    cycle = float(np.median(np.diff(others)))
    chance = min(0.5, (2 * ECHO_REACH + 1) / cycle)
    # A slow wave is placed loosely, but still in one part of the cycle.
    loosely = np.abs(np.exp(2j * np.pi * lag / cycle) @ weight) ** 2
    tightly = (together.max() - chance) / (1 - chance)
    # Beat for beat at the other's rate, an echo can hop between two waves.
    in_step = (np.abs(np.diff(lag)) <= ECHO_REACH) @ weight[1:]
    in_turn = echoes(positions, others) @ weight
    return float(max(tightly, loosely, in_turn, min(in_step, 2 * tightly)))


def echoes(positions: Floats, others: Floats) -> Bools:
    """The beats that are the remains of a wave of the heart that beats at `others`.

    Her waves change with her rate and posture, so their remains keep one place in her cycle only
    for some seconds, and a series may pass from one wave to another, or to the fetus and back. A
    real heart can fall into step with hers too, but still keeps its own time better than hers.
    """
    if min(positions.size, others.size) <= ECHO_CYCLES:
        return np.zeros(positions.size, bool)
    # (2, beats, cycles): the same moment in the cycles nearby, counted from her beat on each side.
    following = np.searchsorted(others, positions).clip(1, others.size - 1)
    own = np.array([following - 1, following])[..., None]
    first = (own - ECHO_CYCLES // 2).clip(0, others.size - 1 - ECHO_CYCLES)
    cycles = first + np.arange(ECHO_CYCLES)
    cycles += cycles >= own
    moments = others[cycles] + (positions[:, None] - others[own])
    strays = median(np.abs(lags(moments, positions))).min(axis=0)
    unsteadiness = np.pad(np.abs(np.diff(positions, 2)), 1, mode="edge")
    unsteadiness = ndimage.median_filter(unsteadiness, ECHO_CYCLES + 1, mode="mirror")
    placed = strays <= np.minimum(ECHO_REACH / 2, unsteadiness)
    return ndimage.uniform_filter1d(placed.astype(float), ECHO_CYCLES + 1) >= ECHO_SHARE
