"""A recording's file, played as if it were being recorded."""

from __future__ import annotations

import time
from collections.abc import Generator

import numpy as np

from studykit.arrays import Floats
from studykit.monitor.sources.feed import Feed
from studykit.readers.recording import Request
from studykit.readers.sources import Source, open_source

READ_S = 10.0
BLOCK_S = 0.1
LONGEST_SLEEP_S = 0.2


def open_replay(request: Request, speed: float) -> Feed:
    """`speed` is a multiple of real time; 0 does not wait."""
    source = open_source(request)
    names = source.channel_names + source.maternal_names
    maternal = tuple(range(len(source.channel_names), len(names)))
    blocks = _paced(source, speed) if speed else _stretches(source)
    return Feed(request.path.name, source.fs_hz, names, maternal, blocks, source.notes)


def _stretches(source: Source) -> Generator[Floats]:
    for start_s in np.arange(source.start_s, source.end_s, READ_S):
        recording = source.read(start_s, start_s + READ_S)
        yield np.vstack([recording.samples, recording.maternal])


def _paced(source: Source, speed: float) -> Generator[Floats]:
    step, due_s = round(BLOCK_S * source.fs_hz), time.monotonic()
    for stretch in _stretches(source):
        for first in range(0, stretch.shape[1], step):
            block = stretch[:, first : first + step]
            due_s += block.shape[1] / source.fs_hz / speed
            while (wait_s := due_s - time.monotonic()) > 0:
                time.sleep(min(wait_s, LONGEST_SLEEP_S))
                yield block[:, :0]
            yield block
