"""Join overlapping stretches into one series of beats, one set of traces and one verdict."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from studykit.arrays import Bools, Floats, Strings
from studykit.settings.beats import BeatSettings
from studykit.signals.beats import AFTER_GAP, INFERRED, OK, Beats
from studykit.signals.beats.clarity import cycle_snr_db
from studykit.signals.beats.heart import MIN_BEATS
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.fetal import verdict
from studykit.signals.fetal.identity import SAME_BEAT, lags
from studykit.signals.fetal.stretch import Hearts
from studykit.signals.fetal.traces import View, targets, traces
from studykit.signals.masking import spans_gap

AGREEMENT = 0.3  # two hearts coincide this often by chance
BLEND = count(1)  # one stretch's traces fade into the next one's over this, either side of a seam


@dataclass(frozen=True)
class Part:
    """One stretch, in samples at RATE_HZ. It answers for `own`, but begins a margin earlier.

    Only a stretch whose fetal beats can be believed has a `view`.
    """

    start: int
    own: tuple[int, int]
    gap: Bools
    hearts: Hearts
    view: View | None = None

    @property
    def clear_times_s(self) -> Floats:
        if self.view is None:
            return np.empty(0)
        return (self.start + self.view.heart.positions[self.view.heart.clear]) / RATE_HZ

    @property
    def own_gap(self) -> Bools:
        length = self.own[1] - self.start
        return np.pad(self.gap, (0, length), mode="edge")[self.own[0] - self.start : length]


def joined(parts: list[Part], settings: BeatSettings) -> Beats:
    parts = _consistent(parts)
    positions, flags = _fetal_series(parts)
    times_s = positions / RATE_HZ
    lost = np.concatenate([part.own_gap | (part.view is None) for part in parts])
    flags[(flags == OK) & spans_gap(times_s, lost, RATE_HZ)] = AFTER_GAP
    maternal = _maternal_series(parts)
    sound = [part for part in parts if part.view]
    methods = Counter(part.hearts.method for part in sound or parts)
    views = _traces(parts, settings.max_traces)
    beats = Beats(
        times_s, flags, views, RATE_HZ, methods.most_common(1)[0][0], np.nan,
        maternal_times_s=maternal / RATE_HZ,
    )  # fmt: skip
    centres = np.rint(positions[beats.trusted]).astype(int)
    if len(views) and centres.size >= MIN_BEATS:
        snr_db = cycle_snr_db(np.nan_to_num(views), np.isnan(views), centres)
        order = np.argsort(-snr_db, kind="stable")
        beats = replace(beats, traces=views[order], snr_db=float(snr_db.max()))
    findings = [
        verdict.Finding(
            np.count_nonzero(~part.own_gap) / RATE_HZ,
            part.hearts.fault,
            part.view.heart if part.view else None,
            part.hearts.twin,
        )
        for part in parts
    ]
    return verdict.judged(beats, findings, settings)


def _overlap(earlier: Part, later: Part) -> Floats:
    """How much later the second stretch puts each clear beat that the first could also see."""
    first, second = earlier.clear_times_s * RATE_HZ, later.clear_times_s * RATE_HZ
    if not (first.size and second.size):
        return np.empty(0)
    return lags(second[second <= first[-1] + SAME_BEAT], first)


def _consistent(parts: list[Part]) -> list[Part]:
    """Where two stretches are sure of different beats, the fainter follows another heart."""
    parts = list(parts)
    for index in range(len(parts) - 1):
        offsets = _overlap(parts[index], parts[index + 1])
        if offsets.size >= 2 * MIN_BEATS and np.mean(np.abs(offsets) <= SAME_BEAT) < AGREEMENT:
            scores = [part.view.heart.score for part in parts[index : index + 2] if part.view]
            worse = index + int(np.argmin(scores))
            hearts = replace(parts[worse].hearts, fault=verdict.CHANGES_HEART)
            parts[worse] = replace(parts[worse], hearts=hearts, view=None)
    return parts


def _fetal_series(parts: list[Part]) -> tuple[Floats, Strings]:
    series: list[Floats] = []
    flags = []
    for earlier, part in zip([None, *parts], parts, strict=False):
        fetus = part.hearts.fetus
        if fetus is None or not (part.view or fetus.plausible):
            series.append(np.empty(0))
            flags.append(np.empty(0, object))
            continue
        positions = part.start + fetus.heart.positions
        offsets = _overlap(earlier, part) if earlier else np.empty(0)
        offsets = offsets[np.abs(offsets) <= SAME_BEAT]
        if offsets.size:
            # Each stretch has its own fiducial point. Spread over a minute, the step is lost.
            edges = part.own[0] + BLEND, part.own[1] - 3 * BLEND
            positions = positions - np.interp(positions, edges, [float(np.median(offsets)), 0.0])
        series.append(positions)
        flags.append(verdict.beat_flags(fetus.heart, believed=part.view is not None))
    own = _own_beats(parts, series)
    positions, kept = np.concatenate(series)[own], np.concatenate(flags)[own]
    # With a beat on one side only, rhythm alone cannot say that there was another.
    inner = np.flatnonzero(kept != INFERRED)
    span = slice(max(0, inner[0] - 1), inner[-1] + 2) if inner.size else slice(0)
    return positions[span], kept[span]


def _maternal_series(parts: list[Part]) -> Floats:
    """On one fiducial point, so that her pulse keeps its phase across the seams."""
    series = [part.start + part.hearts.maternal_positions for part in parts]
    shifts = [0.0]
    for earlier, later in pairwise(series):
        offsets = lags(later[later <= earlier[-1]], earlier) if earlier.size else np.empty(0)
        offsets = offsets[np.abs(offsets) <= SAME_BEAT]
        shift = shifts[-1] + np.median(offsets) if offsets.size else 0.0
        shifts.append(float(np.clip(shift, -SAME_BEAT, SAME_BEAT)))
    series = [positions - shift for positions, shift in zip(series, shifts, strict=True)]
    return np.concatenate(series)[_own_beats(parts, series)]


def _own_beats(parts: list[Part], series: list[Floats]) -> Bools:
    """Mark, in the concatenated series, each stretch's beats. Seams lie midway between two."""
    seams = [-np.inf]
    for part, positions in zip(parts[:-1], series, strict=False):
        middles = (positions[1:] + positions[:-1]) / 2
        near = middles[np.abs(middles - part.own[1]) < BLEND]
        seams.append(near[np.abs(near - part.own[1]).argmin()] if near.size else part.own[1])
    return np.concatenate(
        [
            (positions >= first) & (positions < last)
            for positions, (first, last) in zip(series, pairwise([*seams, np.inf]), strict=True)
        ]
    )


def _traces(parts: list[Part], most: int) -> Floats:
    views = [part.view for part in parts if part.view]
    if not views:
        return np.empty((0, 0), np.float32)
    wanted = targets(max(views, key=lambda view: view.heart.score), most)
    length = parts[-1].own[1]
    total, cover = np.zeros((len(wanted.cycles), length), np.float32), np.zeros(length, np.float32)
    for part in parts:
        if part.view:
            first = max(0, part.own[0] - BLEND)
            piece = traces(part.view, wanted)[:, first - part.start :]
            piece = piece[:, : min(length, part.own[1] + BLEND) - first]
            at = np.arange(piece.shape[1])
            weight = np.minimum(np.minimum(at, at[::-1]) + 1, 2 * BLEND)
            total[:, first : first + at.size] += weight * piece
            cover[first : first + at.size] += weight
    return np.divide(total, np.where(cover > 0, cover, np.nan), out=total)
