"""A recording's file, opened as a request asks and read a stretch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import quantity
from studykit.readers.limits import FS_RANGE_HZ, MAX_DURATION_S, refuse_above
from studykit.readers.paths import blaming
from studykit.readers.recording import Kind, Recording, Request
from studykit.readers.recordings.detection import identify, open_file
from studykit.readers.recordings.meg import meg_files
from studykit.readers.recordings.signal_file import Channel, SignalFile
from studykit.readers.recordings.time_column import TIME_UNITS_S
from studykit.readers.recordings.wfdb_record import wfdb_files
from studykit.readers.selection import Selection, evident_kind, select
from studykit.readers.series import annotated_files, evident_series_kind

STEP_VALUES = 4_000_000  # read at once, so that a library's float64 copies stay small
_SAME_RATE = 1e-3
_SPLINE_MARGIN = 16


@dataclass(frozen=True)
class Source:
    """`start_s` and `end_s` bound the stretch to use, counting from the file's start.

    `rate_given` is true if `fs_hz` is the user's word and not the file's.
    """

    request: Request
    fs_hz: float
    rate_given: bool
    start_s: float
    end_s: float
    notes: tuple[str, ...]
    file: SignalFile = field(repr=False)
    selection: Selection = field(repr=False)

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self._names(self.selection.signal)

    @property
    def maternal_names(self) -> tuple[str, ...]:
        return self._names(self.selection.maternal)

    @property
    def reference_names(self) -> tuple[str, ...]:
        return self._names(self.selection.reference)

    def read(self, start_s: float, end_s: float) -> Recording:
        """In the file's units; where those differ, in that of the first channel."""
        start, stop = self._samples(start_s, end_s)
        chosen = self.selection
        picks = chosen.signal + chosen.maternal + chosen.reference
        values = self._values(picks, start, stop)
        units = [quantity(self.file.channels[pick].unit) for pick in picks]
        for row, unit in zip(values, units, strict=True):
            if unit and units[0] and unit != units[0] and unit[0] == units[0][0]:
                row *= unit[1] / units[0][1]
        blank_spans(values, self.request, start / self.fs_hz, self.fs_hz)
        samples, maternal, reference = np.split(
            values, np.cumsum([len(chosen.signal), len(chosen.maternal)])
        )
        positions = [self.file.channels[pick].position_m for pick in chosen.signal]
        placed = None not in positions and len(set(positions)) > 1
        return Recording(
            samples,
            self.fs_hz,
            start / self.fs_hz,
            self.channel_names,
            maternal,
            reference,
            np.array(positions) if placed else None,
        )

    def read_stimulus(self) -> Floats | None:
        """The trigger channel that changes most, at `fs_hz` from `start_s` to `end_s`, if any."""
        start, stop = self._samples(self.start_s, self.end_s)
        traces = (self._values([pick], start, stop, order=0)[0] for pick in self.selection.stimulus)
        return max(traces, key=lambda trace: (np.abs(np.diff(trace)) > 0).sum(), default=None)

    def _names(self, picks: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.file.channels[pick].name for pick in picks)

    def _samples(self, start_s: float, end_s: float) -> tuple[int, int]:
        start = round(max(start_s, self.start_s) * self.fs_hz)
        return start, max(start, round(min(end_s, self.end_s) * self.fs_hz))

    def _values(self, picks: list[int], start: int, stop: int, order: int = 3) -> Floats:
        values = np.empty((len(picks), stop - start), np.float32)
        rates = [self.file.channels[pick].fs_hz or self.fs_hz for pick in picks]
        step = STEP_VALUES // len(self.file.channels)
        with blaming(self.request.path), np.errstate(over="ignore"):
            for rate in set(rates):
                rows = [row for row, own in enumerate(rates) if own == rate]
                group = [picks[row] for row in rows]
                for first in range(start, stop, step):
                    last = min(stop, first + step)
                    if rate == self.fs_hz:
                        part = self.file.read(group, first, last)
                    else:
                        places = np.arange(first, last) * (rate / self.fs_hz)
                        part = _interpolated(self.file, group, places, order)
                    values[rows, first - start : last - start] = part
        for row in values:
            row[np.isinf(row)] = np.nan
        return values


def open_source(request: Request) -> Source:
    with blaming(request.path):
        file = open_file(request.path)
        selection = select(file.channels, request)
        notes = [*file.notes, *selection.notes]
        used = [file.channels[at] for at in selection.signal + selection.maternal]
        fastest = max(used, key=lambda channel: channel.fs_hz or 0)
        fs_hz, rate_notes = sampling_rate(file, fastest, request, _is_waveform_rate)
        given = fastest.fs_hz is None and file.time_step is None
        given |= fastest.fs_hz is None and fs_hz == request.fs_hz
        if not _is_waveform_rate(fs_hz):
            advice = " For a heart rate trace, set kind to fhr." if fs_hz < FS_RANGE_HZ[0] else ""
            raise RecordingError(
                f"{'fs_hz' if given else 'its sampling rate'} is {fs_hz:g} Hz, but a heart signal"
                f" needs {FS_RANGE_HZ[0]:g} to {FS_RANGE_HZ[1]:g}.{advice}"
            )
        if len({channel.fs_hz for channel in used}) > 1:
            notes.append(f"the slower channels are interpolated to {fs_hz:g} Hz")
        start_s, end_s, stretch_notes = stretch_of(request, fastest.length, fs_hz)
        notes += [*rate_notes, *stretch_notes]
        return Source(request, fs_hz, given, start_s, end_s, tuple(notes), file, selection)


