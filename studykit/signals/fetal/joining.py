"""Join overlapping stretches into one series of beats, one set of traces and one verdict."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from studykit.arrays import Bools, Floats, Strings
from studykit.settings.beats import BeatSettings
from studykit.signals.beats import AFTER_GAP, INFERRED, OK, Beats
from studykit.signals.beats.clarity import cycle_snr_db
from studykit.signals.beats.heart import MIN_BEATS, Heart
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.fetal import verdict
from studykit.signals.fetal.fiducial import seam_shifts
from studykit.signals.fetal.identity import SAME_BEAT, lags
from studykit.signals.fetal.traces import Piece, View, lead_traces
from studykit.signals.masking import spans_gap

CUT = count(0.02)  # an unclear peak this near an end may be the flank of a beat beyond it
AGREEMENT = 0.3  # two hearts coincide this often by chance
SEAM_REACH = count(1)  # how far a seam may move to lie midway between two beats


@dataclass(frozen=True)
class Part:
    """One stretch, in samples at RATE_HZ. It answers for `own`, but begins a margin earlier.

    Only a stretch whose fetal beats can be believed has a `view` and `trusted` beats; any other
    has a `fault`, though its beats may be worth listing.
    """

    start: int
    own: tuple[int, int]
    gap: Bools
    maternal: Floats = field(default_factory=lambda: np.empty(0))
    method: str = ""
    fault: str | None = None
    fetus: Heart | None = None
    twin: Heart | None = None
    errors_ms: Floats | None = None
    trusted: Bools = field(default_factory=lambda: np.zeros(1, bool))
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
    parts = _on_one_point(_consistent(parts))
    positions, flags, errors_ms = _fetal_series(parts)
    times_s = positions / RATE_HZ
    lost = np.concatenate([part.own_gap | (part.view is None) for part in parts])
    flags[(flags == OK) & spans_gap(times_s, lost, RATE_HZ)] = AFTER_GAP
    maternal = _maternal_series(parts)
    sound = [part for part in parts if part.view]
    methods = Counter(part.method for part in sound or parts)
    pieces = [Piece(part.start, part.own, part.view) for part in parts if part.view]
    views, lead_starts = lead_traces(pieces, parts[-1].own[1], settings.max_traces)
    lead = np.searchsorted(lead_starts[1:], positions, side="right").astype(float)
    beats = Beats(
        times_s=times_s,
        flags=flags,
        traces=views,
        fs_hz=RATE_HZ,
        method=methods.most_common(1)[0][0],
        snr_db=np.nan,
        maternal_times_s=maternal / RATE_HZ,
        per_beat={"timing_error_ms": errors_ms, "lead": lead},
    )
    centres = np.rint(positions[beats.trusted]).astype(int)
    if len(views) and centres.size >= MIN_BEATS:
        snr_db = cycle_snr_db(np.nan_to_num(views), np.isnan(views), centres)
        order = np.argsort(-snr_db, kind="stable")
        beats = replace(beats, traces=views[order], snr_db=float(snr_db.max()))
    findings = [
        verdict.Finding(
            np.count_nonzero(~part.own_gap) / RATE_HZ,
            part.fault,
            part.view.heart if part.view else None,
            part.twin,
            float(part.trusted.mean()),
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
            parts[worse] = replace(
                parts[worse], fault=verdict.CHANGES_HEART, trusted=np.zeros(1, bool), view=None
            )
    return parts


def _on_one_point(parts: list[Part]) -> list[Part]:
    """Move each stretch's fetal beats by one amount, so that no step is left at a seam."""
    offsets = [_offset(_overlap(earlier, later)) for earlier, later in pairwise(parts)]
    moved = []
    for part, shift in zip(parts, seam_shifts(np.array(offsets)), strict=True):
        if part.view:
            heart = replace(part.view.heart, positions=part.view.heart.positions + shift)
            moved.append(replace(part, fetus=heart, view=replace(part.view, heart=heart)))
        else:
            moved.append(part)
    return moved


def _offset(offsets: Floats) -> float:
    """The usual offset of the beats that two stretches share; NaN if they share none."""
    shared = offsets[np.abs(offsets) <= SAME_BEAT]
    return float(np.median(shared)) if shared.size else np.nan


def _fetal_series(parts: list[Part]) -> tuple[Floats, Strings, Floats]:
    """The position, flag and timing error of each beat."""
    series: list[Floats] = []
    errors_ms: list[Floats] = [np.empty(0)]
    flags = [np.empty(0, object)]
    for part in parts:
        series.append(part.start + part.fetus.positions if part.fetus else np.empty(0))
        if part.fetus:
            flags.append(verdict.beat_flags(part.fetus, part.trusted))
            unknown = np.full(part.fetus.positions.size, np.nan)
            errors_ms.append(unknown if part.errors_ms is None else part.errors_ms)
    positions, listed = np.concatenate(series), np.concatenate(flags)
    cut = np.minimum(positions, parts[-1].own[1] - positions) < np.where(listed == OK, 0, CUT)
    own = np.flatnonzero(_own_beats(parts, series) & ~cut)
    # With a beat on one side only, rhythm alone cannot say that there was another.
    inner = np.flatnonzero(listed[own] != INFERRED)
    own = own[max(0, inner[0] - 1) : inner[-1] + 2] if inner.size else own[:0]
    return positions[own], listed[own], np.concatenate(errors_ms)[own]


def _maternal_series(parts: list[Part]) -> Floats:
    """On one fiducial point, so that her pulse keeps its phase across the seams."""
    series = [part.start + part.maternal for part in parts]
    offsets = [
        _offset(lags(later[later <= earlier[-1]], earlier)) if earlier.size else np.nan
        for earlier, later in pairwise(series)
    ]
    shifts = seam_shifts(np.array(offsets)).clip(-SAME_BEAT, SAME_BEAT)
    series = [positions + shift for positions, shift in zip(series, shifts, strict=True)]
    return np.concatenate(series)[_own_beats(parts, series)]


def _own_beats(parts: list[Part], series: list[Floats]) -> Bools:
    """Mark, in the concatenated series, each stretch's beats. Seams lie midway between two."""
    seams = [-np.inf]
    for part, positions in zip(parts[:-1], series, strict=False):
        middles = (positions[1:] + positions[:-1]) / 2
        near = middles[np.abs(middles - part.own[1]) < SEAM_REACH]
        seams.append(near[np.abs(near - part.own[1]).argmin()] if near.size else part.own[1])
    return np.concatenate(
        [
            (positions >= first) & (positions < last)
            for positions, (first, last) in zip(series, pairwise([*seams, np.inf]), strict=True)
        ]
    )
