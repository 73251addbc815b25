"""What a file and a live stream have in common."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

from studykit.arrays import Floats


@dataclass(frozen=True)
class Feed:
    """`blocks` are (channels, samples), in order and with NaN for what was lost.

    A feed with nothing to give yields an empty block several times a second, so that its reader
    is never kept waiting. `maternal_channels` are rows, from 0.
    """

    name: str
    fs_hz: float
    channel_names: tuple[str, ...]
    maternal_channels: tuple[int, ...]
    blocks: Generator[Floats]
    notes: tuple[str, ...] = ()
    live: bool = False
