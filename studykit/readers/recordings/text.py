"""Signals as delimited text: a row for each sample, with or without a header or a time column."""

from __future__ import annotations

import gzip
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, refuse_above
from studykit.readers.recordings.signal_file import Channel, Runs, SignalFile
from studykit.readers.recordings.time_column import is_time, timing_of
from studykit.readers.sheets.decoding import SNIFF_BYTES, encoding_of
from studykit.readers.sheets.grid import WHOLE_LINE, choose_delimiter, split_rows
from studykit.readers.sheets.numbers import Mark, is_missing, is_number, parse_number
from studykit.readers.spans import clock_seconds
from studykit.readers.wording import quoted

PART_CHARACTERS = 4_000_000
KEPT_VALUES = 50_000_000  # the parts of a larger file are parsed again when they are needed
_HEAD_LINES = 400
_CLOCK = re.compile(r"['\[]*(?:[\d/.-]{8,10}[ T])?((?:\d+:){1,2}\d+(?:[.,]\d+)?)Z?[\]']*")
_STATED_RATE = re.compile(
    r"\b(?:fs(?:_hz)?|sampl(?:e|ing)[ _]?(?:rate|freq\w*))\W*(?:hz\W*)?(\d+(?:[.,]\d+)?)\s*(khz)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    mark: Mark
    skipped: int  # lines above the first sample
    names: list[str]
    units: list[str]
    numeric: list[int]  # the other columns hold labels or nothing
    clock: bool  # whether the first column is a time of day
    blank_is_sample: bool
    fs_hz: float | None


@dataclass(frozen=True)
class _Part:
    place: int
    line: int
    values: Floats | None


def open_text(path: Path) -> SignalFile:
    with _opened(path) as file:
        head = file.read(PART_CHARACTERS)
        lines = head.split("\n")[: -1 if len(head) == PART_CHARACTERS else None]
        dialect = _dialect(lines[:_HEAD_LINES])
        file.seek(0)
        for _ in range(dialect.skipped):
            file.readline()
        parts, starts, times, axes = _scan(file, dialect)
    columns = [at for at in range(len(dialect.numeric)) if at not in axes]
    if not columns:
        raise RecordingError(
            "its values only rise, as times do. If they are the times of beats, set kind to beats."
        )
    names = [dialect.names[at] for at in dialect.numeric]
    units = [dialect.units[at] for at in dialect.numeric]
    fs_hz, runs = dialect.fs_hz, Runs(np.array([0, starts[-1]]), np.zeros(1, int))
    step = None
    if axes:
        name = f"{names[axes[0]]} {'s' if dialect.clock else units[axes[0]]}".strip()
        timing = timing_of(name, times[: starts[-1]])
        fs_hz, step, runs = fs_hz or timing.fs_hz, timing.step, timing.runs

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        pieces = []
        first, last = np.searchsorted(starts, (start, stop - 1), side="right") - 1
        for part, origin in zip(parts[first : last + 1], starts[first:], strict=False):
            values = part.values
            if values is None:
                with _opened(path) as file:
                    file.seek(part.place)
                    values = _parse(_next_part(file), dialect, part.line)
            wanted = [columns[pick] for pick in picks]
            pieces.append(values[max(0, start - origin) : stop - origin, wanted])
        return np.concatenate(pieces).T

    channels = tuple(
        Channel(names[at] or f"channel {number}", runs.length, fs_hz, units[at])
        for number, at in enumerate(columns, 1)
    )
    form = "text with a time column" if axes else "text"
    return SignalFile(form, channels, partial(runs.read, read), runs.notes(fs_hz), time_step=step)


def _opened(path: Path) -> TextIO:
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "rb") as file:
        encoding = encoding_of(file.read(SNIFF_BYTES))
    if encoding is None:
        raise RecordingError("it is not text, nor a recording in a known format.")
    return opener(path, "rt", encoding=encoding, errors="replace")


def _next_part(file: TextIO) -> str:
    text = file.read(PART_CHARACTERS)
    return text + file.readline(PART_CHARACTERS)


