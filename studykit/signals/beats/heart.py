"""One heart in one stretch, and the loop that improves it: learn the beat, then track it."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from studykit.arrays import Bools, Floats
from studykit.signals.alignment import peak_positions, windows
from studykit.signals.beats.matched_filter import QrsBand, Response, near, respond
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.beats.tracking import FAST_BPM, RARE_JUMPS, STEP, track

MIN_BEATS = 4
# A beat is clear if the signal alone favours it and, with the rhythm, leaves little doubt.
CLEAR_EVIDENCE = 1.0
CLEAR_CERTAINTY = 0.9
# So strong that the beat would be found with no help from the rhythm.
EVIDENT = 10.0
JUMP = 0.15  # a relative change of the interval that no sinus rhythm makes in one beat
NOISE_CLARITY, REAL_CLARITY, EVIDENT_CLARITY = 2.7, 3.6, 5.0
# A motor unit of the abdominal wall fires QRS-like spikes, but too fast and too unevenly.
MOST_SKIPPED = 0.35
FAST_DISORDER = 0.04  # a heart that is faster than FAST_BPM keeps much better time than this
SIDELOBES = count(0.08)
SETTLED = count(0.004)
# Relative to the usual interval: the earliest ectopic beat, and the pause of a blocked one.
PREMATURE, BLOCKED = 0.45, 2.2
LEEWAY = 1.15  # by which one round may go beyond the intervals seen so far


@dataclass(frozen=True)
class Heart:
    """Per beat: position in samples, log-likelihood ratio, probability, and amplitude over noise.

    `score`, the quality index, is the log-likelihood ratio of the whole sequence per second.
    `skipped` is the share of intervals that hold another complex like the beats.
    """

    positions: Floats
    evidence: Floats
    certainty: Floats
    strength: Floats
    score: float
    skipped: float
    memory_s: float

    @property
    def clear(self) -> Bools:
        return (self.evidence >= CLEAR_EVIDENCE) & (self.certainty >= CLEAR_CERTAINTY)

    @property
    def rate_bpm(self) -> float:
        return 60 * RATE_HZ / float(np.median(np.diff(self.positions)))

    @property
    def belief(self) -> Floats:
        """How much each beat should count in an average."""
        return self.certainty * np.where(self.evidence > 0, 1, 0.2)

    @property
    def clarity(self) -> float:
        return float(np.median(self.strength))

    @property
    def heartlike(self) -> bool:
        disorder = np.median(np.abs(np.diff(np.log(np.diff(self.positions)))))
        unsteady = self.rate_bpm > FAST_BPM and disorder > FAST_DISORDER
        return self.skipped <= MOST_SKIPPED and not unsteady

    @property
    def real(self) -> bool:
        return self.clarity >= REAL_CLARITY

    @property
    def evident(self) -> bool:
        return self.heartlike and self.clarity >= EVIDENT_CLARITY and self.clear.mean() >= 0.8

    @property
    def beyond_doubt(self) -> bool:
        """Whether a further search could gain nothing."""
        return self.evident and bool(
            self.clear.mean() >= 0.98 and np.median(self.evidence) >= EVIDENT
        )


def refine_beats(
    band: QrsBand,
    positions: Floats,
    belief: Floats,
    rates_bpm: tuple[float, float],
    rounds: int,
    *,
    locally: bool = False,
) -> Heart | None:
    """Start from these beats, and stop early once they no longer move. None if too few remain."""
    heart, gap = None, band.gap
    for _ in range(rounds):
        if positions.size < MIN_BEATS or gap.all():
            return None
        response = respond(band, positions, belief + 1e-6, locally)
        at = np.rint(positions).astype(int).clip(0, gap.size - 1)
        jumps = _jump_share(positions, response.evidence[at])
        found = track(response.evidence, rates_bpm, jumps, _likely_intervals(positions, response))
        seen = ~gap[found.positions]
        centres = found.positions[seen]
        if centres.size < MIN_BEATS:
            return None
        ratio = response.output / np.sqrt(response.expected)
        peaks = centres - STEP + peak_positions(windows(ratio, centres, STEP, STEP))
        peaks = peaks.clip(0, gap.size - 1)
        at = np.rint(peaks).astype(int)
        heart = Heart(
            peaks,
            response.evidence[at],
            found.certainty[seen],
            ratio[at],
            found.score * RATE_HZ / np.count_nonzero(~gap),
            _skipped(peaks, response.evidence),
            response.memory_s,
        )
        if peaks.size == positions.size and np.abs(peaks - positions).max() <= SETTLED:
            break
        positions, belief = peaks, heart.belief
    return heart


def _likely_intervals(positions: Floats, response: Response) -> tuple[float, float]:
    """The shortest and longest interval worth trying, in samples.

    They allow for a premature and a blocked beat, for what the series so far holds, and for the
    spacing of evident complexes, which may show a rate or a pause that the series has missed.
    """
    intervals = np.diff(positions)
    usual = float(np.median(intervals))
    complexes = signal.find_peaks(response.evidence, height=EVIDENT / 2, distance=2 * SIDELOBES)[0]
    # A pause is a stretch in which the signal denies every beat, not one in which it is silent.
    spacing = np.diff(complexes)
    clear = np.minimum.reduceat(response.expected, complexes)[:-1] >= REAL_CLARITY**2
    seen = np.concatenate([intervals, spacing[clear]])
    return min(PREMATURE * usual, seen.min() / LEEWAY), max(BLOCKED * usual, seen.max() * LEEWAY)


def _jump_share(positions: Floats, evidence: Floats) -> float:
    """How often evident beats break the rhythm, so that an arrhythmia is expected to go on."""
    evident = evidence >= EVIDENT
    triples = evident[:-2] & evident[1:-1] & evident[2:]
    jumped = np.abs(np.diff(np.log(np.diff(positions).clip(1)))) > JUMP
    return float(np.clip(round((jumped & triples).sum() / triples.size, 2), RARE_JUMPS, 0.5))


def _skipped(positions: Floats, evidence: Floats) -> float:
    at = np.rint(positions).astype(int)
    between = np.where(near(positions, evidence.size, SIDELOBES), -np.inf, evidence)
    least = max(0.5 * np.median(evidence[at]), 0.5 * EVIDENT)
    return float(np.mean(np.maximum.reduceat(between, at)[:-1] >= least))
