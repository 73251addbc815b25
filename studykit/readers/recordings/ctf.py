"""CTF data sets.

MNE's reader is not used. It refuses a set with no head coils, as fetal ones are, or no compensation
table; counts every bad segment from the first trial; and reads a whole trial, which may be the
whole recording, for any part of it. Values and positions are the same as its own.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, MAX_HEADER_BYTES, refuse_above
from studykit.readers.recordings.gaps import (
    Piece,
    Span,
    in_pieces,
    read_end_to_end,
    with_bad_spans,
)
from studykit.readers.recordings.signal_file import Channel, Role, SignalFile

# In the resource file: samples a trial, channels, rate, length, trials, samples before the trigger.
_SIZES_AT, _SIZES = 1288, struct.Struct(">ih2xddh2xi")
_REMARK_SIZE_AT, _REMARK_AT = 1836, 1844  # then come the filters, the names and the sensors
_NAME = np.dtype("S32")
_SENSOR = np.dtype(
    {
        "names": ["type", "gains", "position_cm"],
        "formats": [">i2", (">f8", 2), (">f8", 3)],
        "offsets": [0, 8, 48],
        "itemsize": 1328,
    }
)
_ROLES = dict.fromkeys(range(4), Role.REFERENCE) | dict.fromkeys(range(4, 8), Role.MAGNETIC)
_ROLES |= {11: Role.STIMULUS}
_ELECTRODE = 9
# From the dewar's frame to that of FIF files: a turn of 45 degrees, and a shift along the axis.
_TURN, _SHIFT_M = np.array([[1, -1, 0], [1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5, (0, 0, 0.19)
_DATA_AT = 8
_SAMPLE = np.dtype(">i4")
_SYSTEM_CLOCK = "SCLK01"
_LISTS = ("BadChannels", "bad.segments", "ClassFile.cls", "MarkerFile.mrk")


@dataclass(frozen=True)
class _Trials:
    """A trial holds its channels one after another. `places` gives each trial's file and byte."""

    samples: int
    places: list[tuple[Path, int]]

    def read(self, trial: int, picks: Sequence[int], start: int, stop: int) -> np.ndarray:
        path, origin = self.places[trial]
        rows = []
        with path.open("rb") as file:
            for pick in picks:
                file.seek(origin + _SAMPLE.itemsize * (pick * self.samples + start))
                rows.append(np.fromfile(file, _SAMPLE, stop - start))
        return np.array(rows)


