"""Settings for a process that is studykit's own: a command or a worker, never a user's notebook."""

import atexit
import ctypes
import gc
import sys
from contextlib import suppress

# These keep numerical libraries to one thread, if they are set before the libraries load.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# Python's default of 700 sweeps the libraries' objects again and again while they are imported.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
# glibc's mallopt(3). By default it returns each freed array to the system, and the next one is then
# mapped and zeroed a page at a time, which takes a sixth of the time of finding beats.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_FREE_BYTES, LARGEST_REUSED_BYTES = 128 << 20, 32 << 20


def tune_memory() -> None:
    """Spend less time on collecting garbage and on fresh memory. No result depends on it."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # every file is closed by then, so a last sweep only delays the end
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(M_TRIM_THRESHOLD, KEPT_FREE_BYTES)
            mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED_BYTES)
