"""One heart's beats: the first guess where it is beyond doubt, and the tracker elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.signals.beats.complexes import Leads, median_complex
from studykit.signals.beats.detectors import steadiness
from studykit.signals.beats.heart import EVIDENT, JUMP, MOST_SKIPPED, Heart, refine_beats
from studykit.signals.beats.matched_filter import QrsBand
from studykit.signals.beats.pan_tompkins import usual_interval
from studykit.signals.beats.preparation import count
from studykit.signals.beats.resemblance import TEMPLATE_REACH, flattened, resembling

SURE_SHAPE = 0.93  # noise that spoils a complex less than this makes none and hides none
FAIR_SHAPE = 0.7  # enough for a complex that is also on time
SURE_SIZE = (0.5, 2.0)  # of the usual complex: breathing stays well within this
UNUSUAL = 1.4  # an interval within this factor of the usual one hides no beat and splits none
MARGIN = count(5.0)  # of context on each side of a doubt, which gives the shape and the rate
LONGEST = count(30.0)  # the matched filter takes the colour of the noise as steady for this long
SAME_BEAT = count(0.1)
UNSEEN = count(6.0)  # with no usual complex for this long, the complex may have changed
SEEDED = count(0.02)  # a beat this near to a seed is that seed
SPLIT = 1.3  # two intervals that add up to less than this many usual ones are one interval
ROUNDS = 2  # the second learns from the beats that the seeds lacked


@dataclass(frozen=True)
class Sequence:
    """Per beat: position in samples, the log-likelihood ratio, and whether it leaves no doubt."""

    positions: Floats
    evidence: Floats
    clear: Bools

    @property
    def tracked(self) -> bool:
        """Whether any beat is the tracker's: all others are simply EVIDENT."""
        return bool((self.evidence != EVIDENT).any())

    def select(self, chosen: Bools) -> "Sequence":
        return Sequence(self.positions[chosen], self.evidence[chosen], self.clear[chosen])

    def merged(self, *others: "Sequence") -> "Sequence":
        parts = [(each.positions, each.evidence, each.clear) for each in (self, *others)]
        positions, evidence, clear = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(positions, kind="stable")
        return Sequence(positions[order], evidence[order], clear[order])


def evident(positions: Floats) -> Sequence:
    return Sequence(positions, np.full(positions.size, EVIDENT), np.ones(positions.size, bool))


def find_sequence(leads: Leads, examples: Floats) -> Sequence:
    """`examples` are aligned positions of the heart's usual complex."""
    found = leads.low.match(leads.low.guess, examples)
    sure = (found.correlation >= SURE_SHAPE) & (found.gain > SURE_SIZE[0])
    sure &= found.gain < SURE_SIZE[1]
    # One complex that is a little unlike the others, on time between two sure ones, is a beat.
    midway = np.abs(np.diff(np.log(np.diff(found.positions).clip(1)))) < JUMP
    sure[1:-1] |= sure[:-2] & sure[2:] & midway & (found.correlation[1:-1] >= FAIR_SHAPE)
    spans = _doubtful_spans(found.positions, sure, leads.gap.size)
    guessed = evident(found.positions)
    if not len(spans):
        return guessed
    template = median_complex(leads.weighted, examples, TEMPLATE_REACH)
    live = [not leads.gap[int(start) : int(stop)].all() for start, stop in spans]
    tracked = [_tracked(leads, template, start, stop) for start, stop in spans[live]]
    outside = np.searchsorted(spans.ravel(), found.positions, side="right") % 2 == 0
    whole = guessed.select(outside).merged(*tracked)
    # Two stretches may place the beat at their seam on either side of it.
    return whole.select(np.diff(whole.positions, prepend=-np.inf) > SAME_BEAT)


def _doubtful_spans(positions: Floats, sure: Bools, length: int) -> Floats:
    """(spans, 2) in samples, around every unusual complex or interval, none over LONGEST."""
    edges = np.r_[0, positions, length]
    doubt = np.ones(edges.size - 1, bool)
    if positions.size > 2:
        intervals = np.diff(positions)
        usual = usual_interval(intervals)
        doubt[1:-1] = ~(sure[:-1] & sure[1:]) | (
            np.abs(np.log(intervals / usual)) > np.log(UNUSUAL)
        )
        doubt[0] = positions[0] > UNUSUAL * usual[0]
        doubt[-1] = length - positions[-1] > UNUSUAL * usual[-1]
    spans: list[list[float]] = []
    for at in np.flatnonzero(doubt):
        start, stop = max(edges[at] - SAME_BEAT, 0), min(edges[at + 1] + SAME_BEAT, length)
        if spans and start - spans[-1][1] < MARGIN:
            spans[-1][1] = stop
        else:
            spans.append([start, stop])
    cuts = [np.linspace(a, b, 1 + int(np.ceil((b - a) / LONGEST))) for a, b in spans]
    return np.concatenate([np.empty((0, 2)), *(np.c_[cut[:-1], cut[1:]] for cut in cuts)])


def _tracked(leads: Leads, template: Floats, start: float, stop: float) -> Sequence:
    first, last = max(int(start) - MARGIN, 0), min(int(stop) + MARGIN, leads.gap.size)
    guess = leads.low.guess
    guess = guess[(guess >= first) & (guess < last)] - first
    seeds = _seeds(resembling(leads.weighted[:, first:last], template), guess, last - first)
    missing = leads.missing[:, first:last]
    rows = flattened(leads.rows[:, first:last])
    band = QrsBand(rows, missing, np.eye(len(missing), dtype=np.float32))
    heart = refine_beats(band, seeds, steadiness(seeds), leads.rates_bpm, ROUNDS)
    if heart is None:
        found = Sequence(guess, np.ones(guess.size), np.zeros(guess.size, bool))
    else:
        found = _vetted(heart, seeds)
    found = replace(found, positions=found.positions + first)
    return found.select((found.positions >= start) & (found.positions < stop))


def _seeds(alike: Floats, guess: Floats, length: int) -> Floats:
    """Events of the usual shape; where there is none for long, the first guess's steady ones."""
    edges = np.r_[0, alike, length]
    unseen = np.diff(edges)[np.searchsorted(alike, guess)] >= min(UNSEEN, length)
    unseen &= distance(guess, alike) > SAME_BEAT
    return np.sort(np.r_[alike, guess[unseen & (steadiness(guess) == 1)]])


def _vetted(heart: Heart, seeds: Floats) -> Sequence:
    """A beat that breaks the rhythm must have the usual shape, as the seeds have."""
    # At a wrong sampling rate, the tracker may settle on every other complex.
    skipping = seeds.size > (1 + MOST_SKIPPED) * heart.positions.size
    clear = heart.clear & (heart.real | (heart.evidence >= EVIDENT)) & (not skipping)
    found = Sequence(heart.positions, heart.evidence, clear)
    intervals = np.diff(found.positions)
    splits = np.pad(intervals[:-1] + intervals[1:] < SPLIT * usual_interval(intervals)[1:], 1)
    found = found.select(~splits | (distance(found.positions, seeds) < SEEDED))
    intervals = np.diff(found.positions)
    early = np.r_[False, intervals < (1 - JUMP) * usual_interval(intervals)]
    strange = early & (distance(found.positions, seeds) >= SEEDED)
    return replace(found, clear=found.clear & ~strange)


def distance(positions: Floats, others: Floats) -> Floats:
    """From each position to the nearest of `others`, which are in order."""
    edges = np.r_[-np.inf, others, np.inf]
    after = np.searchsorted(edges, positions)
    return np.minimum(positions - edges[after - 1], edges[after] - positions)
