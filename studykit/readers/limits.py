"""The largest inputs that are read. Larger ones are refused from their size or header alone."""

from contextlib import suppress
from pathlib import Path

from studykit.errors import RecordingError

MAX_RECORDING_BYTES = 200_000_000_000
MAX_CHANNELS = 2048
MAX_DURATION_S = 31 * 86_400
MAX_VALUES_IN_MEMORY = 1_500_000_000  # MATLAB 5 and .npz files cannot be read in parts
MAX_BLOCK_VALUES = 100_000_000  # read at once: 400 MB as float32
MAX_TABLE_BYTES = 1_000_000_000
MAX_COHORT_ROWS = 1_000_000
MAX_BEATS = 12_000_000  # the longest duration at 260 bpm
MAX_HEADER_BYTES = 10_000_000
MAX_PLAN_BYTES = 10_000_000
MAX_DEFLATE_RATIO = 1032  # no zlib stream expands further
FS_RANGE_HZ = (20.0, 100_000.0)
# From a chart's hourly observations. A faster trace was stored at the rate of waveforms beside it.
TRACE_RANGE_HZ = (1 / 3600, 10.0)
_SURELY_FITS_BYTES = 50_000_000


def refuse_above(count: float, limit: float, what: str) -> None:
    if count > limit:
        raise RecordingError(f"it has {count:,.0f} {what}, and the limit is {limit:,.0f}.")


def refuse_unless_it_fits(size_bytes: float, advice: str) -> None:
    """For what must be loaded whole. A library holds a second copy while it converts the first."""
    if size_bytes > _SURELY_FITS_BYTES and 2 * size_bytes > (free := _loadable_bytes()):
        raise RecordingError(
            f"it must be loaded whole, which takes {2 * size_bytes / 1e9:.1f} GB of memory, and"
            f" {free / 1e9:.1f} GB is free. {advice}"
        )


def free_memory_bytes() -> int:
    """The least that the machine, a container or a batch job leaves."""
    import psutil

    free = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        group = Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip()
        root = Path("/sys/fs/cgroup")
        for folder in (root / group, *(root / group).parents):
            with suppress(OSError, ValueError):
                free = min(free, int((folder / "memory.max").read_text()))
    return free


def _loadable_bytes() -> int:
    """What this process may still take, under `ulimit -v` too."""
    import psutil

    free = free_memory_bytes()
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            free = min(free, max(0, cap - process.memory_info().vms))
    return free