def _scan(file: TextIO, dialect: _Dialect) -> tuple[list[_Part], list[int], Floats, list[int]]:
    """Every part, its first sample (then the total), the times, and the time-like columns."""
    parts: list[_Part] = []
    starts, times, axes, line, length = [0], [], [], dialect.skipped + 1, 0
    while True:
        place, text = file.tell(), _next_part(file)
        if not text:
            break
        values = _parse(text, dialect, line)
        if not parts:
            names = [dialect.names[at] for at in dialect.numeric[:2]]
            axes = [at for at, name in enumerate(names) if is_time(name, values[:, at])]
            axes = [0] if dialect.clock else axes
            # Of a counter and a time, the time has the shorter step or the name.
            axes.sort(key=lambda at: bool(np.nanmedian(np.diff(values[:, at])) == 1))
        if axes:
            times.append(values[:, axes[0]].copy())
        if len(filled := np.flatnonzero(~np.isnan(values).all(axis=1))):
            length = starts[-1] + int(filled[-1]) + 1
        starts.append(starts[-1] + len(values))
        kept = starts[-1] * values.shape[1] <= KEPT_VALUES
        parts.append(_Part(place, line, values.astype(np.float32) if kept else None))
        line += text.count("\n")
    starts = [*(start for start in starts[:-1] if start < length), length]
    joined = np.concatenate(times) if times else np.empty(0)
    if dialect.clock:
        joined = np.unwrap(joined, period=86_400)
    return parts, starts, joined, axes


