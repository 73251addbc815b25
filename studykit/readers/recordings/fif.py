"""FIF files, through MNE."""

from __future__ import annotations

import struct
from pathlib import Path

from studykit.errors import RecordingError
from studykit.readers.recordings.mne_raw import file_of_raw, quietly
from studykit.readers.recordings.signal_file import SignalFile

START = b"\x00\x00\x00\x64\x00\x00\x00\x1f"
_BLOCK_START, _BLOCK_END = 104, 105


def open_fif(path: Path) -> SignalFile:
    import mne

    if path.suffix.lower() != ".gz":
        _check_whole(path)
    raw = quietly(mne.io.read_raw_fif, path, allow_maxshield="yes")
    return file_of_raw(raw, "FIF", [Path(name) for name in raw.filenames[1:]])


def _check_whole(path: Path) -> None:
    """MNE reads a file that was cut short as if it were a shorter recording."""
    size, place, depth = path.stat().st_size, 0, 0
    with path.open("rb") as file:
        if file.read(len(START)) != START:
            raise RecordingError("it does not start as a FIF file does.")
        while place + 16 <= size:
            file.seek(place)
            kind, _, length, following = struct.unpack(">iiii", file.read(16))
            if not 0 <= length <= size - place - 16:
                raise RecordingError("the file is cut short: it claims more data than it holds.")
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if following < 0 or 0 < following <= place:
                break
            place = following or place + 16 + length
    if depth > 0:
        raise RecordingError("the file is cut short: it ends before the recording does.")
