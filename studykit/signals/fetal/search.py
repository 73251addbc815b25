"""Find the clearest heart in some rows: try several traces and detectors, and keep the best."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Floats
from studykit.signals.beats.detectors import (
    Guess,
    by_hilbert,
    by_pan_tompkins,
    envelopes,
    rhythmicity,
)
from studykit.signals.beats.heart import MIN_BEATS, NOISE_CLARITY, Heart, refine_beats
from studykit.signals.beats.matched_filter import QrsBand
from studykit.signals.beats.spatial import unmixing
from studykit.signals.fetal.identity import SUSPECT_LOCK, locked_share, shared_beats

PRINCIPAL_TRACES = 4
# A principal component that repeats itself this well needs no further separation.
PLAIN_RHYTHM = 0.6
POOLED_TRACES = 3
CONFIRMED = 0.95  # of a guess's beats, found again by the matched filter
PLAIN_ECHO = 0.8  # a template from a guess this locked to a removed heart is one of its waves
SAME_SERIES = 0.8  # a guess that shares this many beats with a known series would lead back to it


@dataclass(frozen=True)
class Search:
    """What to look for and how hard. `subspaces` are the channel clusters of a large array."""

    rates_bpm: tuple[float, float]
    band_hz: tuple[float, float]
    guesses: int
    detector: str = "auto"
    subspaces: tuple[Floats, ...] = ()
    least_rhythm: float = 0.0
    skip_echoes: bool = False


@dataclass(frozen=True)
class Candidate:
    """`quality` is the heart's score, less the share that only echoes a removed heart."""

    heart: Heart
    band: QrsBand
    detector: str
    locked: float

    @property
    def quality(self) -> float:
        return self.heart.score * ((1 - self.locked) * (1 if self.heart.heartlike else 0.3)) ** 2

    @property
    def evident(self) -> bool:
        return self.heart.evident and self.locked < SUSPECT_LOCK

    @property
    def settled(self) -> bool:
        return self.heart.beyond_doubt and self.locked < SUSPECT_LOCK

    @property
    def plausible(self) -> bool:
        """Whether the beats are worth listing, even if they cannot be trusted."""
        return self.heart.clarity >= NOISE_CLARITY and self.locked < SUSPECT_LOCK


def find_heart(band: QrsBand, search: Search, hint: Floats | None = None) -> Candidate | None:
    """`hint` holds some beats that are likely to be this heart's."""
    best, tried = None, 0
    known: list[Floats] = []
    for guess in _guesses(band, search, hint):
        if guess.positions.size < MIN_BEATS or any(
            shared_beats(guess.positions, series) >= SAME_SERIES for series in known
        ):
            continue
        known.append(guess.positions)
        echo = search.skip_echoes and _locked(guess.positions, guess.belief, band) >= PLAIN_ECHO
        heart = (
            None if echo else refine_beats(band, guess.positions, guess.belief, search.rates_bpm, 1)
        )
        if heart is not None:
            found = Candidate(
                heart, band, guess.detector, _locked(heart.positions, heart.evidence, band)
            )
            # A template made from a wrong guess is blurred, however clear the beats that it finds.
            if not found.settled or shared_beats(guess.positions, heart.positions) < CONFIRMED:
                found = refine_candidate(found, band, search.rates_bpm, 1)
            known.append(found.heart.positions)
            if found.settled:
                return found
            best = found if best is None or found.quality > best.quality else best
        tried += 1
        if tried == search.guesses:
            break
    return best


def refine_candidate(
    found: Candidate, band: QrsBand, rates_bpm: tuple[float, float], rounds: int
) -> Candidate:
    """Follow the same heart further, or in other rows."""
    heart = refine_beats(band, found.heart.positions, found.heart.belief, rates_bpm, rounds)
    if heart is None:
        return found
    return replace(
        found, heart=heart, band=band, locked=_locked(heart.positions, heart.evidence, band)
    )


def _locked(positions: Floats, evidence: Floats, band: QrsBand) -> float:
    return max((locked_share(positions, evidence, others) for others in band.removed), default=0.0)


def _guesses(band: QrsBand, search: Search, hint: Floats | None) -> Iterator[Guess]:
    """The most promising first. FastICA runs only if the principal components do not serve."""
    rows, length = band.rows, band.rows.shape[1]
    traces = band.sphere[:PRINCIPAL_TRACES] @ rows
    envelope = envelopes(traces, band.gap, search.band_hz, band.removed)
    rhythm = rhythmicity(envelope, search.rates_bpm)
    if rhythm.max() >= PLAIN_RHYTHM and search.detector != "pan_tompkins":
        yield by_hilbert(envelope[rhythm.argmax()], length, search.rates_bpm)
    if hint is not None:
        yield Guess(hint, np.ones(hint.size), search.detector.replace("auto", "hilbert"))
    if len(rows) > 1:
        separate = [unmixing(rows) @ rows]
        separate += [unmixing(part @ rows) @ part @ rows for part in search.subspaces]
        traces = np.vstack([*separate, rows[: 2 * PRINCIPAL_TRACES]])
        envelope = envelopes(traces, band.gap, search.band_hz, band.removed)
        rhythm = rhythmicity(envelope, search.rates_bpm)
    order = np.argsort(-rhythm, kind="stable")
    order = order[rhythm[order] >= search.least_rhythm]
    for rank, best in enumerate(order):
        if search.detector != "pan_tompkins":
            yield by_hilbert(envelope[best], length, search.rates_bpm)
            if rank == 0 and order.size > 1:
                yield by_hilbert(envelope[order[:POOLED_TRACES]], length, search.rates_bpm)
        if search.detector == "pan_tompkins" or (search.detector == "auto" and rank == 0):
            yield by_pan_tompkins(traces[best], search.band_hz, search.rates_bpm)
