"""Gaps in a signal: stretches marked bad, and the time between pieces that lie end to end."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.readers.recordings.signal_file import Read, SignalFile

# Blanked on each side of a joint of unknown length. The detectors bridge a shorter gap, and would
# make an interval of two unrelated beats.
JOINT_S = 0.15


@dataclass(frozen=True)
class Runs:
    """Where the unbroken runs of a discontinuous file start, in the file and in time.

    Both count samples. `stored` ends with the number of samples in the file.
    """

    stored: Ints
    placed: Ints

    @classmethod
    def unbroken(cls, length: int) -> Runs:
        return cls(np.array([0, length]), np.zeros(1, int))

    @classmethod
    def at(cls, stored: Ints, wanted: Floats) -> Runs:
        """Each run as near to its wanted sample as it can be without overlapping the last."""
        lost = np.maximum(np.rint(wanted).astype(int) - stored[:-1], 0)
        return cls(stored, stored[:-1] + np.maximum.accumulate(lost))

    @property
    def length(self) -> int:
        return int(self.placed[-1] + self.stored[-1] - self.stored[-2])

    def read(self, read: Read, picks: Sequence[int], start: int, stop: int) -> Floats:
        """As `read`, counting in time, with NaN outside the runs."""
        if len(self.placed) == 1 and self.placed[0] == 0 and stop <= self.length:
            return read(picks, start, stop)
        places = np.arange(start, stop)
        run = np.searchsorted(self.placed, places, side="right") - 1
        stored = self.stored[run] + places - self.placed[run]
        present = (run >= 0) & (stored < self.stored[run + 1])
        values = np.full((len(picks), stop - start), np.nan, np.float32)
        if present.any():
            stored = stored[present]
            values[:, present] = read(picks, int(stored[0]), int(stored[-1]) + 1)
        return values

    def notes(self, fs_hz: float | None) -> tuple[str, ...]:
        if len(self.placed) == 1:
            return ()
        lost = self.length - self.stored[-1] - self.placed[0]
        total = f"{lost / fs_hz:g} s" if fs_hz else f"{lost} samples"
        return (f"the recording has {len(self.placed) - 1} gap(s), {total} in all",)


@dataclass(frozen=True)
class Span:
    """Seconds from the file's start, on some channels or, with None, on all."""

    start_s: float
    end_s: float
    channels: Collection[int] | None = None


@dataclass(frozen=True)
class Piece:
    """A block, trial or segment. `start_s` is by any clock that the pieces share, if known."""

    duration_s: float
    start_s: float | None = None


def with_bad_spans(file: SignalFile, spans: Sequence[Span]) -> SignalFile:
    """The stretches that the file marks as bad become NaN. A mark of no length is a joint."""
    if not spans:
        return file
    spans = [
        span if span.end_s > span.start_s else _joint(span.start_s, span.channels) for span in spans
    ]
    where = ", each on its own channels" if any(span.channels for span in spans) else ""
    note = f"{len(spans)} stretch(es) that the file marks as bad are skipped{where}"
    return replace(_blanked(file, spans), notes=(*file.notes, note))


def in_pieces(file: SignalFile, pieces: Sequence[Piece], called: str) -> SignalFile:
    """A file whose pieces lie end to end, with each at its own time if all times are known.

    Otherwise they stay where they are, and no interval crosses from one to the next.
    """
    if len(pieces) < 2:
        return file
    rates = [channel.fs_hz or 0 for channel in file.channels]
    edges_s = np.r_[0, np.cumsum([piece.duration_s for piece in pieces])]
    starts_s = np.array([piece.start_s for piece in pieces], float)
    pauses_s = np.diff(starts_s) - np.diff(edges_s[:-1])
    sample_s = 1 / max(rates)
    if not (pauses_s > -sample_s).all():
        note = f"its {len(pieces)} {called} are read end to end, and no interval joins two of them"
        joints = [_joint(edge_s) for edge_s in edges_s[1:-1]]
        return replace(_blanked(file, joints), notes=(*file.notes, note))
    broken = pauses_s > sample_s / 2
    if not broken.any():
        return file
    firsts = np.r_[True, broken]
    edges_s, starts_s = edges_s[np.r_[firsts, True]], starts_s[firsts] - starts_s[0]
    runs = {
        rate: Runs.at(np.rint(edges_s * rate).astype(int), starts_s * rate) for rate in {*rates}
    }
    placed = replace(
        file,
        channels=tuple(
            replace(channel, length=runs[rate].length)
            for channel, rate in zip(file.channels, rates, strict=True)
        ),
        read=lambda picks, start, stop: runs[rates[picks[0]]].read(file.read, picks, start, stop),
        notes=(
            *file.notes,
            f"its {len(pieces)} {called} are placed at their own times, with"
            f" {pauses_s[broken].sum():.6g} s of gaps between them",
        ),
    )
    brief = pauses_s[broken] < JOINT_S
    return _blanked(placed, [_joint(start_s) for start_s in starts_s[1:][brief]])


def read_end_to_end(
    edges: Ints, read_piece: Callable[[int, int, int], Floats], rows: int, start: int, stop: int
) -> Floats:
    """(rows, samples) from pieces that begin at `edges`, which ends with their total length.

    `read_piece` takes a piece's number and its own samples. What it does not return is NaN.
    """
    values = np.full((rows, stop - start), np.nan, np.float32)
    first = max(0, int(np.searchsorted(edges, start, side="right")) - 1)
    for piece in range(first, min(len(edges) - 1, int(np.searchsorted(edges, stop)))):
        origin = int(edges[piece])
        low, high = max(start, origin), min(stop, int(edges[piece + 1]))
        if low < high:
            part = read_piece(piece, low - origin, high - origin)
            values[:, low - start : low - start + part.shape[-1]] = part
    return values


def _joint(time_s: float, channels: Collection[int] | None = None) -> Span:
    return Span(time_s - JOINT_S, time_s + JOINT_S, channels)


def _blanked(file: SignalFile, spans: Sequence[Span]) -> SignalFile:
    if not spans:
        return file
    limits_s = np.array([(span.start_s, span.end_s) for span in spans])

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        values = np.array(file.read(picks, start, stop), np.float32)
        limits = np.round(limits_s * (file.channels[picks[0]].fs_hz or 0), 6) - start
        for at in np.flatnonzero((limits[:, 1] > 0) & (limits[:, 0] < stop - start)).tolist():
            own = spans[at].channels
            rows = [row for row, pick in enumerate(picks) if own is None or pick in own]
            values[rows, max(0, math.floor(limits[at, 0])) : math.ceil(limits[at, 1])] = np.nan
        return values

    return replace(file, read=read)
