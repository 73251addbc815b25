"""The variables in HDF5 files, of which MATLAB 7.3 is one kind.

Large arrays stay in the file, and no link to another file is followed. pymatreader does neither.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_DEFLATE_RATIO, refuse_above
from studykit.readers.recordings.variables import DEEPEST, SMALL, Opaque, Stored, Struct

START = b"\x89HDF\r\n\x1a\n"
MATLAB_AT = 512
_MOST_ITEMS = 500_000  # references may form a loop
_MOST_LOADED_BYTES = 200_000_000  # after which small arrays stay in the file too


def read_hdf5(path: Path, *, matlab: bool) -> Struct:
    import h5py

    with h5py.File(path, "r", locking=False) as root:
        return _Walk(path, matlab).group(root, 0)


class _Walk:
    def __init__(self, path: Path, matlab: bool) -> None:
        self._path, self._matlab, self._size = path, matlab, path.stat().st_size
        self._items = self._loaded_bytes = 0

    def group(self, group: Any, depth: int) -> Any:
        import h5py

        members = {
            key: group[key]
            for key in group
            if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink)
        }
        fields = {key: self._item(member, depth + 1) for key, member in members.items()}
        # A struct array keeps a list of references for each field. Unlike a cell, it has no class.
        listed = [isinstance(fields[key], list) and not _class_of(m) for key, m in members.items()]
        if _class_of(group) == "struct" and listed and all(listed):
            elements = zip(*fields.values(), strict=True)
            return [dict(zip(fields, element, strict=True)) for element in elements]
        return fields

    def _item(self, item: Any, depth: int) -> Any:
        import h5py

        self._items += 1
        refuse_above(self._items, _MOST_ITEMS, "or more variables")
        if depth > DEEPEST:
            return None
        if isinstance(item, h5py.Group):
            return self.group(item, depth)
        if not isinstance(item, h5py.Dataset) or not item.size or "MATLAB_empty" in item.attrs:
            return None
        if "MATLAB_object_decode" in item.attrs:
            return Opaque()
        name = item.name.strip("/").replace("/", ".")
        if item.external or item.is_virtual:
            raise RecordingError(f"the values of {name} lie in other files, which are not read.")
        if item.nbytes > (MAX_DEFLATE_RATIO if item.chunks else 1) * self._size:
            raise RecordingError(f"its header claims {item.shape} for {name}, more than it holds.")
        text = _class_of(item) == "char"
        if item.size > SMALL or (self._loaded_bytes > _MOST_LOADED_BYTES and item.size > 100):
            shape = item.shape[::-1] if self._matlab else item.shape
            return None if text else Stored(shape, item.dtype, partial(self._load, item.ref))
        self._loaded_bytes += item.nbytes
        if h5py.check_ref_dtype(item.dtype):
            cells = np.ravel(item[()])
            return [self._item(item.file[cell], depth + 1) if cell else None for cell in cells]
        if h5py.check_string_dtype(item.dtype):
            return np.array(item.asstr(errors="replace")[()], str).tolist()
        values = np.asarray(item[()])
        values = values.T if self._matlab else values
        if not text:
            return values
        lines = ["".join(map(chr, row)) for row in np.atleast_2d(values)]
        return lines[0] if len(lines) == 1 else lines

    def _load(self, reference: Any, part: tuple[slice, ...]) -> np.ndarray:
        import h5py

        with h5py.File(self._path, "r", locking=False) as file:
            return file[reference][part[::-1]].T if self._matlab else file[reference][part]


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else name
