"""The default method: follow the mother, subtract her, and follow the fetus in what is left."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Floats
from studykit.monitor import rhythm
from studykit.monitor.finding import Finding
from studykit.monitor.history import HISTORY_S, View
from studykit.monitor.track import Track, begun, follow
from studykit.signals.alignment import exact_windows
from studykit.signals.beats.detectors import ADULT_BAND_HZ, FETAL_BAND_HZ
from studykit.signals.beats.heart import MIN_BEATS, NOISE_CLARITY
from studykit.signals.beats.matched_filter import BLOCK, HALF_WIDTH, QrsBand
from studykit.signals.beats.preparation import count
from studykit.signals.fetal.routes import without
from studykit.signals.fetal.search import Search, find_heart

MATERNAL_BPM, FETAL_BPM = (45.0, 260.0), (50.0, 260.0)
LEAST_SIGNAL = count(4.0)  # holds enough beats of a mother at 60 bpm
# A clear heart is followed on the last few seconds, and a faint one on all that is remembered.
SHORT, LONG = count(7.0), count(HISTORY_S)
NEWEST_BLOCK = count(0.6)  # a block learns only from the others, so the last one is kept short
FETAL_MARGIN = count(0.1)  # nearer to the end, a maternal QRS may still be undetected
SEARCH_FRAMES = 2  # between searches, which cost several times as much as following
FETAL_PERIOD = count(60 / 105)
SWAP_SNR, SWAP_PERIOD = 5.0, 0.9
# An artefact blunts an averaged beat for about this long, so settled hearts swap no sooner.
SWAP_FRAMES = 10
# Amplitudes over noise. A beat is judged before it enters a template, yet noise earns about 2.
KEPT_SNR, SHOWN_SNR = 2.3, 3.4
# A fainter heart must differ from her rate by this share, and hold for some beats once found.
BEYOND_REMAINS_SNR, HER_RATE, PROVING_BEATS = 10.0, 0.1, 6
RECENT_BEATS = 3  # so that a lost heart is not shown for more than about a second
SWITCH_GAIN = 1.2  # another channel must be this much clearer to take over
REFERENCES = 7


class MatchedMethod:
    frame_s = 0.5

    def __init__(self, references: tuple[int, ...]) -> None:
        self._references = references
        self._mother: Track | None = None
        self._fetus: Track | None = None
        self._channel: int | None = None
        self._frames = 0
        self._agreed_frames = 0

    def step(self, view: View) -> Finding:
        if np.count_nonzero(view.valid[-SHORT:]) < LEAST_SIGNAL:
            self._mother = self._fetus = None
            return Finding()
        if not self._fetus:
            self._agreed_frames = 0
        clear = bool(self._fetus and self._fetus.clear)
        view = view.latest(SHORT + FETAL_MARGIN) if clear else view
        whole = _band(view.components, view)
        self._mother = mother = self._follow_mother(view, whole)
        if not mother:
            self._fetus, self._frames = None, 0
            return Finding(references=self._references)
        band, start = _latest(whole, view.start, SHORT if clear else LONG, FETAL_MARGIN)
        hers = mother.positions[mother.positions > start - HALF_WIDTH] - start
        if hers.size < MIN_BEATS:
            self._mother = self._fetus = None
            return Finding(references=self._references)
        left = without(band, hers)
        self._fetus = fetus = self._follow_fetus(left, start, view.end, mother)
        self._frames += 1
        her_beat = _averaged(band, start, mother)
        finding = Finding(maternal=mother.settled.positions, references=self._hers(view, her_beat))
        if not fetus:
            return finding
        beat = _averaged(left, start, fetus)
        if _mistaken(mother, fetus, _pitch(her_beat) / _pitch(beat)):
            if self._agreed_frames:
                self._agreed_frames -= 1
            else:
                self._mother, self._fetus = fetus, mother
            return Finding()
        self._agreed_frames = min(self._agreed_frames + 1, SWAP_FRAMES)
        if not _shown(fetus):
            return finding
        sizes = _sizes(view, beat) * ~np.isin(view.rows, self._references)
        if sizes.max() > SWITCH_GAIN * sizes[view.rows == self._channel].sum():
            self._channel = int(view.rows[sizes.argmax()])
        return replace(
            finding,
            fetal=fetus.settled.positions,
            trusted=fetus.settled.trusted,
            snr=fetus.typical_snr(),
            channel=self._channel,
        )

    def _follow_mother(self, view: View, whole: QrsBand) -> Track | None:
        band, start = _latest(whole, view.start, SHORT)
        mother = self._mother and follow(self._mother, band, start, view.end, MATERNAL_BPM)
        if mother and mother.typical_snr(RECENT_BEATS) >= KEPT_SNR:
            return mother
        given = np.isin(view.rows, self._references)
        hers = _band(view.channels(given), view) if given.any() else whole
        # The strongest source is most likely the mother, though another may be the clearer.
        for rows in (_band(hers.sphere[:1] @ hers.rows, view), hers, whole)[: 2 + given.any()]:
            band, start = _latest(rows, view.start, LONG)
            found = find_heart(band, Search(MATERNAL_BPM, ADULT_BAND_HZ, 1))
            if found and found.heart.real:
                return begun(found.heart, start, view.end)
        return None

    def _follow_fetus(self, left: QrsBand, start: int, end: int, mother: Track) -> Track | None:
        fetus = self._fetus and follow(self._fetus, left, start, end, FETAL_BPM)
        if fetus and (fetus.typical_snr() < KEPT_SNR or _echoes(fetus, mother)):
            fetus = None
        if (fetus and _shown(fetus)) or self._frames % SEARCH_FRAMES:
            return fetus
        # Searches take turns: a long stretch finds a faint heart, a short one a heart that moved.
        span = (LONG, SHORT * 2 // 3)[self._frames // SEARCH_FRAMES % 2]
        band, start = _latest(left, start, span)
        if band.others.size < 2 or np.count_nonzero(~band.gap) < LEAST_SIGNAL // 2:
            return fetus
        found = find_heart(band, Search(FETAL_BPM, FETAL_BAND_HZ, 2))
        if not (found and found.heart.heartlike and found.heart.clarity >= NOISE_CLARITY):
            return fetus
        rival = begun(found.heart, start, end)
        # The true mother may keep time for a while with a fetus that was taken for her.
        hers = mother.period < FETAL_PERIOD < rival.period
        if _echoes(rival, mother) or not (found.plausible or hers):
            return fetus
        if fetus and rhythm.locked(rival.positions, fetus.positions):  # the same heart again
            return fetus if _present(fetus) or not _present(rival) else rival
        return (
            rival if not fetus or rival.typical_snr() > fetus.typical_snr(PROVING_BEATS) else fetus
        )

    def _hers(self, view: View, beat: Floats) -> tuple[int, ...]:
        """The given references, or else the channels that see her best."""
        best = np.argsort(-_sizes(view, beat) * view.scales)
        chosen = best[: min(REFERENCES, max(1, best.size // 4))]
        return self._references or tuple(sorted(view.rows[chosen].tolist()))


def _band(rows: Floats, view: View) -> QrsBand:
    missing = np.broadcast_to(~view.valid, rows.shape)
    return QrsBand(rows.astype(np.float32), missing, np.eye(len(rows), dtype=np.float32))


def _latest(band: QrsBand, start: int, span: int, margin: int = 0) -> tuple[QrsBand, int]:
    """About `span` samples up to `margin` from the end, and the position of the first."""
    stop = band.rows.shape[1] - margin
    first = max(stop - (span - NEWEST_BLOCK) // BLOCK * BLOCK - NEWEST_BLOCK, 0)
    removed = tuple(beats[beats > first - HALF_WIDTH] - first for beats in band.removed)
    part = slice(first, stop)
    return QrsBand(band.rows[:, part], band.missing[:, part], band.blind, removed), start + first


def _present(fetus: Track) -> bool:
    """Whether the signal itself speaks for the latest beats."""
    return bool(fetus.settled.evidence[-RECENT_BEATS:].sum() > 0)


def _shown(fetus: Track) -> bool:
    if fetus.foreseen >= PROVING_BEATS:
        return fetus.typical_snr() >= SHOWN_SNR and _present(fetus)
    # A search also finds a heart that has just been lost, whose clear beats are all in the past.
    lasting = fetus.typical_snr(RECENT_BEATS) >= BEYOND_REMAINS_SNR / 2
    return fetus.typical_snr() >= BEYOND_REMAINS_SNR and lasting and _present(fetus)


def _mistaken(mother: Track, fetus: Track, narrower: float) -> bool:
    """Whether the heart found first is the fetus: by far the narrower, or also the faster."""
    faster = mother.period < min(FETAL_PERIOD, SWAP_PERIOD * fetus.period)
    return fetus.typical_snr() >= SWAP_SNR and narrower > (0.95 if faster else 1.25)


def _echoes(fetus: Track, mother: Track) -> bool:
    """Whether this may be what her subtraction left, in each of her cycles or in every other."""
    cycles = fetus.period / mother.period
    # If the heart found first beats like a fetus, one at half its rate may be the true mother.
    multiples = (1, 2) if mother.period > FETAL_PERIOD else (1,)
    at_her_rate = any(abs(cycles / multiple - 1) < HER_RATE for multiple in multiples)
    faint = fetus.typical_snr() < BEYOND_REMAINS_SNR
    return (at_her_rate and faint) or rhythm.locked(fetus.positions, mother.positions)


def _averaged(band: QrsBand, start: int, track: Track) -> Floats:
    return exact_windows(band.rows, track.positions[-9:-1] - start, HALF_WIDTH, HALF_WIDTH).mean(1)


def _sizes(view: View, beat: Floats) -> Floats:
    """The height of an averaged beat in each channel, in units of that channel's noise."""
    return np.abs(view.basis @ beat).max(axis=1)


def _pitch(beat: Floats) -> float:
    """About the RMS frequency of the QRS, which is higher the narrower it is."""
    return float(np.sqrt((np.sum(np.diff(beat) ** 2) + 1e-12) / (np.sum(beat**2) + 1e-12)))
