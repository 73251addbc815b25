"""Rows of numbers in a text file, parsed a part at a time. Every text format reads through this."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, refuse_above
from studykit.readers.recordings.gaps import Runs, read_end_to_end
from studykit.readers.recordings.signal_file import Channel, Clock, SignalFile
from studykit.readers.recordings.stamps import HALVES, Stamps, decimals_of, is_date, is_stamp
from studykit.readers.recordings.text_parts import Text, Where
from studykit.readers.sheets.grid import choose_delimiter, split_rows
from studykit.readers.sheets.numbers import Mark, is_missing, is_number, parse_number
from studykit.readers.wording import quoted

KEPT_VALUES = 50_000_000  # the parts of a larger file are parsed again when they are needed
_INFINITE = ("inf", "-inf", "+inf")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    mark: Mark
    skipped: int  # lines above the first sample
    width: int
    numeric: list[int]  # the columns to read; the others hold labels, clocks or nothing
    stamps: list[int]  # the columns that make up the time stamp: a time, or a date and a time
    blank_is_sample: bool


@dataclass(frozen=True)
class Table:
    """The numeric columns. `first` is the first part of them, (rows, columns).

    `stamps_s` and `times` are the time stamps and the numeric time column, or empty.
    """

    length: int
    first: Floats
    stamps_s: Floats
    times: Floats
    read: Callable[[Sequence[int], int, int], Floats]

    def signal_file(
        self,
        form: str,
        names: Sequence[str],
        units: Sequence[str],
        *,
        columns: Sequence[int] | None = None,
        fs_hz: float | None = None,
        timing: tuple[Clock | None, Runs] | None = None,
    ) -> SignalFile:
        """A column that has a value in every so many rows is a slower channel."""
        used = range(self.first.shape[1]) if columns is None else columns
        clock, runs = timing or (None, Runs.unbroken(self.length))
        every = [_every(self.first[:, column]) for column in used]
        channels = tuple(
            Channel(
                name or f"channel {at + 1}",
                -(-runs.length // n),
                fs_hz and fs_hz / n,
                unit,
                every=n,
            )
            for at, (name, unit, n) in enumerate(zip(names, units, every, strict=True))
        )

        def read(picks: Sequence[int], start: int, stop: int) -> Floats:
            n = every[picks[0]]
            values = runs.read(self.read, [used[pick] for pick in picks], n * start, n * stop)
            return values if n == 1 else np.fmax.reduce(values.reshape(len(picks), -1, n), axis=2)

        return SignalFile(form, channels, read, runs.notes(fs_hz or clock_hz(clock)), clock=clock)


def clock_hz(clock: Clock | None) -> float | None:
    return 1 / (clock.step * clock.unit_s) if clock and clock.unit_s else None


def rows_of_lines(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    return [next(split_rows(line, delimiter, strict=False), []) for line in lines]


def is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_missing(cell, _INFINITE))


def stamp_columns(body: Sequence[Sequence[str]]) -> list[int]:
    """The finest clock, with the date before it and the AM or PM after it if they stand apart."""
    columns = [[cell for cell in column if cell] for column in zip(*body, strict=False)]

    def holds(at: int, test: Callable[[str], bool]) -> bool:
        return 0 <= at < len(columns) and 2 * sum(map(test, columns[at])) > len(columns[at])

    clocks = [at for at in range(len(columns)) if holds(at, is_stamp)]
    if not clocks:
        return []
    at = max(clocks, key=lambda at: any(map(decimals_of, columns[at])))
    date = [at - 1] if holds(at - 1, is_date) else []
    half = [at + 1] if holds(at + 1, lambda cell: cell.lower() in HALVES) else []
    return [*date, at, *half]


def dialect_of(
    lines: Sequence[str], skipped: int, *, widths: Collection[int] = (), delimiter: str = ""
) -> Dialect:
    """How the samples that start after `skipped` lines are written. A header may fix `widths`."""
    filled = [line for line in lines[skipped:] if line.strip() and line.lstrip()[0] != "#"]
    if not filled:
        raise RecordingError("the file is cut short: no samples follow its header.")
    delimiter = delimiter or choose_delimiter("\n".join(filled), lambda row: 0)
    rows = rows_of_lines(filled, delimiter)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    refuse_above(width - 1, MAX_CHANNELS, "columns (each row must be one sample)")
    body = [row for row in rows if len(row) == width]
    if widths:
        width -= width - 1 in widths and not any(row[-1] for row in body)
        if width not in widths:
            raise RecordingError(f"its header names {min(widths)} channels for {width} columns.")
    numeric = [
        at
        for at in range(width)
        if 2 * sum(is_value(row[at]) for row in body) > sum(bool(row[at]) for row in body)
    ]
    commas = delimiter != "," and any("," in row[at] for row in body for at in numeric)
    double_spaced = not any(line.strip() for line in lines[skipped + 1 :: 2])
    return Dialect(
        delimiter=delimiter,
        mark="," if commas else ".",
        skipped=skipped,
        width=width,
        numeric=numeric,
        stamps=stamp_columns(body),
        blank_is_sample=width == 1 and not double_spaced,
    )


def read_table(
    text: Text,
    dialect: Dialect,
    time_column: Callable[[Floats], int | None] = lambda first: None,
    stamps: Stamps | None = None,
) -> Table:
    """`time_column` picks that column, if there is one, from the first part."""
    parts: list[tuple[Where, Floats | None]] = []
    starts, stamped, times, length, axis = [0], [], [], 0, None
    first: Floats = np.empty((0, len(dialect.numeric)))
    stamps = stamps or Stamps()
    for where in text.parts(dialect.skipped):
        values, cells = _parse(text, where, dialect)
        if not parts:
            first, axis = values, time_column(values)
        filled = ~np.isnan(values).all(axis=1)
        if cells is not None:
            try:
                stamped.append(stamps.seconds(cells))
            except ValueError as error:
                raise RecordingError(f"its time stamp {quoted(str(error))} is no time.") from None
            filled |= np.isfinite(stamped[-1])
        if axis is not None:
            times.append(values[:, axis].copy())
        if filled.any():
            length = starts[-1] + int(np.flatnonzero(filled)[-1]) + 1
        starts.append(starts[-1] + len(values))
        kept = starts[-1] * values.shape[1] <= KEPT_VALUES
        parts.append((where, values.astype(np.float32) if kept else None))
    if not length:
        raise RecordingError("it holds no samples.")
    numbers_only, edges = replace(dialect, stamps=[]), np.array(starts)

    def read(columns: Sequence[int], start: int, stop: int) -> Floats:
        def of_part(number: int, low: int, high: int) -> Floats:
            where, values = parts[number]
            values = _parse(text, where, numbers_only)[0] if values is None else values
            return values[low:high, list(columns)].T

        return read_end_to_end(edges, of_part, len(columns), start, stop)

    stamps_s, timed = (np.concatenate([*own, []])[:length] for own in (stamped, times))
    return Table(length, first, stamps_s, timed, read)


def _every(values: Floats) -> int:
    steps = np.diff(np.flatnonzero(np.isfinite(values)))
    usual = int(np.median(steps)) if len(steps) >= 10 else 1
    return usual if usual > 1 and np.mean(steps == usual) > 0.9 else 1


def _parse(source: Text, where: Where, dialect: Dialect) -> tuple[Floats, Sequence[str] | None]:
    """(rows, numeric columns), and each row's time stamp if there are any."""
    text = source.at(where)
    if source.ignored and "#" in text:
        lines = text.split("\n")
        text = "\n".join(source.ignored.sub("", line) if "#" in line else line for line in lines)
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+" if dialect.delimiter == " " else dialect.delimiter,
            decimal=dialect.mark,
            header=None,
            dtype=dict.fromkeys(dialect.stamps, object),
            skip_blank_lines=not dialect.blank_is_sample,
            skipinitialspace=True,
            low_memory=False,
        )
        values = table[dialect.numeric].to_numpy()
        whole = values.dtype.kind in "fi" and table.iloc[:, dialect.width :].isna().all(axis=None)
        # Between spaces, a missing cell would move the rest of its row to other channels.
        shifted = dialect.delimiter == " " and table[dialect.width - 1].isna().any()
        if whole and not shifted and "\n#" not in text:
            first, *rest = [table[at].fillna("") for at in dialect.stamps] or [None]
            cells = first.str.cat(rest, sep=" ") if rest else first
            return values.astype(float, copy=False), cells
    except (ValueError, KeyError):
        pass
    return _parse_by_cell(text, dialect, where.line)


