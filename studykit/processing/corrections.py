"""A person's corrections, applied in order to the detected beats."""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.measures import Measured
from studykit.processing.beat_table import AFTER_FLAGGED, OUTLIER
from studykit.readers.corrections import Correction
from studykit.readers.recording import Request
from studykit.readers.wording import rows_named
from studykit.signals.beats import AFTER_GAP, INFERRED, OK, Beats

REJECTED = "rejected"
SKIPPED = "skipped"
TRUSTED = (OK, AFTER_GAP, OUTLIER, AFTER_FLAGGED)  # a beat table brings the last two with it
SAME_BEAT_S = 0.05 + 1e-9  # the reach of an action, with room for the rounding of typed times
NO_BEAT = "no beat lies within 50 ms"
OUTSIDE = "it lies outside the recording"
ALREADY = "a trusted beat is already there"
NO_BEATS = "a heart rate trace has no beats"
NO_COMPLEX = "the added beat lies on no clear complex, so it is trusted only if it is also accepted"

Snap = Callable[[float], float | None]
"""The time of the complex near a time, or None if there is none."""


@dataclass(frozen=True)
class Corrected:
    """`actions` holds, for each beat, the last action on it, or None; an added beat stays `add`.

    `changed` counts the beats that were added or deleted, or that gained or lost their trust.
    `failures` says, by position among the corrections, why one did not do what it asks.
    """

    beats: Beats
    actions: Strings
    deleted_s: Floats
    skips_s: Floats
    changed: int
    failures: dict[int, str]
    measured: Measured


@dataclass
class _Added:
    time_s: float
    flag: str


@dataclass
class _Editor:
    """The detected beats stay in their arrays, so a correction costs the same at any length."""

    times_s: Floats
    flags: Strings
    actions: Strings
    kept: Bools
    added: list[_Added] = field(default_factory=list)

    def within(self, start_s: float, end_s: float) -> list[int | _Added]:
        first = np.searchsorted(self.times_s, start_s, side="left")
        stop = np.searchsorted(self.times_s, end_s, side="right")
        key = attrgetter("time_s")
        added = slice(
            bisect_left(self.added, start_s, key=key), bisect_right(self.added, end_s, key=key)
        )
        return [*(at for at in range(first, stop) if self.kept[at]), *self.added[added]]

    def nearest(self, time_s: float) -> int | _Added | None:
        def distance_s(beat: int | _Added) -> float:
            return abs((beat.time_s if isinstance(beat, _Added) else self.times_s[beat]) - time_s)

        near = self.within(time_s - SAME_BEAT_S, time_s + SAME_BEAT_S)
        return min(near, key=distance_s, default=None)

    def trusted(self, beat: int | _Added) -> bool:
        return (beat.flag if isinstance(beat, _Added) else self.flags[beat]) in TRUSTED

    def set_flag(self, beat: int | _Added, flag: str, action: str) -> None:
        if isinstance(beat, _Added):
            beat.flag = flag
        else:
            self.flags[beat], self.actions[beat] = flag, action

    def delete(self, beat: int | _Added) -> None:
        if isinstance(beat, _Added):
            self.added.remove(beat)
        else:
            self.kept[beat] = False

    def add(self, time_s: float, snap: Snap) -> str | None:
        """It takes the place of an untrusted beat on the same complex."""
        snapped_s = snap(time_s)
        beat = _Added(time_s, INFERRED) if snapped_s is None else _Added(snapped_s, OK)
        if (there := self.nearest(beat.time_s)) is not None:
            if self.trusted(there):
                return ALREADY
            self.delete(there)
        insort(self.added, beat, key=attrgetter("time_s"))
        return NO_COMPLEX if snapped_s is None else None

    def apply(self, correction: Correction, span_s: tuple[float, float], snap: Snap) -> str | None:
        """Returns why the correction did not do what it asks, if so."""
        action, time_s = correction.action, correction.time_s
        if time_s is None:
            return None
        end_s = correction.end_s or time_s
        if action in ("add", "skip") and (end_s < span_s[0] or time_s > span_s[1]):
            return OUTSIDE
        if action == "add":
            return self.add(time_s, snap)
        if action == "skip":
            for inside in self.within(time_s, end_s):
                self.set_flag(inside, SKIPPED, action)
        elif (beat := self.nearest(time_s)) is None:
            return NO_BEAT
        elif action == "delete":
            self.delete(beat)
        else:
            self.set_flag(beat, OK if action == "accept" else REJECTED, action)
        return None


