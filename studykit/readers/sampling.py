"""Which sampling rate holds: the file's own, its time column's, or the user's `fs_hz`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from studykit.errors import RecordingError
from studykit.readers.limits import FS_RANGE_HZ, TRACE_RANGE_HZ
from studykit.readers.recording import Request
from studykit.readers.recordings.gaps import Piece, in_pieces
from studykit.readers.recordings.signal_file import Channel, Clock, SignalFile
from studykit.readers.recordings.time_column import TIME_UNITS_S, rate_of_step

SAME_RATE = 1e-3
ROUGH_RATE = 3e-3  # half a beat a minute


def is_trace_rate(fs_hz: float) -> bool:
    """Devices store a rate about once a second, a whole number of times a minute, or every few
    minutes. So a step of 250 is in milliseconds, and one of 300 in seconds."""
    count = max(60 * fs_hz, 1 / (60 * fs_hz))
    whole = abs(count - round(count)) < 0.01
    return TRACE_RANGE_HZ[0] <= fs_hz <= TRACE_RANGE_HZ[1] and (whole or 0.45 < fs_hz < 1.1)


def is_waveform_rate(fs_hz: float) -> bool:
    return FS_RANGE_HZ[0] <= fs_hz <= FS_RANGE_HZ[1]


def with_rates(
    file: SignalFile, request: Request, is_usual: Callable[[float], bool]
) -> tuple[SignalFile, bool]:
    """The file with a rate for every channel, and whether only the user vouches for it.

    `is_usual` tells the rates that this kind of recording has, and so the unit of a time column
    that names none.
    """
    if all(channel.fs_hz for channel in file.channels):
        return file, False
    fs_hz, notes = _clocked(file.clock, request.fs_hz, is_usual) if file.clock else (None, [])
    given, fs_hz = fs_hz is None, fs_hz or request.fs_hz
    if fs_hz is None:
        raise RecordingError("the file does not give its sampling rate. Give it as fs_hz.")
    # The user's rate is the heart signal's, which may not be on every row.
    rows_hz = fs_hz * (min(channel.every for channel in file.channels) if given else 1)
    channels = tuple(replace(own, fs_hz=own.fs_hz or rows_hz / own.every) for own in file.channels)
    file = replace(file, channels=channels, notes=(*file.notes, *notes))
    return in_pieces(file, [Piece(size / rows_hz) for size in file.epochs], "epochs"), given


def rate_of(channel: Channel, request: Request, given: bool) -> tuple[float, list[str]]:
    """A channel's rate after `with_rates`, with a note if it is not the user's."""
    fs_hz = channel.fs_hz or 0.0
    if not request.fs_hz or abs(request.fs_hz / fs_hz - 1) <= SAME_RATE:
        return fs_hz, []
    if given:
        return fs_hz, [f"{channel.name} has a value in one row of {channel.every}: {fs_hz:g} Hz"]
    return fs_hz, [f"fs_hz is {request.fs_hz:g}, but the file's own {fs_hz:g} Hz is used"]


def _clocked(
    clock: Clock, given_hz: float | None, is_usual: Callable[[float], bool]
) -> tuple[float | None, list[str]]:
    """The time column's rate, or the user's where the column allows it. None if it shows none."""
    units = {"": clock.unit_s} if clock.unit_s else TIME_UNITS_S
    rates = {name: rate_of_step(clock.step * size, clock.precision) for name, size in units.items()}
    # 0, 1, 2 may count samples.
    counts = not clock.unit_s and abs(clock.step - 1) <= clock.precision
    if given_hz and not counts:
        allowed = max(SAME_RATE, 2 * clock.precision)
        if any(abs(rate / given_hz - 1) <= allowed for rate in rates.values()):
            return given_hz, []
    if clock.unit_s:
        rough = f"the time column gives the rate only to {clock.precision:.1%}; fs_hz can settle it"
        return rates[""], [rough] * (clock.precision > ROUGH_RATE and not given_hz)
    unit = next((name for name, rate in rates.items() if is_usual(rate)), None)
    if unit == "seconds" and clock.step < 0.9:
        return rates[unit], []
    if unit is None or given_hz or (counts and unit != "seconds"):
        return None, []
    return rates[unit], [f"the time column names no unit, and is taken to be in {unit}"]
