"""Signals among a file's arrays, with the channels in rows or in columns."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import CARDIAC, RATES, role_of_label
from studykit.readers.limits import MAX_CHANNELS, refuse_above
from studykit.readers.recordings.signal_file import Channel, Role, Runs, SignalFile
from studykit.readers.recordings.time_column import is_time, timing_of
from studykit.readers.recordings.variables import Stored, Variables, read_variables
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed

_RATE = re.compile(
    r"(fs|sr|sf|sfreq|srate|fsamp(le)?|rate|samp(le|ling)?_?(rate|freq|frequency))(_?hz)?"
)
_LABELS = re.compile(r"((ch|chan|channel|lead|sig|signal)_?)?(labels?|names?)|channels|leads")
_PROBE_SAMPLES = 5000


@dataclass(frozen=True)
class _Matrix:
    name: str
    values: np.ndarray | Stored

    @property
    def length(self) -> int:
        return max(self.values.shape)

    @property
    def rows(self) -> int:
        return math.prod(self.values.shape) // self.length

    def part(self, start: int, stop: int) -> np.ndarray:
        """(channels, samples)"""
        axis = self.values.shape.index(self.length)
        values = self.values[(slice(None),) * axis + (slice(start, stop),)]
        return np.moveaxis(values, axis, -1).reshape(self.rows, -1)

    def row(self, row: int) -> Floats:
        step = max(1, 4_000_000 // self.rows)
        parts = (self.part(start, start + step)[row] for start in range(0, self.length, step))
        return np.concatenate([part.astype(float) for part in parts])


def open_matrices(path: Path) -> SignalFile:
    form, variables = read_variables(path)
    matrices = _matrices(variables)
    named = [
        matrix for matrix in matrices if role_of_label(_leaf(matrix.name), "") in CARDIAC + RATES
    ]
    length = max(matrix.length for matrix in named or matrices)
    used = [matrix for matrix in matrices if matrix.length == length]
    refuse_above(sum(matrix.rows for matrix in used), MAX_CHANNELS, "channels")
    axes = [
        (matrix, 0)
        for matrix in used
        if is_time(_leaf(matrix.name), matrix.part(0, _PROBE_SAMPLES)[0])
    ]
    places = [(m, row) for m in used for row in range(m.rows)]
    places = [(m, row) for m, row in places if row or not any(m is axis for axis, _ in axes)]
    if not places:
        raise RecordingError(
            "its values only rise, as times do. If they are the times of beats, set kind to beats."
        )
    fs_hz, runs = _rate_hz(variables), Runs(np.array([0, length]), np.zeros(1, int))
    step = None
    if axes:
        axis = axes[0][0]
        timing = timing_of(_leaf(axis.name) if axis.rows == 1 else "", axis.row(0))
        fs_hz, step, runs = fs_hz or timing.fs_hz, timing.step, timing.runs
    arrays = list(dict.fromkeys(matrix.name for matrix, _ in places))
    names = _labels(variables, len(places)) or [
        _leaf(matrix.name) if matrix.rows == 1 else f"{_leaf(matrix.name)}_{row + 1}"
        for matrix, row in places
    ]
    if arrays == [""]:
        names = [f"channel {number}" for number in range(1, len(places) + 1)]
    channels = tuple(
        Channel(name, runs.length, fs_hz, role=Role.OTHER if m.values.dtype == bool else None)
        for name, (m, _) in zip(names, places, strict=True)
    )

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        wanted = [places[pick] for pick in picks]
        needed = {matrix.name: matrix for matrix, _ in wanted}
        parts = {name: matrix.part(start, stop) for name, matrix in needed.items()}
        return np.array([parts[matrix.name][row] for matrix, row in wanted], np.float32)

    notes = runs.notes(fs_hz)
    if others := [m.name for m in matrices if length / 20 < m.length != length]:
        notes += (f"the signal is taken from {listed(arrays)}, not from {listed(others)}",)
    return SignalFile(form, channels, partial(runs.read, read), notes, time_step=step)


def read_vectors(path: Path, most: int) -> tuple[dict[str, Floats], float | None]:
    """Every row of numbers of at most `most` values by name, and the file's rate if it has one."""
    variables = read_variables(path)[1]
    vectors = {
        _leaf(matrix.name) if matrix.rows == 1 else f"{matrix.name}_{row + 1}": matrix.row(row)
        for matrix in _matrices(variables)
        if matrix.length <= most and matrix.rows <= 2
        for row in range(matrix.rows)
    }
    return vectors, _rate_hz(variables)


def _matrices(variables: Variables) -> list[_Matrix]:
    matrices = [
        _Matrix(name, values)
        for name, values in variables.items()
        if values.dtype.kind in "fiub" and math.prod(values.shape) > 1
    ]
    flat = [matrix for matrix in matrices if sum(size > 1 for size in matrix.values.shape) <= 2]
    if not flat or max(math.prod(m.values.shape) for m in matrices) > 100 * max(
        matrix.rows * matrix.length for matrix in flat
    ):
        held = listed(f"{name or 'an array'} {v.shape} {v.dtype}" for name, v in variables.items())
        raise RecordingError(
            f"it holds no vector or matrix of real numbers to use, only: {held or 'nothing'}."
        )
    return flat


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _rate_hz(variables: Variables) -> float | None:
    rates = {
        float(np.ravel(values[...])[0])
        for name, values in variables.items()
        if _RATE.fullmatch(key_of(_leaf(name)))
        and math.prod(values.shape) == 1
        and values.dtype.kind in "fiu"
    }
    return rates.pop() if len(rates) == 1 else None


def _labels(variables: Variables, count: int) -> list[str] | None:
    for name, values in variables.items():
        fits = values.dtype.kind in "US" and math.prod(values.shape) == count
        if fits and _LABELS.fullmatch(key_of(_leaf(name))):
            return [label.strip() for label in np.ravel(values[...]).astype(str).tolist()]
    return None