def sampling_rate(
    file: SignalFile, channel: Channel, request: Request, is_usual: Callable[[float], bool]
) -> tuple[float, list[str]]:
    """The file's own rate, else the request's, with notes.

    A time column that names no unit has the one that agrees with the request's rate, or else the
    likeliest one that gives a rate which `is_usual`.
    """
    own_hz, notes = channel.fs_hz, []
    if own_hz is None and file.time_step:
        rates = {unit: round(1 / (file.time_step * size), 9) for unit, size in TIME_UNITS_S.items()}
        if request.fs_hz and (
            file.time_step == 1 or any(_agree(rate, request.fs_hz) for rate in rates.values())
        ):
            return request.fs_hz, []
        unit = next((u for u, rate in rates.items() if is_usual(rate)), None)
        # 0, 1, 2 may count a waveform's samples as well as milliseconds.
        if unit and not (file.time_step == 1 and unit != "seconds"):
            own_hz = rates[unit]
            if unit != "seconds" or file.time_step >= 1:
                notes.append(f"the time column names no unit, and is taken to be in {unit}")
    fs_hz = own_hz or request.fs_hz
    if fs_hz is None:
        raise RecordingError("the file does not give its sampling rate. Give it as fs_hz.")
    if request.fs_hz and not _agree(fs_hz, request.fs_hz):
        notes.append(f"fs_hz is {request.fs_hz:g}, but the file's own {fs_hz:g} Hz is used")
    return fs_hz, notes


def stretch_of(request: Request, length: int, fs_hz: float) -> tuple[float, float, list[str]]:
    """The start and end in seconds of what is asked for and there, with notes."""
    duration_s, notes = length / fs_hz, []
    refuse_above(duration_s, MAX_DURATION_S, "seconds of signal")
    start_s, end_s = request.start_s or 0.0, min(request.end_s or math.inf, duration_s)
    if round(end_s * fs_hz) <= round(start_s * fs_hz):
        raise RecordingError(f"start_s is {start_s:g}, but the signal ends at {end_s:g} s.")
    if (request.end_s or 0) > duration_s + 1:
        notes.append(f"end_s is {request.end_s:g}, but the signal ends at {duration_s:g} s")
    if any(first_s >= duration_s for first_s, _ in request.bad_spans):
        notes.append(f"bad_spans goes past the signal's end at {duration_s:g} s")
    return start_s, end_s, notes


def blank_spans(values: Floats, request: Request, start_s: float, fs_hz: float) -> None:
    """Set the request's bad spans to NaN, in `values` whose last axis runs from `start_s`."""
    for first_s, last_s in request.bad_spans:
        first = math.floor(round((first_s - start_s) * fs_hz, 6))
        last = math.ceil(round((last_s - start_s) * fs_hz, 6))
        values[..., max(0, first) : max(0, last)] = np.nan


def resolve_kind(request: Request) -> Kind:
    """The request's kind, else the one that the file leaves no doubt about."""
    if request.kind:
        return request.kind
    with blaming(request.path):
        kind = evident_series_kind(request.path)
        if kind is None and identify(request.path)[0] != "sheet":
            channels = open_file(request.path).channels
            if request.channels:
                channels = tuple(channels[at] for at in select(channels, request).signal)
            kind = evident_kind(channels)
        if kind is None:
            raise RecordingError(
                "the file does not show what it holds. Set kind to fmcg, fecg (abdominal), ecg"
                " (one heart), rr (intervals), beats (their times) or fhr (a heart rate trace)."
            )
        return kind


def files_of(request: Request) -> list[Path]:
    """Every file whose bytes bear on the result."""
    with blaming(request.path):
        form, path = identify(request.path)
        if form == "wfdb":
            open_file(path)  # names a missing signal file
            return wfdb_files(path)
        if form == "meg":
            return meg_files(path)
        return annotated_files(path) if form == "annotations" else [path]


def _is_waveform_rate(fs_hz: float) -> bool:
    return FS_RANGE_HZ[0] <= fs_hz <= FS_RANGE_HZ[1]


def _agree(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz / other_hz - 1) <= _SAME_RATE


def _interpolated(file: SignalFile, picks: list[int], places: Floats, order: int) -> Floats:
    """The channels between their samples, by a spline of this order. NaN beside a NaN."""
    from scipy.ndimage import map_coordinates

    length = file.channels[picks[0]].length
    first = max(0, min(int(places[0]), length) - _SPLINE_MARGIN)
    last = min(length, int(places[-1]) + _SPLINE_MARGIN)
    places, rows = places - first, []
    for row in file.read(picks, first, last):
        known, steps = np.isfinite(row), np.arange(len(row))
        filled = np.interp(steps, steps[known], row[known]) if known.any() else np.zeros(len(row))
        values = map_coordinates(filled, [places], order=order, mode="nearest")
        rows.append(np.where(np.interp(places, steps, ~known) > 0, np.nan, values))
    return np.array(rows)
