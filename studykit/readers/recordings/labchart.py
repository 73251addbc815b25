"""LabChart's text and MATLAB exports. Each press of Start makes a block, with its own settings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import conversion
from studykit.readers.limits import MAX_CHANNELS, refuse_above
from studykit.readers.recordings.delimited import dialect_of, read_table
from studykit.readers.recordings.gaps import Piece, in_pieces, read_end_to_end
from studykit.readers.recordings.signal_file import Channel, SignalFile
from studykit.readers.recordings.text_parts import HEAD_LINES, Text
from studykit.readers.recordings.time_column import (
    PRINTED_PRECISION,
    lasting_jumps,
    rate_of_step,
    unit_s,
)
from studykit.readers.recordings.variables import (
    Struct,
    is_array,
    numbers_of,
    rows_of,
    texts_of,
)

_SETTING = re.compile(r"([A-Za-z]+)=(.*)")
_BLOCK_START = "Interval="
_INTERVAL = re.compile(r"(\d[\d.,]*(?:[eE][-+]?\d+)?) *(\w*)")
COMMENT = re.compile(r"[\t ]+#(\*|\d+ ).*")  # at a row's end, for all channels or for one
_NO_VALUE = ("*", "")
_DAY_S = 86_400


@dataclass(frozen=True)
class _Block:
    file: SignalFile
    start_s: float | None

    @property
    def duration_s(self) -> float:
        return max(own.length / (own.fs_hz or 1) for own in self.file.channels)


def is_text_export(lines: Sequence[str]) -> bool:
    keys = {found[1] for line in lines[:10] if (found := _SETTING.match(line))}
    return "Interval" in keys and bool(keys & {"ChannelTitle", "ExcelDateTime", "TimeFormat"})


def open_text_export(text: Text) -> SignalFile:
    blocks = []
    for section in text.sections(_BLOCK_START):
        lines = section.head
        skipped = next(
            (at for at, line in enumerate(lines) if line.strip() and not _SETTING.match(line)), None
        )
        if skipped is not None:
            blocks.append(_text_block(replace(section, ignored=COMMENT), skipped))
    return _joined(blocks, "LabChart text")


def is_matlab_export(variables: Struct) -> bool:
    indexed = {"data", "datastart", "dataend", "samplerate"} <= variables.keys()
    return indexed or {"data_block1", "ticktimes_block1"} <= variables.keys()


def open_matlab_export(variables: Struct) -> SignalFile:
    blocks = _indexed_blocks(variables) if "datastart" in variables else _named_blocks(variables)
    return _joined(blocks, "LabChart MATLAB")


def _text_block(text: Text, skipped: int) -> _Block:
    """Settings, then rows of the time, perhaps a date, the channels, and perhaps a comment."""
    found = filter(None, map(_SETTING.match, text.head[:skipped]))
    settings = {setting[1]: _cells(setting[2]) for setting in found}
    interval = _INTERVAL.match("".join(settings.get("Interval", ())))
    if not interval or not (size_s := unit_s(interval[2] or "s")):
        raise RecordingError("a block's Interval is not a time.")
    step_s = float(interval[1].replace(",", ".")) * size_s
    names = settings.get("ChannelTitle") or []
    count = len(names or settings.get("Range", ()))
    lines = [COMMENT.sub("", line) for line in text.head[: skipped + HEAD_LINES]]
    dialect = dialect_of(lines, skipped, widths=range(count, count + 3) if count else ())
    count = count or max(1, dialect.width - 1)
    units = [span.rpartition(" ")[2] for span in settings.get("Range", ())]
    named = settings.get("UnitName", ())
    units = [
        named[at] if at < len(named) and named[at] not in _NO_VALUE else [*units, *[""] * count][at]
        for at in range(count)
    ]
    columns = list(range(dialect.width - count, dialect.width))
    timed = dialect.width > count and 0 in dialect.numeric
    dialect = replace(dialect, numeric=columns + [0] * timed, stamps=[])
    table = read_table(text, dialect, lambda _: count if timed else None)
    fs_hz = rate_of_step(step_s, PRINTED_PRECISION)
    file = table.signal_file("", names or [""] * count, units, columns=range(count), fs_hz=fs_hz)
    if timed:
        file = in_pieces(file, _by_time_column(table.times, fs_hz), "blocks")
    day = _INTERVAL.match("".join(settings.get("ExcelDateTime", ())[:1]))
    return _Block(file, float(day[1].replace(",", ".")) * _DAY_S if day else None)


def _by_time_column(times_s: Floats, fs_hz: float) -> list[Piece]:
    """An export may leave out the settings of later blocks, or the rows between two selections."""
    steps_s = np.diff(times_s)
    if len(steps_s) < 2 or abs(np.median(steps_s) * fs_hz - 1) > 0.5:  # not in seconds, or coarse
        return []
    jumps = lasting_jumps(np.maximum(steps_s, 0) - 1 / fs_hz, 0.75 / fs_hz)
    edges = np.r_[0, 1 + np.union1d(jumps, np.flatnonzero(steps_s < 0)), len(times_s)]
    return [Piece((last - first) / fs_hz, times_s[first]) for first, last in pairwise(edges)]


def _cells(setting: str) -> list[str]:
    return [cell.strip() for cell in setting.strip().split("\t")] if setting.strip() else []


def _indexed_blocks(variables: Struct) -> list[_Block]:
    """All channels of all blocks lie end to end in `data`. The tables are (channels, blocks), count
    from 1, and hold -1 where a channel was off."""
    if not is_array(variables["data"]):
        raise RecordingError("this LabChart export holds no samples.")
    data, names = rows_of(variables["data"], 1), texts_of(variables.get("titles"))
    shape = (len(names) or len(np.atleast_2d(numbers_of(variables["datastart"]))), -1)
    refuse_above(shape[0], MAX_CHANNELS, "channels")
    firsts, lasts = (numbers_of(variables[key]).reshape(shape) for key in ("datastart", "dataend"))
    if lasts.max() > data.length:
        raise RecordingError("the file is cut short: dataend points past the end of data.")

    def table(key: str, default: float) -> Floats:
        values = numbers_of(variables.get(key))
        if values.size == firsts.size:
            return values.reshape(shape)
        return np.full(firsts.shape, values.item() if values.size == 1 else default)

    # A 16-bit export stores counts.
    rates, gains, offsets = table("samplerate", 0), table("scaleunits", 1), table("scaleoffset", 0)
    units, unit_numbers = texts_of(variables.get("unittext")), table("unittextmap", 1).astype(int)
    lengths = np.where((firsts > 0) & (rates > 0), lasts - firsts + 1, 0).astype(int)
    days = numbers_of(variables.get("blocktimes")).ravel()

    def read(block: int, picks: Sequence[int], start: int, stop: int) -> Floats:
        values = np.full((len(picks), stop - start), np.nan, np.float32)
        for row, pick in zip(values, picks, strict=True):
            origin, end = int(firsts[pick, block]) - 1, min(stop, lengths[pick, block])
            if start < end:
                part = data.read([0], origin + start, origin + end)[0]
                row[: len(part)] = (part + offsets[pick, block]) * gains[pick, block]
        return values

    blocks = []
    for block in range(firsts.shape[1]):
        channels = tuple(
            Channel(
                name=names[at] if names else f"channel {at + 1}",
                length=int(lengths[at, block]),
                fs_hz=float(rates[at, block]),
                unit=units[number - 1] if 0 < number <= len(units) else "",
            )
            for at, number in enumerate(unit_numbers[:, block])
        )
        start_s = days[block] * _DAY_S if len(days) == firsts.shape[1] else None
        blocks.append(_Block(SignalFile("", channels, partial(read, block)), start_s))
    return blocks


def _named_blocks(variables: Struct) -> list[_Block]:
    """The older layout: `data_block1` is (channels, samples), beside its times and titles."""
    blocks: list[_Block] = []
    while is_array(variables.get(f"data_block{(number := len(blocks) + 1)}")):
        names, units = (
            texts_of(variables.get(f"{key}_block{number}")) for key in ("titles", "units")
        )
        rows = rows_of(variables[f"data_block{number}"], len(names))
        times_s = numbers_of(variables.get(f"ticktimes_block{number}")).ravel()
        fs_hz = rate_of_step(float(np.ptp(times_s)) / (len(times_s) - 1), PRINTED_PRECISION)
        blocks.append(_Block(rows.signal_file("", names, units, fs_hz), None))
    return blocks


def _joined(blocks: list[_Block], form: str) -> SignalFile:
    """Channels are matched by title. Each keeps the rate at which most of it was recorded."""
    places = [_places(block) for block in blocks]
    seconds: dict[tuple[str, int], dict[float, float]] = {}
    for block, own in zip(blocks, places, strict=True):
        for key, at in own.items():
            channel = block.file.channels[at]
            rate = channel.fs_hz or 1.0
            seconds.setdefault(key, defaultdict(float))[rate] += channel.length / rate
    if not seconds:
        raise RecordingError("this LabChart export holds no samples.")
    keys = sorted(seconds, key=lambda key: next(own[key] for own in places if key in own))
    rates = [max(seconds[key], key=seconds[key].__getitem__) for key in keys]
    edges_s = np.r_[0, np.cumsum([block.duration_s for block in blocks])]
    edges = {rate: np.rint(edges_s * rate).astype(int) for rate in rates}
    units = [
        next(
            b.file.channels[own[key]].unit
            for b, own in zip(blocks, places, strict=True)
            if key in own
        )
        for key in keys
    ]

    def of_block(pick: int, number: int, first: int, last: int) -> Floats:
        at = places[number].get(keys[pick])
        file = blocks[number].file
        if (
            at is None
            or file.channels[at].fs_hz != rates[pick]
            or first >= file.channels[at].length
        ):
            return np.empty((1, 0))
        factor = conversion(file.channels[at].unit, units[pick]) or 1.0
        return factor * file.read([at], first, min(last, file.channels[at].length))

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return np.concatenate(
            [read_end_to_end(edges[rates[p]], partial(of_block, p), 1, start, stop) for p in picks]
        )

    channels = tuple(
        Channel(key[0], int(edges[rate][-1]), rate, unit)
        for key, rate, unit in zip(keys, rates, units, strict=True)
    )
    notes = tuple(dict.fromkeys(note for block in blocks for note in block.file.notes))
    notes += tuple(
        f"blocks in which {key[0]} was not sampled at {rate:g} Hz are left out"
        for key, rate in zip(keys, rates, strict=True)
        if len(seconds[key]) > 1
    )
    pieces = [Piece(block.duration_s, block.start_s) for block in blocks if block.duration_s]
    return in_pieces(SignalFile(form, channels, read, notes), pieces, "blocks")


def _places(block: _Block) -> dict[tuple[str, int], int]:
    """The channels that were on, by title and by how many of that title came before."""
    names = [channel.name for channel in block.file.channels]
    return {
        (name, names[:at].count(name)): at
        for at, name in enumerate(names)
        if block.file.channels[at].length
    }
