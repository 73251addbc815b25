"""Bedside monitors' exports in which a row is not one sample of every channel.

Either a row holds a whole packet after its time stamp, or a column names the signal that each row
belongs to, or both. An export with a row for each sample is plain text with a coarse time column.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import CARDIAC, RATES, role_of_label
from studykit.readers.limits import FS_RANGE_HZ, MAX_CHANNELS, refuse_above, refuse_unless_it_fits
from studykit.readers.recordings.delimited import is_value, rows_of_lines, stamp_columns
from studykit.readers.recordings.gaps import Runs
from studykit.readers.recordings.signal_file import Channel, Role, SignalFile
from studykit.readers.recordings.stamps import Stamps
from studykit.readers.recordings.text_parts import Text
from studykit.readers.recordings.time_column import (
    is_time_name,
    rate_of_step,
    timing_of,
    unit_s,
    unix_unit_s,
)
from studykit.readers.sheets.grid import key_of, split_rows
from studykit.readers.sheets.numbers import is_missing, is_number, parse_number
from studykit.readers.wording import quoted

_DELIMITERS = "\t;,|"
_SHORTEST_PACKET = 8
_WITHIN_CELL = re.compile(r"[\s^,;|]+")
_VALUE_NAME = re.compile(
    r"val|values?|data|samples?|wave(form)?(_?samples)?|amplitude|reading|[mu]v"
)
_LABEL_NAME = re.compile(r"(wave|signal|channel|lead|parameter|param)(_?(name|label|id))?|label")
_BYTES_A_SAMPLE = 50  # with its time, and the copies that finding the gaps takes


@dataclass(frozen=True)
class Packets:
    """Which cells of a row hold its time, its signal's name and its samples."""

    delimiter: str
    skipped: int
    time: list[int]
    time_name: str
    unit_s: float
    label: int | None
    samples: slice
    name: str


def packets_of(lines: Sequence[str]) -> Packets | None:
    """The layout, if it is one of these."""
    last = next((line for line in reversed(lines[:-1]) if line.strip()), "")
    delimiter = next((mark for mark in _DELIMITERS if mark in re.sub('"[^"]*"', "", last)), None)
    if delimiter is None:
        return None
    rows = [_trimmed(row) for row in rows_of_lines(lines[:-1], delimiter)]
    timed = [at for at, row in enumerate(rows) if len(row) > 1 and is_value(_values(row[-1])[0])]
    if len(timed) < 3:
        return None
    body, header = [rows[at] for at in timed], rows[timed[0] - 1] if timed[0] else []
    time = stamp_columns(body) or [at for at, name in enumerate(header) if is_time_name(name)][:1]
    if not time or min(map(len, body)) <= time[-1] + 1:
        return None
    headed = any(role_of_label(name, "") in CARDIAC + RATES for name in header)
    label = _label_column(body, header)
    if label is not None and headed and not _take_turns([row[label] for row in body]):
        label = None
    first = _first_sample(body, header, max(*time, label or 0) + 1)
    if first is None:
        if label is None:
            return None
        if (first := _value_column(body, header, [*time, label])) is None:
            if _take_turns([row[label] for row in body]):
                raise RecordingError(
                    "several signals take turns in its rows, but it is not clear which column holds"
                    " their values. Head that column Value."
                )
            return None
        samples = slice(first, first + 1)
    else:
        samples = slice(first, None)
    names = [*header, *[""] * len(body[0])]
    name = re.sub(r"[\W_]*\d+\]?$", "", names[first])
    start, unit = parse_number(body[0][time[0]]), 1.0
    if start is not None:
        unit = unit_s(names[time[0]]) or unix_unit_s(start) or 1.0
    packets = Packets(delimiter, timed[0], time, names[time[0]], unit, label, samples, name)
    if label is not None or len(_values(body[0][-1])) > 1:
        return packets
    one_name = len({re.sub(r"\d", "", cell) for cell in header[first:]}) <= 1
    return packets if one_name and _runs_on(body, packets) else None


def open_packets(text: Text, packets: Packets) -> SignalFile:
    signals = _signals(text, packets)
    origin = min(float(times[0]) for times, _ in signals.values())
    channels, stored, notes, unit = [], [], [], packets.unit_s
    for name, (times, values) in signals.items():
        try:
            clock, runs = timing_of(packets.time_name, times, unit)
        except RecordingError:
            if len(signals) == 1 or role_of_label(name, "") is not Role.OTHER:
                raise
            continue  # a cuff's pressure, say, taken now and then
        if clock is None:
            continue
        fs_hz = rate_of_step(clock.step * unit, clock.precision)
        runs = replace(runs, placed=runs.placed + round((times[0] - origin) * unit * fs_hz))
        channels.append(Channel(name or "channel 1", runs.length, fs_hz))
        stored.append((runs, values))
        notes += [f"{name}: {note}" if len(signals) > 1 else note for note in runs.notes(fs_hz)]
    if not channels:
        raise RecordingError("it holds too few time stamps to show a sampling rate.")

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.concatenate([_placed(*stored[pick], start, stop) for pick in picks])

    return SignalFile("monitor export", tuple(channels), read, tuple(notes))


def _placed(runs: Runs, values: Floats, start: int, stop: int) -> Floats:
    return runs.read(lambda _, first, last: values[None, first:last], [0], start, stop)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row = row[:-1]
    return row


def _values(cell: str) -> list[str]:
    """A packet in one cell has spaces, commas or HL7's carets between its samples."""
    return (
        [cell] if is_number(cell) and " " not in cell else _WITHIN_CELL.split(cell.strip("[]{}() "))
    )


