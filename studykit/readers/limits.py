"""The largest inputs that are read. Larger ones are refused from their size or header alone."""

from studykit.errors import RecordingError

MAX_RECORDING_BYTES = 200_000_000_000
MAX_CHANNELS = 2048
MAX_DURATION_S = 31 * 86_400
MAX_VALUES_IN_MEMORY = 1_500_000_000  # MATLAB 5 and .npz files cannot be read in parts
MAX_BLOCK_VALUES = 100_000_000  # read at once: 400 MB as float32
MAX_TABLE_BYTES = 1_000_000_000
MAX_COHORT_ROWS = 1_000_000
MAX_BEATS = 12_000_000  # the longest duration at 260 bpm
MAX_PLAN_BYTES = 10_000_000
MAX_DEFLATE_RATIO = 1032  # no zlib stream expands further
FS_RANGE_HZ = (20.0, 100_000.0)


def refuse_above(count: float, limit: float, what: str) -> None:
    if count > limit:
        raise RecordingError(f"it has {count:,.0f} {what}, and the limit is {limit:,.0f}.")
