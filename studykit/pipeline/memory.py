"""How much memory a recording needs, and how much there is."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from studykit.readers.limits import MAX_BLOCK_VALUES

BASE_MEMORY_BYTES = 500_000_000
WORKING_COPIES = 4


def needed_bytes(files: Iterable[Path]) -> int:
    """An upper estimate, from the files' size: most formats spend two bytes or more on a sample."""
    values = min(MAX_BLOCK_VALUES, sum(path.stat().st_size for path in files) // 2)
    return BASE_MEMORY_BYTES + WORKING_COPIES * 4 * values
