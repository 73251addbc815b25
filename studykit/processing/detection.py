"""A recording's beats before any correction, with the traces on which they were timed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from studykit.arrays import Floats
from studykit.plan import Plan
from studykit.processing.block_file import Unreadable, read_blocks, read_traces, write_blocks
from studykit.processing.blocks import Block, find_blocks, join
from studykit.processing.corrections import Corrected, apply_corrections
from studykit.readers.corrections import Correction
from studykit.readers.rate_check import with_rate_checked
from studykit.readers.recording import BeatSeries, Kind
from studykit.readers.sources import Source
from studykit.signals.beats import Beats
from studykit.signals.snapping import snap_to_complex

Content = TypeVar("Content")

BLOCKS_HELD = 2  # a view on the review page may lie across a seam


@dataclass(frozen=True)
class Detection:
    """`traces(n)` gives those of block n. Beats that a file lists have no blocks."""

    beats: Beats
    span_s: tuple[float, float]
    blocks: Sequence[Block] = ()
    traces: Callable[[int], Floats] = lambda number: np.empty((0, 0))
    _snapped: dict[float, float | None] = field(default_factory=dict, repr=False)

    def corrected(self, corrections: Sequence[Correction]) -> Corrected:
        # In order of time, each block's traces are read once.
        for time_s in sorted(c.time_s or 0.0 for c in corrections if c.action == "add"):
            if time_s not in self._snapped:
                self._snapped[time_s] = self._snap(time_s)
        gaps_s = np.concatenate([np.empty((0, 2)), *(block.gaps_s for block in self.blocks)])
        return apply_corrections(
            self.beats, corrections, span_s=self.span_s, gaps_s=gaps_s, snap=self._snapped.get
        )

    def block_numbers(self, times_s: Floats) -> np.ndarray:
        return np.searchsorted([block.start_s for block in self.blocks[1:]], times_s, side="right")

    def _snap(self, time_s: float) -> float | None:
        if not self.blocks:
            return time_s  # with no signal, the person's word stands
        number = int(self.block_numbers(np.array(time_s)))
        beats, origin_s = self.blocks[number].beats, self.blocks[number].origin_s
        trusted_s = beats.times_s[beats.trusted] - origin_s
        found_s = snap_to_complex(self.traces(number), beats.fs_hz, trusted_s, time_s - origin_s)
        return None if found_s is None else origin_s + found_s


def detect(source: Source, kind: Kind, plan: Plan, store: Path | None = None) -> Detection:
    """Find the beats, or read them from `store` if they were found before.

    The caller names `store` after all that affects detection. Without one, the traces of every
    block stay in memory.
    """
    traces: Callable[[int], Floats]
    if store is None:
        found = list(find_blocks(source, kind, plan))
        blocks, traces = [block for block, _ in found], [rows for _, rows in found].__getitem__
    else:

        def stored(read: Callable[[Path], Content]) -> Content:
            try:
                return read(store)
            except Unreadable:
                write_blocks(store, find_blocks(source, kind, plan))
                return read(store)

        blocks = stored(read_blocks)
        traces = lru_cache(BLOCKS_HELD)(lambda number: stored(partial(read_traces, number=number)))
    beats = with_rate_checked(join(blocks), source, kind)
    return Detection(beats, (source.start_s, source.end_s), blocks, traces)


def listed_beats(series: BeatSeries) -> Detection:
    beats = Beats(
        series.times_s, series.flags, np.empty((0, 0)), np.nan, "", np.nan, per_beat=series.per_beat
    )
    first_s, last_s = series.times_s[[0, -1]] if len(series.times_s) else (0.0, 0.0)
    return Detection(beats, (float(first_s), float(last_s)))
