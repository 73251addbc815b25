"""The variables in MATLAB files before version 7.3, through SciPy.

SciPy loads such a file whole and allocates whatever a header claims, so every array is measured
first, however deep in a struct or cell it lies.
"""

from __future__ import annotations

import math
import struct
import warnings
import zlib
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
from studykit.readers.recordings.variables import DEEPEST, Opaque, Struct

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element
_CONTAINERS, _DENSE = (1, 2, 3), (4, *range(6, 16))  # classes: cell, struct, object; text, numbers
_OBJECT_BYTES = 500  # what SciPy and Python spend on any array, however small
_CHUNK_BYTES = 1_000_000
_ADVICE = "Save it with -v7.3, which is read in parts."


def read_matlab5(path: Path) -> Struct:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    with warnings.catch_warnings(action="ignore"):
        if 0 in head[:4]:  # version 4: plain matrices
            values = sum(math.prod(shape) for _, shape, _ in whosmat(path))
            if values > path.stat().st_size:
                raise RecordingError(f"its header claims {values:,} values, more than it holds.")
            refuse_unless_it_fits(2 * path.stat().st_size, _ADVICE)
        elif head[126:] in (b"IM", b"MI"):
            _Measure("<" if head[126:] == b"IM" else ">").file(path)
        else:
            raise RecordingError("it does not start as a MATLAB file does.")
        content = loadmat(path)
    return {key: _plain(value, 1) for key, value in content.items() if not key.startswith("__")}


def _plain(value: Any, depth: int) -> Any:
    if type(value).__name__ == "MatlabOpaque":
        return Opaque()
    if not isinstance(value, np.ndarray) or not value.size or depth > DEEPEST:
        return None
    if value.dtype.kind == "U":
        return str(value.item()) if value.size == 1 else value.ravel().tolist()
    if names := value.dtype.names:
        elements = [{n: _plain(cell[n], depth + 1) for n in names} for cell in value.ravel("F")]
        return elements[0] if len(elements) == 1 else elements
    if value.dtype == object:
        return [_plain(cell, depth + 1) for cell in value.ravel("F")]
    return value


class _Inflated:
    """A compressed element, read forwards without holding it."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left, self._stream = file, size, zlib.decompressobj()
        self._ready, self._at = b"", 0

    def read(self, count: int) -> bytes:
        while len(self._ready) - self._at < count and self._more():
            pass
        self._at += count
        return self._ready[self._at - count : self._at]

    def seek(self, count: int, _whence: int) -> None:
        """What is skipped is inflated only if something after it is read."""
        self._at += count

    def _more(self) -> bool:
        packed = self._stream.unconsumed_tail
        if not packed:
            packed = self._file.read(min(_CHUNK_BYTES, self._left))
            self._left -= len(packed)
        fresh = self._stream.decompress(packed, _CHUNK_BYTES)
        passed = min(self._at, len(self._ready))
        self._ready, self._at = self._ready[passed:] + fresh, self._at - passed
        return bool(fresh or packed) and not (self._stream.eof and not fresh)


class _Measure:
    """Walks the tags of a file, and refuses it as soon as it claims too much."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._values = self._bytes = 0

    def file(self, path: Path) -> None:
        size, place = path.stat().st_size, _HEADER_BYTES
        with path.open("rb") as file:
            while place + 8 <= size:
                file.seek(place)
                kind, length = self._tag(file)
                place += 8 + length
                if place > size:
                    raise _cut_short()
                stream: Any = file
                if kind == _COMPRESSED:
                    stream, most = _Inflated(file, length), MAX_DEFLATE_RATIO * length
                    kind, length = self._tag(stream)
                    if length > most:
                        raise _cut_short()
                if kind == _MATRIX:
                    self._bytes += length
                    self._matrix(stream, length, 0)
        refuse_unless_it_fits(self._bytes, _ADVICE)

    def _matrix(self, stream: Any, left: int, depth: int) -> None:
        """The elements of an array: its flags, its shape, its name, then its content."""
        self._bytes += _OBJECT_BYTES
        number, array_class = 0, 0
        while left >= 8:
            kind, length = self._tag(stream)
            length = 0 if kind >> 16 else length  # up to four bytes fit in the tag itself
            left -= 8 + length + -length % 8
            if left < -7:
                raise _cut_short()
            unread = length + -length % 8
            if kind == _MATRIX and depth < 100:
                self._matrix(stream, length, depth + 1)
                unread -= length
            elif number < 2 and 0 < length <= 256:
                words = np.frombuffer(stream.read(unread)[:length], f"{self._order}u4").tolist()
                unread = 0
                if number == 0:
                    array_class = words[0] & 0xFF
                else:
                    self._claim(array_class, math.prod(words), left)
            stream.seek(unread, 1)
            number += 1
        stream.seek(max(left, 0), 1)

    def _claim(self, array_class: int, count: int, left: int) -> None:
        if array_class not in _CONTAINERS + _DENSE:
            return
        if count > max(left, 1000):  # a struct with no fields holds nothing
            raise RecordingError(f"its header claims {count:,} values, more than it holds.")
        self._values += count
        refuse_above(self._values, MAX_VALUES_IN_MEMORY, "values (a -v7.3 file may have more)")
        if count > _CHUNK_BYTES:
            objects = count * _OBJECT_BYTES if array_class in _CONTAINERS else 0
            refuse_unless_it_fits(self._bytes + objects, _ADVICE)

    def _tag(self, stream: Any) -> tuple[int, int]:
        if len(tag := stream.read(8)) < 8:
            raise _cut_short()
        kind, length = struct.unpack(f"{self._order}II", tag)
        return kind, length


def _cut_short() -> RecordingError:
    return RecordingError("the file is cut short: it claims more data than it holds.")
