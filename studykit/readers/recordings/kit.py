"""KIT, Yokogawa and Ricoh recordings (.con and .sqd), through MNE."""

from __future__ import annotations

import struct
from pathlib import Path

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, refuse_above
from studykit.readers.recordings.mne_raw import file_of_raw, quietly
from studykit.readers.recordings.signal_file import SignalFile

# The file starts with a directory whose entries give an offset, a size, a capacity and a count.
_ENTRY = struct.Struct("<Iiii")
_ENTRIES = range(10, 257)
_SYSTEM_ENTRY, _CHANNELS_ENTRY, _SAMPLES_ENTRY = 1, 4, 9
_BITS_AT = 728  # a sample's size, in the system's description; 4 less up to version 2, revision 3


def is_kit(head: bytes) -> bool:
    """The first entry describes the directory itself."""
    if len(head) < _ENTRY.size * _ENTRIES.start:
        return False
    offset, size, _, count = _ENTRY.unpack_from(head)
    return offset == 0 and size == _ENTRY.size and count in _ENTRIES


def open_kit(path: Path) -> SignalFile:
    import mne

    with path.open("rb") as file:
        head = file.read(_ENTRY.size * _ENTRIES.start)
    if len(head) < _ENTRY.size * _ENTRIES.start or _ENTRY.unpack_from(head)[3] not in _ENTRIES:
        raise RecordingError("it does not start as a KIT file does.")
    refuse_above(
        _ENTRY.unpack_from(head, _ENTRY.size * _CHANNELS_ENTRY)[3], MAX_CHANNELS, "channels"
    )
    try:
        raw = quietly(mne.io.read_raw_kit, path, stim=None, allow_unknown_format=True)
    except TypeError as error:
        if "epochs" not in str(error):
            raise
        raise RecordingError("it holds evoked epochs, not a continuous recording.") from error
    offset = _ENTRY.unpack_from(head, _ENTRY.size * _SAMPLES_ENTRY)[0]
    with path.open("rb") as file:
        file.seek(_ENTRY.unpack_from(head, _ENTRY.size * _SYSTEM_ENTRY)[0])
        version = struct.unpack("<ii", file.read(8))
        file.seek(_BITS_AT - (4 if version <= (2, 3) else 0) - 8, 1)
        sample_bytes = int.from_bytes(file.read(4), "little") // 8
    if offset + sample_bytes * int(raw.n_times) * len(raw.ch_names) > path.stat().st_size:
        raise RecordingError("the file is cut short: it claims more data than it holds.")
    return file_of_raw(raw, "KIT")
