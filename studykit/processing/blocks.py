"""From a recording's samples to beats and breathing, a block at a time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.plan import Plan
from studykit.processing.evidence import Evidence, signal_strip
from studykit.readers.limits import MAX_BLOCK_VALUES
from studykit.readers.recording import Kind, Recording
from studykit.readers.sources import Source
from studykit.signals.beats import AFTER_GAP, NOISY, OK, Beats
from studykit.signals.masking import runs

if TYPE_CHECKING:
    from studykit.signals.breathing import Breathing

MAX_BLOCK_S = 1800.0
OVERLAP_S = 10.0  # lets the filters and the detectors settle before a block's own stretch
SAME_BEAT_S = 0.05
GAP_S = 0.1  # a shorter stretch without signal hides no beat


@dataclass(frozen=True)
class Block:
    """What one stretch holds. `beats` counts from the file's start and keeps no traces.

    The block answers for the time from `start_s` on. Its traces begin earlier, at `origin_s`, and
    `gaps_s` (n, 2) are the stretches that none of them shows.
    """

    beats: Beats
    start_s: float
    origin_s: float
    signal_s: float
    gaps_s: Floats
    strip: Evidence | None = None
    episodes: Floats | None = None
    breathing_assessed: Floats | None = None
    breathing_reason: str = ""


def find_blocks(source: Source, kind: Kind, plan: Plan) -> Iterator[tuple[Block, Floats]]:
    """Each block with its traces, (traces, samples)."""
    channels = len(source.channel_names + source.maternal_names + source.reference_names)
    longest_s = min(MAX_BLOCK_S, MAX_BLOCK_VALUES / (channels * source.fs_hz))
    count = max(1, math.ceil((source.end_s - source.start_s) / longest_s - 1e-6))
    edges_s = np.linspace(source.start_s, source.end_s, count + 1)
    seam_s = source.start_s
    earlier_s: Floats = np.empty(0)
    for number in range(count):
        recording = source.read(
            max(source.start_s, edges_s[number] - OVERLAP_S),
            min(source.end_s, edges_s[number + 1] + OVERLAP_S),
        )
        beats = detect_beats(recording, kind, plan)
        origin_s = recording.start_s
        if beats.rejection is None:
            origin_s += _shift_s(earlier_s, origin_s + beats.times_s[beats.trusted])
        times_s = origin_s + beats.times_s
        last = number == count - 1
        end_s = source.end_s if last else _between_beats(times_s, edges_s[number + 1])
        own = ((times_s >= seam_s) | (number == 0)) & ((times_s < end_s) | last)
        own_beats = beats.select(own)
        block = _describe(recording, own_beats, origin_s, (seam_s, end_s))
        if kind == "fmcg" and beats.rejection is None:
            block = _with_breathing(block, recording, beats, (seam_s, end_s), plan)
        yield block, beats.traces
        seam_s, earlier_s = end_s, times_s[beats.trusted & (beats.rejection is None)]
        del recording, beats, own_beats  # or two blocks' samples would be held at once


def join(blocks: list[Block]) -> Beats:
    """One verdict and one series. A rejected block's beats stay listed, but are not trusted."""
    parts = [block.beats for block in blocks]
    if len(parts) == 1:
        return parts[0]
    sound = [part for part in parts if part.rejection is None]
    rejections = Counter(part.rejection for part in parts if part.rejection)
    lost_s = sum(block.signal_s for block in blocks if block.beats.rejection)
    notes = tuple(dict.fromkeys(note for part in sound for note in part.notes))
    rejection = None
    if rejections:
        cause = (
            f"{rejections.most_common(1)[0][0]} (in {rejections.total()} of {len(parts)} blocks)"
        )
        if sound and 2 * lost_s <= sum(block.signal_s for block in blocks):
            notes += (f"part of the recording was left out: {cause}",)
        else:
            rejection = cause
    flags, broken = [], False
    for part in parts:
        own = (
            np.full(len(part.flags), NOISY, object) if part.rejection else part.flags.astype(object)
        )
        if broken and len(own) and own[0] == OK:
            own[0] = AFTER_GAP
        broken = bool(part.rejection) or len(own) == 0
        flags.append(own)
    names = dict.fromkeys(name for part in parts for name in part.per_beat)
    levels_db = [part.snr_db for part in sound or parts if np.isfinite(part.snr_db)]
    return replace(
        parts[0],
        times_s=np.concatenate([part.times_s for part in parts]),
        flags=np.concatenate(flags),
        per_beat={name: np.concatenate([part.column(name) for part in parts]) for name in names},
        method=Counter(part.method for part in sound or parts).most_common(1)[0][0],
        snr_db=float(np.median(levels_db)) if levels_db else np.nan,
        rejection=rejection,
        notes=notes,
        maternal_times_s=np.unique(np.concatenate([part.maternal_times_s for part in parts])),
    )


