"""EEGLAB data sets: a struct in a .set or .mat file, with the samples in it or in a .fdt file.

MNE's reader is not used. It loads a set whatever its size, needs fields that scripts leave out,
and refuses one that has epochs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import CARDIAC, role_of_label
from studykit.readers.recordings.gaps import Piece, in_pieces, read_end_to_end
from studykit.readers.recordings.signal_file import Channel, Read, Role, SignalFile
from studykit.readers.recordings.variables import (
    Struct,
    elements_of,
    is_array,
    number_of,
    rows_of,
    texts_of,
)

_SAMPLE = np.dtype("<f4")
_BOUNDARY, _NUMERIC_BOUNDARY = "boundary", -99


def is_eeglab(struct: Struct) -> bool:
    return {"data", "srate"} <= struct.keys() and bool({"nbchan", "chanlocs"} & struct.keys())


def open_eeglab(struct: Struct, path: Path) -> SignalFile:
    fs_hz, data = number_of(struct["srate"]), struct["data"]
    sensors = elements_of(struct.get("chanlocs"))
    count = int(number_of(struct.get("nbchan")) or len(sensors))
    epochs, files = 1, []
    if not fs_hz or not ((isinstance(data, str) and count) or is_array(data)):
        raise RecordingError("this EEGLAB data set has no samples, or no rate.")
    if isinstance(data, str):
        epochs = int(number_of(struct.get("trials")) or 1)
        length = epochs * int(number_of(struct.get("pnts")) or 0)
        files = [_samples_file(path, data, count * length)]
        length = length or files[0].stat().st_size // (_SAMPLE.itemsize * count)
        read: Read = partial(_read_fdt, files[0], count)
    elif len(data.shape) == 3:
        count, epochs, length = data.shape[0], data.shape[2], math.prod(data.shape[1:])
        read = partial(_read_epochs, data)
    else:
        rows = rows_of(data, count)
        count, length, read = rows.count, rows.length, rows.read
    sensors = sensors if len(sensors) == count else [{}] * count
    channels = tuple(_channel(sensor, at, length, fs_hz) for at, sensor in enumerate(sensors))
    file = SignalFile("EEGLAB", channels, read, files=tuple(files))
    if epochs > 1:
        return in_pieces(file, [Piece(length / epochs / fs_hz)] * epochs, "epochs")
    return in_pieces(file, _between_boundaries(struct, length, fs_hz), "parts between boundaries")


def _channel(sensor: Struct, at: int, length: int, fs_hz: float) -> Channel:
    """The type settles what the label leaves open."""
    name = "".join(texts_of(sensor.get("labels"))) or f"channel {at + 1}"
    role, typed = role_of_label(name, ""), role_of_label("".join(texts_of(sensor.get("type"))), "")
    if role is Role.UNKNOWN or (typed in CARDIAC and role not in CARDIAC):
        role = typed
    return Channel(name, length, fs_hz, role=role)


def _samples_file(path: Path, name: str, values: int) -> Path:
    """A renamed set still holds the old name of its samples' file."""
    named = path.with_name(PureWindowsPath(name).name)
    if named.suffix.lower() == ".dat":
        raise RecordingError("its samples are in EEGLAB's old .dat layout. Save the set again.")
    found = next((file for file in (path.with_suffix(".fdt"), named) if file.is_file()), None)
    if found is None:
        raise RecordingError(f"its samples are in {named.name}, which is not beside it.")
    if (held := found.stat().st_size // _SAMPLE.itemsize) != values and values:
        raise RecordingError(
            f"{found.name} is cut short or belongs to another set: it holds {held:,} values, not"
            f" {values:,}."
        )
    return found


def _read_fdt(path: Path, count: int, picks: Sequence[int], start: int, stop: int) -> Floats:
    values = np.fromfile(
        path, _SAMPLE, (stop - start) * count, offset=start * count * _SAMPLE.itemsize
    )
    return values.reshape(-1, count).T[list(picks)]


def _read_epochs(data: np.ndarray, picks: Sequence[int], start: int, stop: int) -> Floats:
    def of_epoch(epoch: int, first: int, last: int) -> Floats:
        return data[:, first:last, epoch : epoch + 1][list(picks), :, 0]

    edges = data.shape[1] * np.arange(data.shape[2] + 1)
    return read_end_to_end(edges, of_epoch, len(picks), start, stop)


def _between_boundaries(struct: Struct, length: int, fs_hz: float) -> list[Piece]:
    """A boundary lies between two samples, counted from 1, where data were cut out or joined.

    The parts stay end to end, so that times are those that EEGLAB shows.
    """
    latencies = [
        number_of(event.get("latency")) or 0
        for event in elements_of(struct.get("event"))
        if texts_of(event.get("type")) == [_BOUNDARY]
        or number_of(event.get("type")) == _NUMERIC_BOUNDARY
    ]
    edges = {0, length, *(math.ceil(at) - 1 for at in latencies if 1 < at <= length)}
    return [Piece(size / fs_hz) for size in np.diff(sorted(edges))]
