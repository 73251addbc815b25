"""A recording's file, opened as a request asks and read a stretch at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import conversion
from studykit.readers.limits import FS_RANGE_HZ, MAX_DURATION_S, refuse_above
from studykit.readers.paths import blaming
from studykit.readers.recording import Kind, Recording, Request
from studykit.readers.recordings.detection import has_header, identify, open_file
from studykit.readers.recordings.matrices import file_of_array
from studykit.readers.recordings.mne_raw import file_of_raw
from studykit.readers.recordings.signal_file import SignalFile
from studykit.readers.recordings.variables import STEP_VALUES
from studykit.readers.sampling import is_waveform_rate, rate_of, with_rates
from studykit.readers.selection import Selection, evident_kind, select
from studykit.readers.series import annotated_files, evident_series_kind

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
        units = [self.file.channels[pick].unit for pick in picks]
        for row, unit in zip(values, units, strict=True):
            if unit != units[0]:
                row *= conversion(unit, units[0]) or 1.0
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
        return source_of_file(open_file(request.path), request)


def source_of_raw(raw: Any, request: Request) -> Source:
    """From an MNE Raw in memory, with its marks of bad channels and stretches."""
    with blaming(request.path):
        return source_of_file(file_of_raw(raw, "MNE Raw"), request)


def source_of_array(samples: Any, request: Request, names: Sequence[str] | None = None) -> Source:
    """From one channel, or several in rows or columns, at the request's `fs_hz`."""
    with blaming(request.path):
        return source_of_file(file_of_array(samples, names), request)


def source_of_file(file: SignalFile, request: Request) -> Source:
    if file.doubt and not request.channels:
        raise RecordingError(file.doubt)
    file, given = with_rates(file, request, is_waveform_rate)
    selection = select(file.channels, request)
    used = [file.channels[at] for at in selection.signal + selection.maternal]
    fastest = max(used, key=lambda channel: (channel.fs_hz, channel.length))
    fs_hz, notes = rate_of(fastest, request, given)
    if not is_waveform_rate(fs_hz):
        advice = " For a heart rate trace, set kind to fhr." if fs_hz < FS_RANGE_HZ[0] else ""
        raise RecordingError(
            f"{'fs_hz' if given else 'its sampling rate'} is {fs_hz:g} Hz, but a heart signal"
            f" needs {FS_RANGE_HZ[0]:g} to {FS_RANGE_HZ[1]:g}.{advice}"
        )
    if len({channel.fs_hz for channel in used}) > 1:
        notes.append(f"the slower channels are interpolated to {fs_hz:g} Hz")
    start_s, end_s, stretch_notes = stretch_of(request, fastest.length, fs_hz)
    every_note = (*file.notes, *selection.notes, *notes, *stretch_notes)
    return Source(request, fs_hz, given, start_s, end_s, every_note, file, selection)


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
        return evident_series_kind(request.path) or kind_of_file(open_file(request.path), request)


def kind_of_file(file: SignalFile, request: Request) -> Kind:
    """As `resolve_kind`, for a signal that is open already."""
    channels = file.channels
    if request.channels:
        channels = tuple(channels[at] for at in select(channels, request).signal)
    if kind := request.kind or evident_kind(channels):
        return kind
    raise RecordingError(
        "the file does not show what it holds. Set kind to fmcg, fecg (abdominal), ecg (one heart),"
        " rr (intervals), beats (their times) or fhr (a heart rate trace)."
    )


def files_of(request: Request) -> list[Path]:
    """Every file whose bytes bear on the result. What a header shows to be past a limit is refused
    here, before anything reads the whole file."""
    with blaming(request.path):
        form, path = identify(request.path)
        if form == "annotations":
            return annotated_files(path)
        if not has_header(form, path):
            return [path]
        file = open_file(path)
        longest_s = max(own.length / (own.fs_hz or math.inf) for own in file.channels)
        refuse_above(longest_s, MAX_DURATION_S, "seconds of signal")
        return list(dict.fromkeys([*([] if path.is_dir() else [path]), *file.files]))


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
        lost = (np.interp(places, steps, ~known) > 0) | (places > len(row))
        rows.append(np.where(lost, np.nan, values))
    return np.array(rows)
