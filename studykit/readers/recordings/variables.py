"""The named arrays in MATLAB and NumPy files. Nothing in them is unpickled or followed."""

from __future__ import annotations

import math
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_DEFLATE_RATIO, MAX_VALUES_IN_MEMORY, refuse_above

NPY_START, HDF5_START = b"\x93NUMPY", b"\x89HDF\r\n\x1a\n"
_SMALL = 100_000  # arrays up to this size are read at once
_DEEPEST = 4
_MATLAB_HEADER_BYTES = 128


@dataclass(frozen=True)
class Stored:
    """A large array that stays in its file, which is open only while a part is read."""

    path: Path
    key: str | None  # within an HDF5 file
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, part: Any) -> np.ndarray:
        if self.key is None:
            return np.array(np.load(self.path, mmap_mode="r")[part])
        import h5py

        with h5py.File(self.path, "r", locking=False) as file:
            return file[self.key][part]


Variables = dict[str, np.ndarray | Stored]


def read_variables(path: Path) -> tuple[str, Variables]:
    """The format's name, and every array of numbers or text. A field is named `struct.field`."""
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(NPY_START):
        return "NumPy", _npy(path)
    if head.startswith(b"PK"):
        return "NumPy", _npz(path)
    if HDF5_START in (head[:8], head[512:]):
        import h5py

        with h5py.File(path, "r", locking=False) as root:
            form = "MATLAB 7.3" if head.startswith(b"MATLAB") else "HDF5"
            return form, dict(_hdf5(path, root, 0))
    if path.suffix.lower() != ".mat" and not head.startswith(b"MATLAB"):
        raise RecordingError("it does not start as a NumPy or HDF5 file does.")
    return "MATLAB", _matlab(path, head)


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


def _npy(path: Path) -> Variables:
    with path.open("rb") as file:
        shape, dtype = _checked_header(file, path.stat().st_size)
    if dtype.names:
        table = np.load(path, mmap_mode="r")
        return {name: table[name] for name in dtype.names}
    return {"": np.load(path) if math.prod(shape) <= _SMALL else Stored(path, None, shape, dtype)}


def _npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        values = 0
        for member in members:
            with archive.open(member) as file:
                size = min(member.file_size, MAX_DEFLATE_RATIO * path.stat().st_size)
                values += math.prod(_checked_header(file, size)[0])
    refuse_above(values, MAX_VALUES_IN_MEMORY, "values (a .npy file may have more)")
    with np.load(path, allow_pickle=False) as arrays:
        return {member.filename[:-4]: arrays[member.filename] for member in members}


def _hdf5(path: Path, group: Any, depth: int) -> Iterator[tuple[str, np.ndarray | Stored]]:
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        name = item.name.strip("/").replace("/", ".")
        if isinstance(item, h5py.Group) and depth < _DEEPEST:
            yield from _hdf5(path, item, depth + 1)
        if not isinstance(item, h5py.Dataset) or not item.size or "MATLAB_empty" in item.attrs:
            continue
        if item.external or item.is_virtual:
            raise RecordingError(f"the values of {name} lie in other files, which are not read.")
        ratio = MAX_DEFLATE_RATIO if item.chunks else 1
        if item.nbytes > ratio * path.stat().st_size:
            raise RecordingError(f"its header claims {item.shape} for {name}, more than it holds.")
        if item.size > _SMALL:
            yield name, Stored(path, item.name, item.shape, item.dtype)
        elif h5py.check_ref_dtype(item.dtype):
            cells = [item.file[reference] for reference in item[()].ravel() if reference]
            if all(map(_is_text, cells)):
                yield name, np.array([text for cell in cells for text in _texts(cell)])
        elif h5py.check_string_dtype(item.dtype):
            yield name, np.array(item.asstr()[()], str)
        else:
            yield name, np.array(_texts(item)) if _is_text(item) else np.asarray(item[()])


def _is_text(item: Any) -> bool:
    return item.attrs.get("MATLAB_class") in (b"char", "char") and item.size <= _SMALL


def _texts(item: Any) -> list[str]:
    return ["".join(map(chr, row)) for row in np.atleast_2d(item[()].T)]


def _matlab(path: Path, head: bytes) -> Variables:
    from scipy.io import loadmat, whosmat

    version_4 = 0 in head[:4]
    if not version_4 and head[126:_MATLAB_HEADER_BYTES] not in (b"IM", b"MI"):
        raise RecordingError("it does not start as a MATLAB file does.")
    size = path.stat().st_size
    if not version_4:
        _check_elements(path, "little" if head[126:128] == b"IM" else "big")
    with warnings.catch_warnings(action="ignore"):
        values = sum(math.prod(shape) for _, shape, _ in whosmat(path))
        if values > size * (1 if version_4 else MAX_DEFLATE_RATIO):
            raise RecordingError(f"its header claims {values:,} values, more than it holds.")
        refuse_above(values, MAX_VALUES_IN_MEMORY, "values (a -v7.3 file may have more)")
        content = loadmat(path, simplify_cells=True)
    return dict(_flattened({k: v for k, v in content.items() if not k.startswith("__")}, ""))


def _check_elements(path: Path, order: Any) -> None:
    size, place = path.stat().st_size, _MATLAB_HEADER_BYTES
    with path.open("rb") as file:
        while place + 8 <= size:
            file.seek(place + 4)
            place += 8 + int.from_bytes(file.read(4), order)
    if place > size:
        raise RecordingError("the file is cut short: it claims more data than it holds.")


def _flattened(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, np.ndarray]]:
    for key, value in fields.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, np.ndarray | int | float | str):
            array = np.asarray(value)
            if array.dtype == object and all(isinstance(cell, str) for cell in array.flat):
                array = array.astype(str)
            yield prefix + key, array
