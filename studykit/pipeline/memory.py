"""How much memory a recording needs, and how much there is."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from studykit.readers.limits import MAX_BLOCK_VALUES

BASE_MEMORY_BYTES = 500_000_000
WORKING_COPIES = 4


def needed_bytes(files: Iterable[Path]) -> int:
    """An upper estimate, from the files' size: most formats spend two bytes or more on a sample."""
    values = min(MAX_BLOCK_VALUES, sum(path.stat().st_size for path in files) // 2)
    return BASE_MEMORY_BYTES + WORKING_COPIES * 4 * values


def free_memory_bytes() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):  # a container's or a batch job's limit, where there is one
        group = Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip()
        root = Path("/sys/fs/cgroup")
        for folder in (root / group, *(root / group).parents):
            with suppress(OSError, ValueError):
                free = min(free, int((folder / "memory.max").read_text()))
    return free
