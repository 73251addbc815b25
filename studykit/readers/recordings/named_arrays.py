"""The arrays among a file's variables, each with the rate, labels and units saved beside it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from studykit.errors import RecordingError
from studykit.readers.labels import role_of_label
from studykit.readers.recordings.signal_file import Role
from studykit.readers.recordings.time_column import (
    PRINTED_PRECISION,
    rate_of_step,
)
from studykit.readers.recordings.variables import (
    Opaque,
    Rows,
    Struct,
    is_array,
    number_of,
    rows_of,
    texts_of,
)
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed

_RATE = re.compile(
    r"(fs|sr|sf|sfreq|srate|fsamp(le)?|rate|samp(le|ling)?_?(rate|freq|frequency))(_?hz)?"
)
_LABELS = re.compile(
    r"((ch|chan|channel|lead|sig|signal)_?)?(labels?|names?|titles?)|channels?|leads?"
)
_UNITS = re.compile(r"units?")
_ANY_SIGNAL = re.compile(r"data|values?|sig(nal)?s?|samples|x|y")


@dataclass(frozen=True)
class Matrix:
    """`scopes` are the structs around it, innermost first."""

    name: str
    rows: Rows
    scopes: tuple[Struct, ...]

    @property
    def leaf(self) -> str:
        """Its field's name, or its struct's where the field is only called `data` or the like."""
        *outer, own = self.name.split(".")
        bare = _ANY_SIGNAL.fullmatch(key_of(own)) and outer
        return outer[-1] if bare and role_of_label(outer[-1], "") is not Role.UNKNOWN else own

    @property
    def fs_hz(self) -> float | None:
        """The nearest rate, else the only one in the file."""
        for scope in self.scopes:
            if rates := {*_rates(scope, self.name.rpartition(".")[2])}:
                return rates.pop() if len(rates) == 1 else None
        rates = {rate for scope in _structs(self.scopes[-1]) for rate in _rates(scope, "")}
        return rates.pop() if len(rates) == 1 else None


def matrices_in(variables: Struct) -> list[Matrix]:
    """Every vector and matrix of real numbers."""
    found = [*_arrays(variables, "", ())]
    arrays = [(name, value, scopes) for name, value, scopes in found if is_array(value)]
    flat = [
        Matrix(name, rows_of(value), scopes)
        for name, value, scopes in arrays
        if 1 <= sum(size > 1 for size in value.shape) <= 2
    ]
    largest = max((math.prod(value.shape) for _, value, _ in arrays), default=0)
    if flat and largest <= 100 * max(math.prod(matrix.rows.values.shape) for matrix in flat):
        return flat
    if any(isinstance(value, Opaque) for _, value, _ in found):
        raise RecordingError(
            "it holds a MATLAB object, such as a table or timetable, which only MATLAB can open."
            " Save its columns as plain arrays, or write it as text."
        )
    held = listed(f"{name or 'an array'} {v.shape} {v.dtype}" for name, v, _ in found)
    raise RecordingError(
        f"it holds no vector or matrix of real numbers to use, only: {held or 'nothing'}."
    )


def _arrays(value: Any, name: str, scopes: tuple[Struct, ...]) -> Iterator[tuple[str, Any, tuple]]:
    if isinstance(value, dict):
        for key, field in value.items():
            yield from _arrays(field, f"{name}.{key}".lstrip("."), (value, *scopes))
    elif isinstance(value, list):
        for number, cell in enumerate(value, 1):
            yield from _arrays(cell, f"{name}({number})" if len(value) > 1 else name, scopes)
    elif value is not None and not isinstance(value, str):
        yield name, value, scopes


def _structs(struct: Struct) -> Iterator[Struct]:
    yield struct
    for field in struct.values():
        if isinstance(field, dict):
            yield from _structs(field)


def _rates(scope: Struct, leaf: str) -> Iterator[float]:
    """Under a rate's name, perhaps with the array's own; or Spike2's interval between samples."""
    for key, value in scope.items():
        words = key_of(key)
        own = words.removeprefix(f"{key_of(leaf)}_").removesuffix(f"_{key_of(leaf)}")
        if _RATE.fullmatch(own):
            rate = number_of(value.get(leaf) if isinstance(value, dict) else value)
            yield from [rate] if rate else []
        elif key == "interval" and "values" in scope and (step_s := number_of(value)):
            yield rate_of_step(step_s, PRINTED_PRECISION)


def labels_of(matrix: Matrix, count: int, *, nearest: bool = False) -> list[str] | None:
    """A name for each of `count` channels: from anywhere in the file, or from its own struct."""
    if nearest:
        return _texts(matrix.scopes[:1] if "." in matrix.name else (), _LABELS, count)
    return _texts((*matrix.scopes, *_structs(matrix.scopes[-1])), _LABELS, count)


def units_of(matrix: Matrix, count: int) -> list[str]:
    return _texts(matrix.scopes[:1], _UNITS, count) or [""] * count


def _texts(scopes: Sequence[Struct], name: re.Pattern[str], count: int) -> list[str] | None:
    """The first field of such a name with a text for each of `count` channels."""
    fields = (field for scope in scopes for field in scope.items())
    texts = (texts_of(value) for key, value in fields if name.fullmatch(key_of(key)))
    return next((own for own in texts if len(own) == count and any(own)), None)