def _dialect(lines: list[str]) -> _Dialect:
    # The end of the head is past any title, and shows how the samples are written.
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    if not filled:
        raise RecordingError("it holds no samples, or all of them on one line. Use a row each.")
    delimiter = choose_delimiter("\n".join(filled[len(filled) // 2 :]), lambda row: 0)
    dialect = _dialect_with(lines, delimiter)
    body = [line.strip() for line in lines[dialect.skipped :] if line.strip()]
    if delimiter == WHOLE_LINE and all(re.fullmatch(r"-?\d+,(0|[1-9]\d*)", line) for line in body):
        if not dialect.names[0]:
            raise RecordingError(
                f"a line such as {quoted(body[0])} may be two channels or one with a decimal"
                " comma. Add a first line that names the channels."
            )
        return _dialect_with(lines, ",") if "," in dialect.names[0] else dialect
    return dialect


def _dialect_with(lines: list[str], delimiter: str) -> _Dialect:
    rows = [next(split_rows(line, delimiter, strict=False), []) for line in lines]
    sampled = [at for at, row in enumerate(rows) if _holds_samples(row)]
    if not sampled:
        raise RecordingError(f"it holds no rows of numbers. It starts with {quoted(lines[0])}.")
    width = Counter(len(rows[at]) for at in sampled).most_common(1)[0][0]
    refuse_above(width - 1, MAX_CHANNELS, "columns (each row must be one sample)")
    body = [rows[at] for at in sampled if len(rows[at]) == width]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(_is_value(row[column]) for row in body) > sum(bool(row[column]) for row in body)
    ]
    first = next(
        (
            at
            for at in sampled
            if len(rows[at]) > max(numeric, default=0)
            and all(_is_value(rows[at][column]) for column in numeric)
        ),
        sampled[0],
    )
    if width > 1 and rows[first] == [str(number) for number in range(width)]:
        first += 1  # what pandas writes for columns with no names
    elif rows[first] == ["", *map(str, range(width - 1))]:
        first += 1
    while first and rows[first - 1] and all(cell.lower() == "nan" for cell in rows[first - 1]):
        first -= 1
    names, units = _names(lines[:first], delimiter, width)
    stated = _STATED_RATE.search("\n".join(lines[:first]))
    commas = delimiter != "," and any("," in row[at] for row in body for at in numeric)
    double_spaced = not any(line.strip() for line in lines[first + 1 :: 2])
    return _Dialect(
        delimiter,
        "," if commas else ".",
        first,
        names,
        units,
        numeric,
        bool(_CLOCK.fullmatch(body[0][0])),
        width == 1 and not double_spaced,
        float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None,
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_CLOCK.fullmatch(cell)) or (bool(cell) and is_missing(cell))


def _holds_samples(row: list[str]) -> bool:
    numbers = sum(map(is_number, row))
    words = sum(bool(cell) and not _is_value(cell) for cell in row)
    return numbers > 0 and numbers >= words and _is_value(next(filter(None, row)))


def _names(lines: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """From the last line above the samples that has a cell for each; a line of units may follow."""
    rows = []
    for line in lines:
        text = line.strip("\r").lstrip("#% ").replace("'", '"')
        row = next(split_rows(text, delimiter, strict=False), [])
        if delimiter == " " and len(row) != width:
            row = re.split(r"\t|\s{2,}|(?<=[)\]])\s+", text.strip())
        if any(row) and len(row) in (width, width - 1) and not _STATED_RATE.search(line):
            unnamed = [""] * (width - len(row))
            rows.append(row + unnamed if delimiter != " " else unnamed + row)
    if not rows:
        return [""] * width, [""] * width
    unit = re.compile(r"[(\[]?([munμµpf]?[VT]|m?s|sec\w*|mmHg|bpm|nd|hh:mm\S*|%|NU|)[)\]]?")
    if len(rows) > 1 and 2 * sum(bool(unit.fullmatch(cell)) for cell in rows[-1]) > width:
        return rows[-2], [cell.strip("()[]") for cell in rows[-1]]
    in_name = [re.search(r"[(\[]([^()\[\]]+)[)\]]$", name) for name in rows[-1]]
    return rows[-1], [found[1] if found else "" for found in in_name]


def _parse(text: str, dialect: _Dialect, line: int) -> Floats:
    """(samples, numeric columns). `line` numbers the first line of `text`."""
    if not dialect.clock:
        try:
            table = pd.read_csv(
                io.StringIO(text),
                sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
                decimal=dialect.mark,
                header=None,
                skip_blank_lines=not dialect.blank_is_sample,
                skipinitialspace=True,
                low_memory=False,
            )
            values = table[dialect.numeric].to_numpy()
            whole = table.shape[1] == len(dialect.names) and values.dtype.kind in "fi"
            # Between spaces, a missing cell would move the rest of its row to other channels.
            if whole and not (dialect.delimiter == " " and np.isnan(values[:, -1]).any()):
                return values.astype(float, copy=False)
        except (ValueError, KeyError):
            pass
    return _parse_by_cell(text, dialect, line)


def _parse_by_cell(text: str, dialect: _Dialect, first_line: int) -> Floats:
    """Slower, but it knows every spelling of missing and can say where a file goes wrong."""
    samples, width = [], len(dialect.names)
    for line, row in enumerate(split_rows(text.rstrip("\x1a"), dialect.delimiter), first_line):
        if (row and row[0].startswith("#") and not is_missing(row[0])) or (
            not any(row) and len(row) <= 1 and not dialect.blank_is_sample
        ):
            continue
        if any(row[width:]) or (0 < len(row) <= dialect.numeric[-1]):
            raise RecordingError(f"line {line} has {len(row)} cells, but the others have {width}.")
        samples.append([_value(row[at], dialect, line) if row else None for at in dialect.numeric])
    return np.array(samples, float).reshape(-1, len(dialect.numeric))


def _value(cell: str, dialect: _Dialect, line: int) -> float | None:
    if clock := _CLOCK.fullmatch(cell):
        return clock_seconds(clock[1])
    value = parse_number(cell, dialect.mark)
    if value is None and dialect.mark == ".":
        value = parse_number(cell, ",") if "," in cell else None
    if value is None and not is_missing(cell, ("inf", "-inf")):
        raise RecordingError(f"line {line} holds {quoted(cell)}, which is not a number.")
    return value