def detect_beats(recording: Recording, kind: Kind, plan: Plan) -> Beats:
    if kind == "ecg":
        from studykit.signals.beats.one_heart import find_beats

        return find_beats(recording.samples, recording.fs_hz, plan.beats)
    from studykit.signals.fetal import find_fetal_beats
    from studykit.signals.fetal.actogram import actogram

    beats = find_fetal_beats(
        recording.samples,
        recording.fs_hz,
        plan.beats,
        maternal=recording.maternal if len(recording.maternal) else None,
        reference=recording.reference if len(recording.reference) else None,
        positions_m=recording.positions_m,
        magnetic=kind == "fmcg",
    )
    if beats.rejection:
        return beats
    movement = actogram(
        recording.samples, recording.fs_hz, beats.times_s, beats.trusted, beats.maternal_times_s
    )
    return replace(beats, per_beat=beats.per_beat | movement)


def detect_breathing(recording: Recording, beats: Beats, plan: Plan) -> Breathing:
    from studykit.signals.breathing import find_breathing

    return find_breathing(
        recording.samples,
        recording.fs_hz,
        beats.times_s[beats.trusted],
        beats.maternal_times_s,
        plan.breathing,
        reference=recording.reference if len(recording.reference) else None,
        positions_m=recording.positions_m,
    )


def _shift_s(earlier_s: Floats, times_s: Floats) -> float:
    """Each block times beats on its own template; this puts them on the earlier block's."""
    if len(earlier_s) == 0 or len(times_s) == 0:
        return 0.0
    shared = earlier_s[earlier_s > times_s[0] - SAME_BEAT_S]
    offsets = shared[:, None] - times_s[times_s < earlier_s[-1] + SAME_BEAT_S]
    offsets = offsets[np.abs(offsets) < SAME_BEAT_S]
    return float(np.median(offsets)) if len(offsets) else 0.0


def _between_beats(times_s: Floats, edge_s: float) -> float:
    """A seam near `edge_s` that both blocks will see on the same side of every beat."""
    near = times_s[np.abs(times_s - edge_s) < 2 * SAME_BEAT_S]
    return float(near[0] + 2 * SAME_BEAT_S if len(near) else edge_s)


def _describe(
    recording: Recording, beats: Beats, origin_s: float, own_s: tuple[float, float]
) -> Block:
    present = np.isfinite(recording.samples[:, :: max(1, int(recording.fs_hz))]).any(axis=0)
    gaps_s = np.array([own_s])
    if beats.traces.size:
        masked = np.asarray(np.isnan(beats.traces).all(axis=0))
        gaps_s = np.clip(origin_s + runs(masked) / beats.fs_hz, *own_s)
    moved = replace(
        beats,
        times_s=origin_s + beats.times_s,
        maternal_times_s=origin_s + beats.maternal_times_s,
        traces=np.empty((0, 0)),
    )
    return Block(
        beats=moved,
        start_s=float(own_s[0]),
        origin_s=origin_s,
        signal_s=(own_s[1] - own_s[0]) * float(present.mean()),
        gaps_s=gaps_s[gaps_s[:, 1] - gaps_s[:, 0] > GAP_S],
        strip=signal_strip(beats, recording),
    )


def _with_breathing(
    block: Block, recording: Recording, beats: Beats, own_s: tuple[float, float], plan: Plan
) -> Block:
    try:
        breathing = detect_breathing(recording, beats, plan)
    except NotComputable as reason:
        return replace(block, breathing_reason=str(reason))

    def own(spans: Floats) -> Floats:
        spans = np.column_stack([np.clip(spans[:, :2] + recording.start_s, *own_s), spans[:, 2:]])
        return spans[spans[:, 1] > spans[:, 0]]

    return replace(
        block, episodes=own(breathing.episodes), breathing_assessed=own(breathing.assessed)
    )
