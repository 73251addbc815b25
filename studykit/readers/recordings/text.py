"""Signals as delimited text of no device's layout: a row for each sample, with or without a header
or a time column."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import CARDIAC, RATES, is_remark, role_of_label
from studykit.readers.recordings.delimited import (
    Dialect,
    clock_hz,
    dialect_of,
    is_value,
    read_table,
    rows_of_lines,
)
from studykit.readers.recordings.signal_file import Role, SignalFile
from studykit.readers.recordings.stamps import HALVES, Stamps, is_date, is_stamp
from studykit.readers.recordings.text_parts import Text
from studykit.readers.recordings.time_column import (
    ONLY_TIMES,
    finer_unit_s,
    is_time,
    is_time_name,
    timing_of,
    unit_s,
)
from studykit.readers.sheets.grid import WHOLE_LINE, choose_delimiter
from studykit.readers.sheets.numbers import is_number
from studykit.readers.wording import quoted

_STATED_RATE = re.compile(
    r"\b(?:fs(?:_hz)?|sampl(?:e|ing)[ _]?(?:rate|freq\w*))\W*(?:hz\W*)?(\d+(?:[.,]\d+)?)\s*(khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[]?([munμµpf]?[VT]|[Vv]olts?|m?s|sec\w*|min|mmHg|bpm|1/min|nd|hh:mm\S*|%|NU|)[)\]]?"
)
_SAME_RATE = 0.02


class NoSamples(RecordingError):
    """The text is not a table of numbers at all."""


@dataclass(frozen=True)
class Layout:
    """`names` and `units` have an entry for every column, and `stated_hz` is from a title line."""

    dialect: Dialect
    names: list[str]
    units: list[str]
    stated_hz: float | None


def open_text(text: Text, layout: Layout) -> SignalFile:
    dialect = layout.dialect
    names, units = ([own[at] for at in dialect.numeric] for own in (layout.names, layout.units))

    def rising(first: Floats) -> list[int]:
        """The time-like columns, the best clock first: a named one, and a time before a counter."""
        found = [at for at, name in enumerate(names) if is_time(name, first[:, at])]
        found = [at for at in found if role_of_label(names[at], units[at]) not in RATES]
        return sorted(
            found,
            key=lambda at: (
                not is_time_name(names[at]),
                not unit_s(f"{names[at]} {units[at]}"),
                bool(np.nanmax(np.diff(first[:100, at]), initial=0) == 1),
            ),
        )

    def axes_of(first: Floats) -> list[int]:
        early = 2 + len(dialect.stamps) // 2
        return [
            at for at in rising(first) if dialect.numeric[at] < early or is_time_name(names[at])
        ]

    clock_name = " ".join(layout.names[at] + layout.units[at] for at in dialect.stamps)
    table = read_table(text, dialect, lambda first: [*axes_of(first), None][0], Stamps(clock_name))
    axes, timing = axes_of(table.first), None
    if not (columns := [at for at in range(len(names)) if at not in axes]):
        raise RecordingError(ONLY_TIMES)
    if dialect.stamps and axes and (unit := finer_unit_s(table.times, table.stamps_s)):
        timing = timing_of(names[axes[0]], table.times, unit)
    elif dialect.stamps:
        timing = timing_of(layout.names[dialect.stamps[0]], table.stamps_s, 1.0)
    elif axes:
        timing = timing_of(names[axes[0]], table.times, unit_s(units[axes[0]]))
    fs_hz, timed_hz, notes = layout.stated_hz, clock_hz(timing and timing[0]), []
    if fs_hz and timed_hz and abs(fs_hz / timed_hz - 1) > _SAME_RATE:
        notes.append(f"its title says {fs_hz:g} Hz, but the time column's {timed_hz:g} Hz is used")
        fs_hz = None
    file = table.signal_file(
        "text with a time column" if timing else "text",
        [names[at] for at in columns],
        [units[at] for at in columns],
        columns=columns,
        fs_hz=fs_hz,
        timing=timing,
    )
    counters = rising(table.first)
    channels = tuple(
        replace(channel, role=Role.OTHER) if at in counters else channel
        for channel, at in zip(file.channels, columns, strict=True)
    )
    return replace(file, channels=channels, notes=(*file.notes, *notes))


def layout_of(lines: list[str]) -> Layout:
    # The end of the head is past any title, and shows how the samples are written.
    filled = [line for line in lines if line.strip() and not line.lstrip().startswith("#")]
    if not filled:
        raise RecordingError("it holds no samples.")
    delimiter = choose_delimiter("\n".join(filled[len(filled) // 2 :]), lambda row: 0)
    layout = _layout_with(lines, delimiter)
    body = [line.strip() for line in lines[layout.dialect.skipped :] if line.strip()]
    if delimiter == WHOLE_LINE and all(re.fullmatch(r"-?\d+,(0|[1-9]\d*)", line) for line in body):
        if not layout.names[0]:
            raise RecordingError(
                f"a line such as {quoted(body[0])} may be two channels or one with a decimal"
                " comma. Add a first line that names the channels."
            )
        return _layout_with(lines, ",") if "," in layout.names[0] else layout
    return layout


def _layout_with(lines: list[str], delimiter: str) -> Layout:
    rows = rows_of_lines(lines, delimiter)
    sampled = [at for at, row in enumerate(rows) if _holds_samples(row)]
    if not sampled:
        raise NoSamples(f"It is text with no rows of numbers, starting with {quoted(lines[0])}")
    width = Counter(len(rows[at]) for at in sampled).most_common(1)[0][0]
    body = dialect_of([lines[at] for at in sampled], 0, delimiter=delimiter)
    needed = max(body.numeric + body.stamps, default=0)

    def is_sample(row: list[str]) -> bool:
        return (
            len(row) > needed
            and all(is_value(row[at]) or (at > 0 and not row[at]) for at in body.numeric)
            and (not body.stamps or any(is_stamp(row[at]) for at in body.stamps))
        )

    first = next((at for at in sampled if is_sample(rows[at])), sampled[0])
    numbered = [str(number) for number in range(width)]
    if width > 1 and rows[first] in (numbered, ["", *numbered[:-1]]):
        first += 1  # what pandas writes for columns with no names
    while first and rows[first - 1] and all(cell.lower() == "nan" for cell in rows[first - 1]):
        first -= 1
    dialect = dialect_of(lines, first, delimiter=delimiter)
    names, units = _names(lines[:first], delimiter, dialect.width)
    # A transducer may have no signal for the whole head of the file.
    silent = [
        at
        for at, name in enumerate(names)
        if role_of_label(name, units[at]) in CARDIAC + RATES
        and not any(row[at] for row in rows[first:] if len(row) > at)
    ]
    dialect = replace(dialect, numeric=sorted({*dialect.numeric, *silent}))
    stated = _STATED_RATE.search("\n".join(lines[:first]))
    stated_hz = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None
    return Layout(dialect, names, units, stated_hz)


def _holds_samples(row: list[str]) -> bool:
    cells = [cell for cell in row if cell and cell.lower() not in HALVES]
    timed = [is_stamp(cell) or is_date(cell) for cell in cells]
    numbers = sum(map(is_number, cells)) + any(map(is_stamp, cells))
    words = sum(not (is_value(cell) or own) for cell, own in zip(cells, timed, strict=True))
    if not numbers or numbers < words:
        return False
    # "Subject, 12" is a title, but a row may start with a bed or a lead if it has a time and more.
    return is_value(cells[0]) or timed[0] or (any(timed) and numbers > 1)


def _names(lines: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """From the last line above the samples that has a cell for each; a line of units may follow."""
    rows = []
    for line in lines:
        text = line.strip("\r").lstrip("#% ").replace("'", '"')
        row = rows_of_lines([text], delimiter)[0]
        if delimiter == " " and len(row) != width:
            row = re.split(r"\t|\s{2,}|(?<=[)\]])\s+", text.strip())
        remark = sum(map(bool, row)) == 1 and is_remark(line)
        if (
            any(row)
            and len(row) in (width, width - 1)
            and not (remark or _STATED_RATE.search(line))
        ):
            unnamed = [""] * (width - len(row))
            rows.append(row + unnamed if delimiter != " " else unnamed + row)
    if not rows:
        return [""] * width, [""] * width
    if len(rows) > 1 and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in rows[-1]) > width:
        return rows[-2], [cell.strip("()[]") for cell in rows[-1]]
    in_name = [re.search(r"[(\[]([^()\[\]]+)[)\]]$", name) for name in rows[-1]]
    return rows[-1], [found[1] if found else "" for found in in_name]