def _label_column(body: list[list[str]], header: list[str]) -> int | None:
    """A column in which a few signals' names recur. With one name, only a signal's will do."""
    for at in range(min(map(len, body)) - 1):
        cells = [row[at] for row in body]
        labels = set(cells)
        if 2 * len(labels) > len(cells) or not all(labels) or any(":" in cell for cell in labels):
            continue
        titled = at < len(header) and _LABEL_NAME.fullmatch(key_of(header[at]))
        known = (role_of_label(label, "") is not Role.UNKNOWN for label in labels)
        if titled or (not any(map(is_value, labels)) and any(known)):
            return at
    return None


def _take_turns(labels: list[str]) -> bool:
    return sum(one != other for one, other in pairwise(labels)) > 2


def _value_column(body: list[list[str]], header: list[str], others: list[int]) -> int | None:
    width = min(map(len, body))
    numeric = [at for at in range(width) if at not in others and all(is_value(r[at]) for r in body)]
    titled = [
        at for at in numeric if at < len(header) and _VALUE_NAME.fullmatch(key_of(header[at]))
    ]
    return (titled or numeric)[0] if len(titled or numeric) == 1 else None


def _first_sample(body: list[list[str]], header: list[str], earliest: int) -> int | None:
    """Where a row's packet starts, past any counter or setting. None if rows hold no packet."""
    if np.median([len(_values(row[-1])) for row in body]) >= _SHORTEST_PACKET:
        return len(body[0]) - 1 if len({len(row) for row in body}) == 1 else None
    if max(map(len, body)) - earliest < _SHORTEST_PACKET:
        return None
    for at in range(earliest, min(map(len, body))):
        numbers = [parse_number(row[at]) for row in body]
        steps = np.diff(np.array(numbers, float))
        titled = at < len(header) and _VALUE_NAME.match(key_of(header[at]))
        if titled or (None not in numbers and (steps < 0).any() and len(set(numbers)) > 3):
            return at
    return None


def _runs_on(body: list[list[str]], packets: Packets) -> bool:
    """Whether the rows are packets, and not samples of many channels: they come too slowly for a
    waveform, and each takes up the signal where the last left it."""
    times = _times(Stamps(packets.time_name), body, packets)
    if np.ptp(times) * packets.unit_s / (len(times) - 1) <= 1 / FS_RANGE_HZ[0]:
        return False
    rows = [_numbers(row[packets.samples]) for row in body]
    within = np.nanmean(np.abs(np.concatenate([np.diff(row) for row in rows])))
    between = np.nanmean([abs(later[0] - row[-1]) for row, later in pairwise(rows)])
    along = np.nanmean([abs(later[0] - row[0]) for row, later in pairwise(rows)])
    return bool(between < 4 * within and along > within / 2)


def _times(stamps: Stamps, rows: list[list[str]], packets: Packets) -> Floats:
    cells = [" ".join(row[at] for at in packets.time) for row in rows]
    if cells and is_number(cells[0]):
        return _numbers(cells)
    try:
        return stamps.seconds(cells)
    except ValueError as error:
        raise RecordingError(f"its time stamp {quoted(str(error))} is no time.") from None


def _numbers(cells: list[str]) -> Floats:
    try:
        return np.array(cells, float)
    except ValueError:
        values = [parse_number(cell, "," if "," in cell else ".") for cell in cells]
    for cell, value in zip(cells, values, strict=True):
        if value is None and not is_missing(cell):
            raise RecordingError(f"it holds {quoted(cell)} among its samples, which is no number.")
    return np.array(values, float)


def _rows(text: Text, packets: Packets) -> Iterator[list[list[str]]]:
    needed = max(*packets.time, packets.label or 0, packets.samples.start)
    for where in text.parts(packets.skipped):
        rows = [row for row in split_rows(text.at(where), packets.delimiter) if any(row)]
        if short := next((row for row in rows if len(row) <= needed), None):
            raise RecordingError(f"the row {quoted(' '.join(short))} lacks its samples.")
        yield rows


def _signals(text: Text, packets: Packets) -> dict[str, tuple[Floats, Floats]]:
    """Each signal's samples, and their times: NaN but for the first of each packet."""
    parts: dict[str, list[tuple[Floats, Floats]]] = defaultdict(list)
    clock, count = Stamps(packets.time_name), 0
    for rows in _rows(text, packets):
        times = _times(clock, rows, packets)
        labels = np.array(
            [packets.name if packets.label is None else r[packets.label] for r in rows]
        )
        for label in dict.fromkeys(labels.tolist()):
            own = np.flatnonzero(labels == label)
            cells = [_trimmed(rows[at][packets.samples]) or [""] for at in own]
            cells = [_values(row[0]) if len(row) == 1 else row for row in cells]
            values = _numbers([cell for row in cells for cell in row]).astype(np.float32)
            stamped = np.full(len(values), np.nan)
            stamped[np.r_[0, np.cumsum([len(row) for row in cells[:-1]], dtype=int)]] = times[own]
            parts[label].append((stamped, values))
            count += len(values)
        refuse_above(len(parts), MAX_CHANNELS, "channels")
        refuse_unless_it_fits(_BYTES_A_SAMPLE * count, "Export a shorter stretch.")
    return {
        label: (np.concatenate([t for t, _ in own]), np.concatenate([v for _, v in own]))
        for label, own in parts.items()
    }
