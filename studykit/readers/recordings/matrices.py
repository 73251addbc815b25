"""Signals among the arrays of a file that follows no device's or toolbox's layout."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import CARDIAC, RATES, role_of_label
from studykit.readers.limits import MAX_CHANNELS, refuse_above
from studykit.readers.recordings.gaps import Piece, Runs, in_pieces, read_end_to_end
from studykit.readers.recordings.named_arrays import Matrix, labels_of, matrices_in, units_of
from studykit.readers.recordings.signal_file import Channel, Role, SignalFile
from studykit.readers.recordings.time_column import (
    ONLY_TIMES,
    is_time,
    rate_of_step,
    timing_of,
)
from studykit.readers.recordings.variables import (
    Struct,
    is_array,
    number_of,
    rows_of,
)
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed

_PIECES = re.compile(r"epoch|trial|segment|block|sweep", re.IGNORECASE)
_START = re.compile(r"(t_?)?start(_?time)?(_?s)?|onset(_s)?|t0")
_ELEMENT = re.compile(r"\(\d+\)")
_PROBE_SAMPLES = 5000


def open_matrices(variables: Struct, form: str) -> SignalFile:
    matrices = matrices_in(variables)
    named = [matrix for matrix in matrices if _is_hearts(matrix)]
    waveforms = [matrix for matrix in named if role_of_label(matrix.leaf, "") not in RATES]
    longest = max(matrices, key=lambda matrix: matrix.rows.length)
    # A rate that was derived from a waveform is far shorter than it.
    lengthy = [m for m in named if m.rows.length > longest.rows.length / 20]
    main = max(waveforms or lengthy or matrices, key=lambda matrix: matrix.rows.length)
    if not _ELEMENT.search(main.name):
        return _simultaneous(main, matrices, form)
    # The elements of a struct array or cell array.
    pattern = _ELEMENT.sub("()", main.name)
    twins = [matrix for matrix in matrices if _ELEMENT.sub("()", matrix.name) == pattern]
    if len(twins) == 1:
        return _simultaneous(main, matrices, form)
    files = [
        _simultaneous(twin, [m for m in matrices if _element(m) == _element(twin)], form)
        for twin in twins
    ]
    labels = [tuple(channel.name for channel in file.channels) for file in files]
    leads = all(labels_of(twin, twin.rows.count, nearest=True) for twin in twins)
    leads = leads and len(set(labels)) == len(labels)
    if leads and any(role_of_label(name, "") is not Role.UNKNOWN for own in labels for name in own):
        return _side_by_side(files, [""] * len(files))
    starts_s = [_start_s(twin) for twin in twins]
    if _PIECES.search(pattern) or len({*starts_s} - {None}) == len(twins):
        return _one_after_another(files, starts_s)
    file = _side_by_side(files, ["" if leads else _element(twin) for twin in twins])
    doubt = (
        f"the {len(twins)} elements of {pattern} may be leads, epochs or different subjects. Name"
        f" one in channels, or all if they were recorded together:"
        f" {listed(channel.name for channel in file.channels)}."
    )
    return replace(file, doubt=doubt)


def file_of_array(samples: Any, names: Sequence[str] | None) -> SignalFile:
    """An array in memory. Every row or column is a channel: none is taken for a time axis."""
    values = np.asarray(samples)
    if not is_array(values) or values.ndim not in (1, 2):
        raise RecordingError(
            f"the samples must be a vector or matrix of real numbers, not {values.shape}"
            f" {values.dtype}."
        )
    rows = rows_of(values, len(names or ()))
    refuse_above(rows.count, MAX_CHANNELS, "channels")
    if names and len(names) != rows.count:
        raise RecordingError(f"there are {len(names)} names for {rows.count} channels.")
    return rows.signal_file("array", [*map(str, names or ())], (), None)


def _simultaneous(main: Matrix, matrices: list[Matrix], form: str) -> SignalFile:
    """The arrays as long as `main`, one of which may be its time axis."""
    length, fs_hz = main.rows.length, main.fs_hz
    used = [m for m in matrices if m.rows.length == length and m.fs_hz in (fs_hz, None)]
    refuse_above(sum(matrix.rows.count for matrix in used), MAX_CHANNELS, "channels")
    axes = [m for m in used if is_time(m.leaf, m.rows.read([0], 0, _PROBE_SAMPLES)[0])]
    timed = {axis.name for axis in axes}
    places = [(m, row) for m in used for row in range(m.name in timed, m.rows.count)]
    if not places:
        raise RecordingError(ONLY_TIMES)
    clock, runs = None, Runs.unbroken(length)
    if axes:
        clock, runs = timing_of(
            axes[0].leaf if axes[0].rows.count == 1 else "", axes[0].rows.row(0)
        )
    names = labels_of(main, len(places)) or [_name(matrix, row, timed) for matrix, row in places]
    units = units_of(main, len(places))
    channels = tuple(
        Channel(name, runs.length, fs_hz, unit, Role.OTHER if m.rows.values.dtype == bool else None)
        for name, unit, (m, _) in zip(names, units, places, strict=True)
    )

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        wanted = [places[pick] for pick in picks]
        needed = {matrix.name: matrix.rows for matrix, _ in wanted}
        parts = {name: rows.read(range(rows.count), start, stop) for name, rows in needed.items()}
        return np.array([parts[matrix.name][row] for matrix, row in wanted], np.float32)

    notes = runs.notes(fs_hz)
    arrays = list(dict.fromkeys(matrix.name for matrix, _ in places))
    left = (m for m in matrices if m.rows.length > length / 20)
    if others := [m.name for m in left if m.name not in (*arrays, *timed)]:
        notes += (f"the signal is taken from {listed(arrays)}, not from {listed(others)}",)
    return SignalFile(form, channels, partial(runs.read, read), notes, clock=clock)


def _side_by_side(files: list[SignalFile], prefixes: list[str]) -> SignalFile:
    places = [(file, at) for file in files for at in range(len(file.channels))]
    channels = tuple(
        replace(
            own,
            name=(prefix if len(file.channels) == 1 else f"{prefix} {own.name}").strip()
            or own.name,
        )
        for file, prefix in zip(files, prefixes, strict=True)
        for own in file.channels
    )
    channels = tuple(
        replace(own, fs_hz=own.fs_hz or _clocked_hz(file))
        for own, (file, _) in zip(channels, places, strict=True)
    )

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        owners = (places[pick] for pick in picks)
        return np.concatenate(
            [
                Runs.unbroken(f.channels[at].length).read(f.read, [at], start, stop)
                for f, at in owners
            ]
        )

    return SignalFile(files[0].form, channels, read)


def _one_after_another(files: list[SignalFile], starts_s: list[float | None]) -> SignalFile:
    rates = {file.channels[0].fs_hz or _clocked_hz(file) for file in files}
    if len(rates) > 1 or len({len(file.channels) for file in files}) > 1:
        raise RecordingError(f"its {len(files)} epochs differ in their rate or their channels.")
    fs_hz, lengths = rates.pop(), [file.channels[0].length for file in files]
    edges = np.r_[0, np.cumsum(lengths)]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        def of_epoch(epoch: int, first: int, last: int) -> Floats:
            return files[epoch].read(picks, first, last)

        return read_end_to_end(edges, of_epoch, len(picks), start, stop)

    channels = tuple(replace(own, length=sum(lengths), fs_hz=fs_hz) for own in files[0].channels)
    if not fs_hz:
        return SignalFile(files[0].form, channels, read, epochs=tuple(lengths))
    pieces = [Piece(size / fs_hz, at_s) for size, at_s in zip(lengths, starts_s, strict=True)]
    return in_pieces(SignalFile(files[0].form, channels, read), pieces, "epochs")


def _clocked_hz(file: SignalFile) -> float | None:
    """An element's own time axis is in seconds unless it says otherwise."""
    clock = file.clock
    return rate_of_step(clock.step * (clock.unit_s or 1), clock.precision) if clock else None


def _element(matrix: Matrix) -> str:
    return matrix.name[: matrix.name.rfind(")") + 1]


def _start_s(matrix: Matrix) -> float | None:
    fields = matrix.scopes[0].items() if "." in matrix.name.removeprefix(_element(matrix)) else ()
    return next((number_of(value) for key, value in fields if _START.fullmatch(key_of(key))), None)


def _is_hearts(matrix: Matrix) -> bool:
    if is_time("", matrix.rows.read([matrix.rows.count - 1], 0, _PROBE_SAMPLES)[0]):
        return False  # the beats' times, under a name such as ecg_peaks
    names = [matrix.leaf, *(labels_of(matrix, 1, nearest=True) or ())]
    return any(role_of_label(name, "") in CARDIAC + RATES for name in names)


def _name(matrix: Matrix, row: int, timed: set[str]) -> str:
    if not matrix.name:
        return f"channel {row + (matrix.name not in timed)}"
    return matrix.leaf if matrix.rows.count == 1 else f"{matrix.leaf}_{row + 1}"
