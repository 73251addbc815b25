"""The arrays in .npy and .npz files. Nothing in them is unpickled."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from studykit.errors import RecordingError
from studykit.readers.limits import (
    MAX_DEFLATE_RATIO,
    MAX_VALUES_IN_MEMORY,
    refuse_above,
    refuse_unless_it_fits,
)
from studykit.readers.recordings.variables import SMALL, Stored, Struct

START = b"\x93NUMPY"


def read_npy(path: Path) -> Struct:
    with path.open("rb") as file:
        shape, dtype = _checked_header(file, path.stat().st_size)
    if dtype.names:
        table = np.load(path, mmap_mode="r")
        return {name: table[name] for name in dtype.names}
    if math.prod(shape) <= SMALL:
        return {"": _plain(np.load(path))}
    return {"": Stored(shape, dtype, lambda part: np.array(np.load(path, mmap_mode="r")[part]))}


def read_npz(path: Path) -> Struct:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        values = 0
        for member in members:
            with archive.open(member) as file:
                size = min(member.file_size, MAX_DEFLATE_RATIO * path.stat().st_size)
                values += math.prod(_checked_header(file, size)[0])
    refuse_above(values, MAX_VALUES_IN_MEMORY, "values (a .npy file may have more)")
    refuse_unless_it_fits(
        sum(member.file_size for member in members), "Save it as .npy, which is read in parts."
    )
    with np.load(path, allow_pickle=False) as arrays:
        return {member.filename[:-4]: _plain(arrays[member.filename]) for member in members}


def _plain(array: np.ndarray) -> Any:
    return array.astype(str).tolist() if array.dtype.kind in "US" else array


def _checked_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    forms = np.lib.format
    old = forms.read_magic(file) == (1, 0)
    shape, _, dtype = (forms.read_array_header_1_0 if old else forms.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise RecordingError(
            "it holds pickled Python objects, which could run code and are never loaded."
            " Save plain arrays."
        )
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise RecordingError(f"the file is cut short: its header claims an array of {shape}.")
    return shape, dtype