def open_ctf(folder: Path) -> SignalFile:
    resource = _member(folder, ".res4")
    refuse_above(resource.stat().st_size, MAX_HEADER_BYTES, "bytes of header")
    header = resource.read_bytes()
    if not header.startswith(b"MEG") or len(header) < _SIZES_AT + _SIZES.size:
        raise RecordingError(f"{resource.name} is not a CTF resource file.")
    samples, count, fs_hz, _, claimed, before_trigger = _SIZES.unpack_from(header, _SIZES_AT)
    refuse_above(count, MAX_CHANNELS, "channels")
    if min(samples, count, fs_hz) <= 0:
        raise RecordingError(f"{resource.name} is damaged: it describes no signal.")
    trials = _trials(_member(folder, ".meg4"), samples, count)
    names, sensors = _sensors(header, count)
    length = _recorded(trials, names)
    edges = np.minimum(samples * np.arange(-(-length // samples) + 1), length)
    gains = 1 / np.where(sensors["gains"].all(axis=1), sensors["gains"].prod(axis=1), 1)

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        def of_trial(trial: int, first: int, last: int) -> Floats:
            return gains[list(picks), None] * trials.read(trial, picks, first, last)

        return read_end_to_end(edges, of_trial, len(picks), start, stop)

    notes: tuple[str, ...] = ()
    if length < claimed * samples:
        notes = (
            f"the data set is shorter than its header says: it holds {length / fs_hz:g} of"
            f" {claimed * samples / fs_hz:g} s, so it was stopped early or is cut short",
        )
    bad = {name.partition("-")[0] for name in _text(folder / "BadChannels").split()}
    channels = tuple(
        replace(channel, role=Role.BAD) if channel.name.partition("-")[0] in bad else channel
        for channel in (_channel(*own, length, fs_hz) for own in zip(names, sensors, strict=True))
    )
    lists = (folder / name for name in _LISTS if (folder / name).is_file())
    files = (resource, *dict.fromkeys(path for path, _ in trials.places), *lists)
    file = SignalFile("CTF", channels, read, notes, files=files)
    file = with_bad_spans(file, [*_bad_spans(folder, samples / fs_hz, before_trigger / fs_hz)])
    if before_trigger > 0:  # then each trial waited for a trigger
        file = in_pieces(file, [Piece(size / fs_hz) for size in np.diff(edges)], "triggered trials")
    return file


def _member(folder: Path, suffix: str) -> Path:
    """The files keep their names when the folder is renamed."""
    if (named := folder / f"{folder.stem}{suffix}").is_file():
        return named
    others = [path for path in folder.glob(f"[!.]*{suffix}") if path.is_file()]
    if len(others) != 1:
        raise RecordingError(f"this CTF data set lacks {named.name}.")
    return others[0]


def _trials(first: Path, samples: int, count: int) -> _Trials:
    """Past 2 GB the samples go on in `.1_meg4`, `.2_meg4` and so on."""
    size, path, number = _SAMPLE.itemsize * samples * count, first, 0
    places: list[tuple[Path, int]] = []
    while path.is_file():
        whole, rest = divmod(max(0, path.stat().st_size - _DATA_AT), size)
        places += [(path, _DATA_AT + size * trial) for trial in range(whole)]
        if rest:
            break
        number += 1
        path = first.with_suffix(f".{number}_meg4")
    if not places:
        raise RecordingError(f"{first.name} is cut short: it ends within the first trial.")
    return _Trials(samples, places)


def _sensors(header: bytes, count: int) -> tuple[list[str], np.ndarray]:
    def number(place: int, size: int) -> int:
        return int.from_bytes(header[place : place + size], "big")

    place = _REMARK_AT + number(_REMARK_SIZE_AT, 4) + 2
    for _ in range(number(place - 2, 2)):  # a filter ends with the number of its parameters
        place += 18 + 8 * number(place + 16, 2)
    if place + count * (_NAME.itemsize + _SENSOR.itemsize) > len(header):
        raise RecordingError("its resource file (.res4) is cut short.")
    names = np.frombuffer(header, _NAME, count, place)
    sensors = np.frombuffer(header, _SENSOR, count, place + names.nbytes)
    return [name.partition(b"\0")[0].decode("latin-1") for name in names], sensors


def _channel(name: str, sensor: np.void, length: int, fs_hz: float) -> Channel:
    role = _ROLES.get(int(sensor["type"]))
    if role not in (Role.MAGNETIC, Role.REFERENCE):
        return Channel(name, length, fs_hz, "V" if sensor["type"] == _ELECTRODE else "", role)
    position_m = tuple(_TURN @ sensor["position_cm"] / 100 + _SHIFT_M)
    return Channel(
        name, length, fs_hz, "T", role, position_m if any(sensor["position_cm"]) else None
    )


def _recorded(trials: _Trials, names: Sequence[str]) -> int:
    """The number of samples before the zeros that fill a set which was stopped early."""
    clock = [at for at, name in enumerate(names) if name.startswith(_SYSTEM_CLOCK)][:1]
    if clock:
        for trial in reversed(range(len(trials.places))):
            if len(running := np.flatnonzero(trials.read(trial, clock, 0, trials.samples))):
                return trial * trials.samples + int(running[-1]) + 1
    return len(trials.places) * trials.samples


def _bad_spans(folder: Path, trial_s: float, trigger_s: float) -> Iterator[Span]:
    """Times count from their trial's trigger. Segments number trials from 1, the others from 0."""
    for line in filter(str.strip, _text(folder / "bad.segments").splitlines()):
        try:
            trial, start_s, end_s = map(float, line.split())
        except ValueError:
            raise RecordingError(
                f"bad.segments has the line {line[:60]!r}, not a trial, a start and an end."
            ) from None
        origin_s = (trial - 1) * trial_s + trigger_s
        yield Span(origin_s + start_s, origin_s + end_s)
    for (trial,) in _bad_rows(folder / "ClassFile.cls", 1):
        yield Span(trial * trial_s, (trial + 1) * trial_s)
    for trial, time_s in _bad_rows(folder / "MarkerFile.mrk", 2):
        marked_s = trial * trial_s + trigger_s + time_s
        yield Span(marked_s, marked_s)


def _bad_rows(path: Path, width: int) -> Iterator[list[float]]:
    """The rows of numbers under each class or marker whose name starts with BAD."""
    for section in re.split(r"(?m)^NAME:\s*", _text(path))[1:]:
        if section.lower().startswith("bad"):
            table = section.partition("TRIAL NUMBER")[2].partition("CLASSGROUPID")[0]
            rows = (line.split() for line in table.splitlines()[1:])
            yield from ([*map(float, row)] for row in rows if len(row) == width)


def _text(path: Path) -> str:
    if not path.is_file():
        return ""
    refuse_above(path.stat().st_size, MAX_HEADER_BYTES, f"bytes in {path.name}")
    return path.read_text("latin-1")