def apply_corrections(
    beats: Beats,
    corrections: Sequence[Correction],
    *,
    span_s: tuple[float, float],
    gaps_s: Floats,
    snap: Snap,
) -> Corrected:
    """`gaps_s` (n, 2) are the stretches without signal, which no corrected interval may span."""
    count = len(beats.times_s)
    editor = _Editor(
        beats.times_s, beats.flags.astype(object), np.full(count, None), np.ones(count, bool)
    )
    outcomes = (editor.apply(correction, span_s, snap) for correction in corrections)
    failures = {at: failure for at, failure in enumerate(outcomes) if failure}
    skips_s = skipped_spans(corrections)

    added_s = np.array([beat.time_s for beat in editor.added], float)
    origin = np.append(np.flatnonzero(editor.kept), np.full(len(added_s), -1))
    times_s = np.append(beats.times_s[editor.kept], added_s)
    order = np.argsort(times_s, kind="stable")
    origin, times_s = origin[order], times_s[order]
    flags = np.append(editor.flags, OK)[origin]
    flags[origin < 0] = [beat.flag for beat in editor.added]
    actions = np.append(editor.actions, "add")[origin]

    # Where an interval is not as it was detected, it is judged anew against the gaps.
    edited = actions.astype(bool)
    renewed = edited | (np.diff(origin, prepend=-1) != 1)
    renewed[1:] |= edited[:-1]
    renewed[1:] |= overlaps(skips_s, times_s[:-1], times_s[1:])
    at = np.flatnonzero(renewed)
    at = at[np.isin(flags[at], TRUSTED) & (at > 0)]
    if len(at):
        breaks_s = merged(np.concatenate([_located_gaps(beats, gaps_s), skips_s]))
        flags[at] = np.where(overlaps(breaks_s, times_s[at - 1], times_s[at]), AFTER_GAP, OK)

    deleted_s = beats.times_s[~editor.kept]
    touched = editor.kept & editor.actions.astype(bool)
    turned = np.isin(beats.flags[touched], TRUSTED) != np.isin(editor.flags[touched], TRUSTED)
    moved = overlaps(merged(added_s[:, None] + [-SAME_BEAT_S, SAME_BEAT_S]), deleted_s, deleted_s)
    changed = int(turned.sum() + len(added_s) + np.count_nonzero(~moved))
    corrected_pct = min(100.0, 100 * changed / max(1, len(times_s)))
    per_beat = {
        name: _carried(values, beats.times_s, times_s, origin)
        for name, values in beats.per_beat.items()
    }
    return Corrected(
        beats=replace(beats, times_s=times_s, flags=flags, per_beat=per_beat),
        actions=actions,
        deleted_s=deleted_s[~moved],
        skips_s=skips_s,
        changed=changed,
        failures=failures,
        measured=_figures(corrections, failures) | Measured({"corrected_pct": corrected_pct}),
    )


def with_skips(request: Request, corrections: Sequence[Correction]) -> Request:
    """A heart rate trace has no beats to flag, so a skipped stretch is a bad span."""
    spans = np.concatenate([np.reshape(request.bad_spans, (-1, 2)), skipped_spans(corrections)])
    return replace(request, bad_spans=tuple(map(tuple, merged(spans).tolist())))


def trace_figures(corrections: Sequence[Correction]) -> Measured:
    on_beats = (at for at, each in enumerate(corrections) if each.action not in ("skip", "checked"))
    return _figures(corrections, dict.fromkeys(on_beats, NO_BEATS))


def skipped_spans(corrections: Sequence[Correction]) -> Floats:
    spans = [(each.time_s, each.end_s) for each in corrections if each.action == "skip"]
    return merged(np.array(spans, float).reshape(-1, 2))


def merged(spans: Floats) -> Floats:
    """(n, 2) stretches in order, with those that overlap joined."""
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    reached = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reached[:-1]
    return np.column_stack([spans[np.append(True, apart), 0], reached[np.append(apart, True)]])


def overlaps(spans: Floats, from_s: Floats, to_s: Floats) -> Bools:
    """Whether each stretch from `from_s` to `to_s` shares time with the `merged` spans."""
    begun = np.searchsorted(spans[:, 0], to_s, side="left")
    return np.asarray(begun > np.searchsorted(spans[:, 1], from_s, side="right"))


def without(spans: Floats, skips_s: Floats) -> Floats:
    """The parts of (n, 2 or more) spans outside the `merged` skips. Other columns are kept."""
    free = np.concatenate([[-np.inf], skips_s.ravel(), [np.inf]]).reshape(-1, 2)
    parts = np.repeat(spans, len(free), axis=0)
    bounds = np.tile(free, (len(spans), 1))
    parts[:, :2] = np.clip(parts[:, :2], bounds[:, :1], bounds[:, 1:])
    return parts[parts[:, 1] > parts[:, 0]]


def _located_gaps(beats: Beats, gaps_s: Floats) -> Floats:
    """Where the detector marked a gap that is not among `gaps_s`, its whole interval is one."""
    closing = np.flatnonzero(beats.flags[1:] == AFTER_GAP)
    intervals_s = np.column_stack([beats.times_s[closing], beats.times_s[closing + 1]])
    return np.concatenate([gaps_s, intervals_s[~overlaps(merged(gaps_s), *intervals_s.T)]])


def _carried(values: Floats, detected_s: Floats, times_s: Floats, origin: Ints) -> Floats:
    """An added beat takes the value of the nearest detected beat."""
    if not len(detected_s):
        return np.full(len(times_s), np.nan)
    nearest = np.searchsorted((detected_s[1:] + detected_s[:-1]) / 2, times_s[origin < 0])
    rows = origin.copy()
    rows[origin < 0] = nearest
    return values[rows]


def _figures(corrections: Sequence[Correction], failures: dict[int, str]) -> Measured:
    rows: dict[str, list[int]] = {}
    for at, failure in failures.items():
        rows.setdefault(failure, []).append(corrections[at].row)
    figures = {"review_checked": float(any(each.action == "checked" for each in corrections))}
    notes = (f"corrections, {rows_named(numbers)}: {why}" for why, numbers in rows.items())
    return Measured(figures, notes=tuple(notes))
