"""The default method: follow the mother, subtract her, and follow the fetus in what is left."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.monitor import rhythm
from studykit.monitor.canceller import cancel
from studykit.monitor.finding import Finding
from studykit.monitor.frontend import samples_in
from studykit.monitor.history import View
from studykit.monitor.matching import QRS_REACH
from studykit.monitor.search import search
from studykit.monitor.traces import cut, near
from studykit.monitor.track import Track, follow

LEAST_SIGNAL = samples_in(3.0)
# Searches take turns: a long stretch finds a faint heart, a short one a heart that has just moved.
SEARCH_SPANS = (samples_in(8.0), samples_in(4.0))
LOUD_REACH = samples_in(0.05)
FETAL_MARGIN = samples_in(0.12)  # nearer to the end, a maternal QRS may still be undetected
FETAL_PERIOD = samples_in(60 / 105)
SWAP_SNR, SWAP_PERIOD = 5.0, 0.9
SHOWN_SNR = 3.3
BEAT_SNR = 2.0
# A fainter heart must differ from her rate by this share, and hold for some frames once found.
BEYOND_REMAINS_SNR, HER_RATE, PROVING_FRAMES = 10.0, 0.1, 3
SWITCH_GAIN = 1.2  # another channel must be this much clearer to take over
REFERENCES = 7


class MatchedMethod:
    frame_s = 0.5

    def __init__(self, references: tuple[int, ...]) -> None:
        self._references = references
        self._mother: Track | None = None
        self._fetus: Track | None = None
        self._channel: int | None = None
        self._frames = self._found_at = 0

    def step(self, view: View) -> Finding:
        self._frames += 1
        samples, valid, start = view.components, view.valid, view.start
        nowhere = np.zeros_like(valid)
        if self._mother:
            self._mother = follow(
                self._mother, samples, valid, nowhere, start, QRS_REACH // 2, False
            )
        if not self._mother:
            self._mother = self._find_mother(view)
        maternal = self._mother.all_beats if self._mother else np.empty(0)
        residual = cancel(samples, valid, maternal - start)
        loud = near(maternal - start, LOUD_REACH, valid.size)
        if not self._mother:
            self._fetus = None
        if self._fetus:
            self._fetus = follow(self._fetus, residual, valid, loud, start, FETAL_MARGIN, True)
        if self._mother and (not self._fetus or self._fetus.typical_snr() < SHOWN_SNR):
            found = self._search(view, residual, loud)
            if found and not _echoes(found, self._mother):
                self._fetus, self._found_at = found, self._frames
        if self._mother and self._fetus and _echoes(self._fetus, self._mother):
            self._fetus = None
        if (
            self._mother
            and self._fetus
            and self._mistaken(view, residual, self._mother, self._fetus)
        ):
            self._mother, self._fetus = self._fetus, self._mother
            return Finding()
        return self._finding(view, residual)

    def _search(self, view: View, samples: Floats, loud: Bools) -> Track | None:
        span = min(SEARCH_SPANS[self._frames % len(SEARCH_SPANS)], view.valid.size)
        part = slice(-span, -LOUD_REACH)
        valid = view.valid[part]
        if np.count_nonzero(valid) < LEAST_SIGNAL:
            return None
        found = search(samples[:, part], valid, loud[part])
        if found is None:
            return None
        return Track(found[0] + view.start + view.valid.size - span, found[1], np.empty(0))

    def _find_mother(self, view: View) -> Track | None:
        given = np.isin(view.rows, self._references)
        nowhere = np.zeros_like(view.valid)
        found = self._search(view, view.channels(given), nowhere) if given.any() else None
        return found or self._search(view, view.components, nowhere)

    def _mistaken(self, view: View, residual: Floats, mother: Track, fetus: Track) -> bool:
        """Whether the heart found first is the fetus: by far the narrower, or also the faster."""
        if fetus.typical_snr() < SWAP_SNR:
            return False
        narrower = _pitch(view, view.components, mother) / _pitch(view, residual, fetus)
        faster = mother.period < min(FETAL_PERIOD, SWAP_PERIOD * fetus.period)
        return narrower > (0.95 if faster else 1.25)

    def _finding(self, view: View, residual: Floats) -> Finding:
        mother, fetus = self._mother, self._fetus
        maternal, references = mother.beats if mother else np.empty(0), self._references
        if mother and not references:
            hers = _sizes(view, view.components, mother) * view.scales
            count = min(REFERENCES, max(1, hers.size // 4))
            references = tuple(sorted(view.rows[np.argsort(-hers)[:count]].tolist()))
        proven = self._frames - self._found_at >= PROVING_FRAMES
        if not fetus or fetus.typical_snr() < (SHOWN_SNR if proven else BEYOND_REMAINS_SNR):
            return Finding(maternal=maternal, references=references)
        sizes = _sizes(view, residual, fetus) * ~np.isin(view.rows, self._references)
        if sizes.max() > SWITCH_GAIN * sizes[view.rows == self._channel].sum():
            self._channel = int(view.rows[sizes.argmax()])
        trusted = ~(fetus.snr < BEAT_SNR)
        return Finding(
            fetus.beats, trusted, maternal, fetus.typical_snr(), self._channel, references
        )


def _echoes(fetus: Track, mother: Track) -> bool:
    """Whether this may be what her subtraction left, in each of her cycles or in every other."""
    cycles = fetus.period / mother.period
    # If the heart found first beats like a fetus, one at half its rate may be the true mother.
    multiples = (1, 2) if mother.period > FETAL_PERIOD else (1,)
    at_her_rate = any(abs(cycles / multiple - 1) < HER_RATE for multiple in multiples)
    faint = fetus.typical_snr() < BEYOND_REMAINS_SNR
    return (at_her_rate and faint) or rhythm.locked(fetus.beats, mother.all_beats)


def _averaged(view: View, samples: Floats, track: Track) -> Floats:
    return cut(samples, track.beats[-8:] - view.start, QRS_REACH).mean(axis=0)


def _sizes(view: View, samples: Floats, track: Track) -> Floats:
    """The height of the recent beats in each channel, in units of that channel's noise."""
    return np.abs(view.basis @ _averaged(view, samples, track)).max(axis=1)


def _pitch(view: View, samples: Floats, track: Track) -> float:
    """About the RMS frequency of the QRS, which is higher the narrower it is."""
    beat = _averaged(view, samples, track)
    return float(np.sqrt((np.sum(np.diff(beat) ** 2) + 1e-12) / (np.sum(beat**2) + 1e-12)))
