"""The variables of a MATLAB, HDF5 or NumPy file, as one kind of tree whatever the container.

A struct or group is a dict, a cell or struct array a list, text a str or a list of them, and
numbers an array with the shape that its writer saw.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.readers.recordings.signal_file import Channel, SignalFile

Struct = dict[str, Any]
SMALL = 100_000  # arrays up to this size are read at once
DEEPEST = 8  # toolboxes keep their whole history in nested structs
STEP_VALUES = 4_000_000  # read at once, so that a library's float64 copies stay small


@dataclass(frozen=True)
class Stored:
    """A large array that stays in its file. `load` takes a slice for each axis."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[tuple[slice, ...]], np.ndarray]

    def __getitem__(self, part: tuple[slice, ...]) -> np.ndarray:
        return self.load((*part, *[slice(None)] * (len(self.shape) - len(part))))


@dataclass(frozen=True)
class Opaque:
    """An object that only MATLAB can open, such as a table."""


@dataclass(frozen=True)
class Rows:
    """An array seen as (channels, samples), with time along `axis`."""

    values: np.ndarray | Stored
    axis: int

    @property
    def length(self) -> int:
        return self.values.shape[self.axis]

    @property
    def count(self) -> int:
        return math.prod(self.values.shape) // self.length

    def read(self, picks: Sequence[int], start: int, stop: int) -> np.ndarray:
        values = self.values[(slice(None),) * self.axis + (slice(start, stop),)]
        values = np.moveaxis(values, self.axis, -1)
        return values.reshape(self.count, values.shape[-1])[list(picks)]

    def signal_file(
        self, form: str, names: Sequence[str], units: Sequence[str], fs_hz: float | None
    ) -> SignalFile:
        """Names and units count only if there is one for each row."""
        if len(names) != self.count:
            names = [f"channel {at + 1}" for at in range(self.count)]
        channels = tuple(
            Channel(name, self.length, fs_hz, units[at] if len(units) == self.count else "")
            for at, name in enumerate(names)
        )
        return SignalFile(form, channels, self.read)

    def row(self, row: int) -> Floats:
        step = max(1, STEP_VALUES // self.count)
        parts = (self.read([row], start, start + step)[0] for start in range(0, self.length, step))
        return np.concatenate([part.astype(float) for part in parts])


def is_array(value: Any) -> bool:
    """Whether it is one or more real numbers."""
    numbers = isinstance(value, np.ndarray | Stored) and value.dtype.kind in "fiub"
    return numbers and math.prod(value.shape) > 0


def rows_of(values: np.ndarray | Stored, count: int = 0) -> Rows:
    """Time runs along the longest axis, unless only another leaves `count` channels."""
    size = math.prod(values.shape)
    fitting = [axis for axis, length in enumerate(values.shape) if length * count == size]
    return Rows(values, fitting[-1] if fitting else int(np.argmax(values.shape)))


def numbers_of(value: Any) -> Floats:
    """A whole array, or an empty one for anything else."""
    return np.asarray(value[()], float) if is_array(value) else np.empty(0)


def number_of(value: Any) -> float | None:
    if not is_array(value) or math.prod(value.shape) != 1:
        return None
    return float(numbers_of(value).item())


def texts_of(value: Any) -> list[str]:
    """The lines of a character matrix or the texts in a cell array. An empty cell is blank."""
    if isinstance(value, str):
        return [value.strip(" \0")]
    return ["".join(texts_of(cell)) for cell in value] if isinstance(value, list) else []


def elements_of(value: Any) -> list[Struct]:
    """The elements of a struct array, of which there may be one or none."""
    cells = value if isinstance(value, list) else [value]
    return [cell for cell in cells if isinstance(cell, dict)]


def structs_in(value: Any, name: str = "") -> Iterator[tuple[str, Struct]]:
    """Every struct from the top down, with its name as MATLAB would write it."""
    if isinstance(value, dict):
        yield name, value
        for key, field in value.items():
            yield from structs_in(field, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list):
        for number, cell in enumerate(value, 1):
            yield from structs_in(cell, f"{name}({number})")
