"""Follows one heart with the engine's matched filter and tracker, at a fixed lag.

Each frame, the engine learns from the beats of the last seconds and tracks those seconds again.
A beat is settled once enough signal has followed it, and is not revised after that.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

from studykit.arrays import Bools, Floats
from studykit.monitor import rhythm
from studykit.signals.alignment import exact_windows
from studykit.signals.beats.detectors import FETAL_BAND_HZ, by_hilbert, envelopes
from studykit.signals.beats.heart import CLEAR_EVIDENCE, EVIDENT, JUMP, Heart, refine_beats
from studykit.signals.beats.kernels import median
from studykit.signals.beats.matched_filter import HALF_WIDTH, QrsBand
from studykit.signals.beats.preparation import count
from studykit.signals.beats.tracking import STEP

# A doubtful beat waits for those after it. With a frame and the filter's delay this stays
# under 1.5 s.
WAIT = count(0.85)
SURE_CERTAINTY, TRUSTED_CERTAINTY = 0.99, 0.8
JUDGED_BEATS = 15
CLEAR_SNR, CLEAR_BEATS = 5.5, 31  # a few beats make a template for a heart this clear
LEAST_EVIDENCE = -1.0  # a beat under the mother's may show no more than this
TURN = count(3.0)  # beats that are older than this have had time to enter the template
MATCHING = 3.0  # evidence that a clear heart's beats exceed while the template fits them
TURNING_TRACES = 3  # the axes of a heart
BURST = 4.0  # times the median of the envelope; the peaks of noise reach about 3
KEPT_BEATS = 120  # more than the history holds
RECENTRING = 0.1  # of the way to the complex's centre, each frame


@dataclass(frozen=True)
class Settled:
    """Beats as they stood when their wait ended: amplitude over noise, and the rest as in Heart."""

    positions: Floats = field(default_factory=lambda: np.empty(0))
    snr: Floats = field(default_factory=lambda: np.empty(0))
    evidence: Floats = field(default_factory=lambda: np.empty(0))
    certainty: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def trusted(self) -> Bools:
        return (self.certainty >= TRUSTED_CERTAINTY) & (self.evidence > LEAST_EVIDENCE)

    def extended(self, heart: Heart, start: int, chosen: Bools) -> Settled:
        old = self.positions, self.snr, self.evidence, self.certainty
        new = start + heart.positions, heart.strength, heart.evidence, heart.certainty
        return Settled(*(np.r_[a, b[chosen]][-KEPT_BEATS:] for a, b in zip(old, new, strict=True)))


@dataclass(frozen=True)
class Track:
    """`positions` and `belief` are the engine's latest view of the beats, which may yet change.

    Positions count filtered samples from the start of the input. `foreseen` is how many of the
    settled beats came after the heart was found, and showed in the signal.
    """

    positions: Floats
    belief: Floats
    settled: Settled
    foreseen: int = 0

    @property
    def period(self) -> float:
        return rhythm.recent_period(self.positions)

    @property
    def clear(self) -> bool:
        return self.typical_snr(CLEAR_BEATS) >= CLEAR_SNR

    def typical_snr(self, beats: int = JUDGED_BEATS) -> float:
        latest = self.settled.snr[-beats:]
        return float(median(latest)) if latest.size else 0.0


def begun(heart: Heart, start: int, end: int) -> Track:
    """A heart that a search has found in the signal from `start` to `end`."""
    settled = Settled().extended(heart, start, _due(heart, end - start))
    return Track(start + heart.positions, heart.belief, settled)


def follow(
    track: Track, band: QrsBand, start: int, end: int, rates_bpm: tuple[float, float]
) -> Track | None:
    """The track brought up to date from a band that begins at `start`; None if too few remain."""
    inside = track.positions >= start + HALF_WIDTH
    known, belief = track.positions[inside] - start, track.belief[inside]
    heart = refine_beats(band, known, belief, rates_bpm, 1, locally=track.clear)
    if heart is None:
        return None
    if track.clear and band.removed:
        heart = _through_a_turn(heart, band, track.period, rates_bpm)
    last = track.settled.positions[-1] if track.settled.positions.size else -np.inf
    fresh = _due(heart, end - start) & (start + heart.positions > last + rhythm.SHORTEST)
    positions = start + heart.positions + RECENTRING * _centre(band, heart)
    earlier = track.positions < positions[0] - rhythm.SHORTEST
    return Track(
        np.r_[track.positions[earlier], positions][-KEPT_BEATS:],
        np.r_[track.belief[earlier], heart.belief][-KEPT_BEATS:],
        track.settled.extended(heart, start, fresh),
        track.foreseen + int((fresh & (heart.evidence > LEAST_EVIDENCE)).sum()),
    )


def _through_a_turn(
    heart: Heart, band: QrsBand, period: float, rates_bpm: tuple[float, float]
) -> Heart:
    """A fetus that is turning matches no template, so the envelope places its latest beats."""
    weak = (heart.evidence < MATCHING) & (heart.positions > band.gap.size - TURN)
    if not weak.any() or weak[0]:
        return heart
    envelope = envelopes(band.sphere[:TURNING_TRACES] @ band.rows, band.gap, FETAL_BAND_HZ, ())
    guess = by_hilbert(envelope, band.gap.size, rates_bpm)
    known = int(weak.argmax())
    later = guess.positions > heart.positions[known - 1] + rhythm.SHORTEST
    positions, certainty = guess.positions[later], guess.belief[later]
    pooled = envelope.mean(axis=0)
    height = pooled.take((positions // STEP).astype(int), mode="clip") / median(pooled)
    on_time = np.abs(np.diff(positions, prepend=heart.positions[known - 1]) / period - 1) < JUMP
    if not (on_time.size and on_time.all() and median(height) > BURST):
        return heart
    evidence = np.where(height > BURST, CLEAR_EVIDENCE, 0)
    return replace(
        heart,
        positions=np.r_[heart.positions[:known], positions],
        evidence=np.r_[heart.evidence[:known], evidence],
        certainty=np.r_[heart.certainty[:known], certainty],
        strength=np.r_[heart.strength[:known], np.full(positions.size, CLEAR_SNR)],
    )


def _due(heart: Heart, end: int) -> Bools:
    """The beats that have waited long enough, and those next after them that leave no doubt."""
    sure = (heart.certainty >= SURE_CERTAINTY) & (heart.evidence >= EVIDENT)
    return np.logical_and.accumulate(sure | (heart.positions < end - WAIT))


def _centre(band: QrsBand, heart: Heart) -> float:
    """Where the QRS lies in the template. Moving towards it keeps the timed point from drifting."""
    pieces = exact_windows(band.rows, heart.positions[-JUDGED_BEATS:], HALF_WIDTH, HALF_WIDTH)
    template = (band.sphere @ pieces.mean(axis=1)).astype(float)
    weights = (np.abs(signal.hilbert(template)) ** 2).sum(axis=0) ** 2 + 1e-30
    return float(weights @ np.arange(-HALF_WIDTH, HALF_WIDTH + 1) / weights.sum())