def _parse_by_cell(text: str, dialect: Dialect, first_line: int) -> tuple[Floats, list[str] | None]:
    """Slower, but it knows every spelling of missing and can say where a file goes wrong."""
    samples, stamps, width = [], [], dialect.width
    for line, row in enumerate(split_rows(text.rstrip("\x1a"), dialect.delimiter), first_line):
        if (row and row[0].startswith("#") and not is_missing(row[0])) or (
            not any(row) and len(row) <= 1 and not dialect.blank_is_sample
        ):
            continue
        if any(row[width:]) or (0 < len(row) <= max(dialect.numeric + dialect.stamps)):
            raise RecordingError(f"line {line} has {len(row)} cells, but the others have {width}.")
        samples.append([_value(row[at], dialect, line) if row else None for at in dialect.numeric])
        stamps.append(" ".join(row[at] for at in dialect.stamps))
    values = np.array(samples, float).reshape(-1, len(dialect.numeric))
    return values, stamps if dialect.stamps else None


def _value(cell: str, dialect: Dialect, line: int) -> float | None:
    value = parse_number(cell, dialect.mark)
    if value is None and dialect.mark == ".":
        value = parse_number(cell, ",") if "," in cell else None
    if value is None and not is_missing(cell, _INFINITE):
        raise RecordingError(f"line {line} holds {quoted(cell)}, which is not a number.")
    return value
