"""Kubios HRV's exports: a report that ends with each sample's intervals, and its MATLAB file."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.recordings.stamps import Stamps, is_stamp
from studykit.readers.recordings.text_parts import Text
from studykit.readers.recordings.time_column import unit_s
from studykit.readers.recordings.variables import Struct, numbers_of, structs_in
from studykit.readers.series.listing import Column, Listing, numbered
from studykit.readers.sheets.numbers import is_missing, parse_number
from studykit.readers.wording import quoted

_MARK = re.compile(r"kubios|hrv (analysis )?results|^\W*rr (interval )?data\b", re.IGNORECASE)
_SECTION = re.compile(r"(?im)^\W*rr (interval )?data\b")
_TITLES = re.compile(r"(?im)^.*\btime\W+rr[ -]interval.*$")
_CORRECTED = re.compile(r"(?im)^\W*(?:beats|artifacts) corrected[^:,;\t\n]*[:,;\t ]+(.*)$")
_LONGEST_REPORT = 200_000_000


def is_report(lines: list[str]) -> bool:
    """A bare list under a title that names the program is no report."""
    worded = sum(bool(re.search(r"[A-Za-z]{3}", line)) for line in lines[:100])
    marked = any(_MARK.search(line) for line in lines[:200])
    return marked and worded > 4 and any(re.search(r"(?i)mean rr|rmssd", line) for line in lines)


def read_report(source: Text, channels: str | None) -> Listing:
    parts, size = [], 0
    for where in source.parts():
        parts.append(source.at(where))
        if (size := size + len(parts[-1])) > _LONGEST_REPORT:
            raise RecordingError("it is too long for a Kubios report.")
    text = "".join(parts)
    section = _SECTION.search(text)
    if not (titles := _TITLES.search(text, section.end() if section else 0)):
        raise RecordingError(
            "this Kubios report holds results but no intervals. Export it with its RR data, or name"
            " the file that was analysed."
        )
    first_row = text.count("\n", 0, titles.end()) + 3
    units_line, *lines = text[titles.end() + 1 :].split("\n")
    delimiter = next((mark for mark in "\t;," if mark in titles[0]), "")
    titled = _cells(titles[0], delimiter, [])
    units = _cells(units_line, delimiter, [])
    anchors = [] if delimiter else [found.end() for found in re.finditer(r"\S+", units_line)]
    rows = [_cells(line, delimiter, anchors) for line in lines]
    samples = [
        _sample(rows, at, units, first_row)
        for at, pair in enumerate(pairwise(titled))
        if pair[0].lower() == "time" and pair[1].lower().startswith("rr")
    ]
    if channels and len(samples) > 1:
        names = [f"sample {at + 1}" for at in range(len(samples))]
        samples = [samples[at] for at in select_channels(channels, names)]
    corrected = _CORRECTED.search(text[: titles.start()])
    return _joined(samples, bool(corrected and re.search("[1-9]", corrected[1])))


def results_in(variables: Struct) -> Struct | None:
    structs = (own for name, own in structs_in(variables) if name.endswith("HRV.Data"))
    return next((own for own in structs if "RR" in own), None)


def read_results(data: Struct) -> Listing:
    """`RR` is the whole series in seconds, and `T_RR` the times of its beats."""
    intervals, times = (numbers_of(data.get(key)).ravel() for key in ("RR", "T_RR"))
    timed = len(times) - len(intervals) in (0, 1)
    clock = Column("time (s)", times[len(times) - len(intervals) :]) if timed else None
    return Listing(
        "rr", Column("RR", intervals), numbered(len(intervals)), clock=clock, decimals=True
    )


def _cells(line: str, delimiter: str, anchors: list[int]) -> list[str]:
    """Between spaces, a cell belongs to the unit above it: the columns differ in length."""
    if delimiter:
        return [cell.strip(' "') for cell in line.split(delimiter)]
    if not anchors:
        return re.sub(r"(?i)(rr) (interval)", r"\1_\2", line).split()
    cells = [""] * len(anchors)
    for found in re.finditer(r"\S+", line):
        cells[int(np.argmin([abs(anchor - found.end()) for anchor in anchors]))] = found[0]
    return cells


def _sample(
    rows: list[list[str]], at: int, units: list[str], first_row: int
) -> tuple[Floats, Floats, Floats]:
    """Times and intervals in seconds, and their rows."""
    own = [
        (number, row[at], row[at + 1])
        for number, row in enumerate(rows, first_row)
        if len(row) > at + 1 and not is_missing(row[at + 1])
    ]
    if not own:
        raise RecordingError("this Kubios report lists no interval.")
    numbers, times, intervals = zip(*own, strict=True)
    sizes_s = [unit_s(unit) or 1.0 for unit in [*units, "", ""][at : at + 2]]
    times_s = Stamps().seconds(times) if is_stamp(times[0]) else sizes_s[0] * _numbers(times)
    return times_s, sizes_s[1] * _numbers(intervals), np.array(numbers)


def _numbers(cells: tuple[str, ...]) -> Floats:
    values = [parse_number(cell, "," if "," in cell else ".") for cell in cells]
    if None in values:
        raise RecordingError(f"it holds {quoted(cells[values.index(None)])} among its intervals.")
    return np.array(values, float)


def _joined(samples: list[tuple[Floats, Floats, Floats]], corrected: bool) -> Listing:
    samples.sort(key=lambda sample: sample[0][0])
    if any(later[0][0] <= earlier[0][-1] for earlier, later in pairwise(samples)):
        raise RecordingError(
            f"its {len(samples)} samples overlap in time. Give the number of one in channels."
        )
    times_s, intervals_s, rows = map(np.concatenate, zip(*samples, strict=True))
    notes = (f"its {len(samples)} samples are placed at their own times",) * (len(samples) > 1)
    notes += ("Kubios corrected some beats, whose intervals are interpolated",) * corrected
    return Listing(
        kind="rr",
        column=Column("RR (s)", intervals_s),
        rows=rows,
        clock=Column("time (s)", times_s),
        decimals=True,
        notes=notes,
    )
