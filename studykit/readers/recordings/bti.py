"""BTi (4D Neuroimaging Magnes) runs, through MNE: a data file such as `c,rfDC` beside `config`."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from pathlib import Path

from studykit.errors import RecordingError
from studykit.readers.recordings.gaps import Piece, in_pieces
from studykit.readers.recordings.mne_raw import file_of_raw, quietly
from studykit.readers.recordings.signal_file import SignalFile
from studykit.readers.recordings.time_column import rate_of_step
from studykit.readers.wording import listed

_DATA_NAME = re.compile(r"(.*,)?[ce],rf.*")  # continuous or in epochs, then the filters
_CONFIG = "config"
_HEADER = struct.Struct(">8xhhi")  # the samples' type, the mode, and the number of epochs
_SAMPLE_TYPES = range(1, 5)


def is_bti(path: Path) -> bool:
    """A run's folder, or a data file by its name or, beside a `config`, by its header."""
    if path.is_dir():
        return (path / _CONFIG).is_file() and bool(_data_files(path))
    beside = path.with_name(_CONFIG).is_file()
    return bool(_DATA_NAME.fullmatch(path.name)) or (beside and _epochs(path) > 0)


def open_bti(path: Path) -> SignalFile:
    import mne

    if path.is_dir():
        if len(runs := _data_files(path)) > 1:
            raise RecordingError(
                f"this BTi run holds {listed(run.name for run in runs)}. Name one."
            )
        path = runs[0]
    config = path.absolute().with_name(_CONFIG)
    if not config.is_file():
        raise RecordingError("a BTi data file needs its run's config file beside it.")
    if not (epochs := _epochs(path)):
        raise RecordingError("the file is cut short: a BTi file ends with its header.")
    # A fetus has no head shape, and which electrodes held an ECG or an EOG is a site's own habit.
    raw = quietly(
        mne.io.read_raw_bti,
        path,
        config_fname=str(config),
        head_shape_fname=None,
        convert=False,
        rename_channels=False,
        ecg_ch=None,
        eog_ch=(),
    )
    file = file_of_raw(raw, "BTi", [path, config])
    fs_hz = rate_of_step(1 / raw.info["sfreq"], 1e-7)  # the interval is stored in single precision
    file = replace(file, channels=tuple(replace(own, fs_hz=fs_hz) for own in file.channels))
    if path.name.startswith("c,"):
        return file
    return in_pieces(file, [Piece(raw.n_times / fs_hz / epochs)] * epochs, "epochs")


def _data_files(folder: Path) -> list[Path]:
    files = (path for path in sorted(folder.iterdir()) if path.is_file())
    return [path for path in files if _DATA_NAME.fullmatch(path.name) or _epochs(path)]


def _epochs(path: Path) -> int:
    """0 unless the last 8 bytes point at a header."""
    size = path.stat().st_size
    with path.open("rb") as file:
        file.seek(max(0, size - 8))
        place = int.from_bytes(file.read(8), "big")
        if size < 2**31:  # older systems leave the upper half unset
            place &= 2**31 - 1
        place += -place % 8
        if not 0 < place < size - _HEADER.size:
            return 0
        file.seek(place)
        sample_type, _, epochs = _HEADER.unpack(file.read(_HEADER.size))
    return epochs if sample_type in _SAMPLE_TYPES and 0 < epochs < size - place else 0
