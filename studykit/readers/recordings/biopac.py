"""BIOPAC AcqKnowledge: its own .acq files, through bioread, and its text and MATLAB exports."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, refuse_above, refuse_unless_it_fits
from studykit.readers.recordings.delimited import dialect_of, read_table
from studykit.readers.recordings.gaps import Piece, in_pieces
from studykit.readers.recordings.signal_file import Channel, SignalFile
from studykit.readers.recordings.text_parts import Text
from studykit.readers.recordings.time_column import PRINTED_PRECISION, rate_of_step, unit_s
from studykit.readers.recordings.variables import Struct, is_array, number_of, rows_of, texts_of

_REVISIONS = range(30, 200)  # of the file format; 30 is AcqKnowledge 2.0
_INTERVAL = re.compile(r'"?(\d[\d.,]*(?:e[-+]?\d+)?) *(\w+)/sample\b.*', re.IGNORECASE)
_CHANNELS = re.compile(r'"?(\d+) channels?\W*', re.IGNORECASE)
_HEADER_LINES = 8
_COLUMN = re.compile(r"CH\d+")
_COUNTS = re.compile(r"[\t,; ]*([1-9]\d+( samples)?([\t; ]+|,|$))+")


def is_acq(head: bytes) -> bool:
    """The revision, then the header's length and the number of channels, in either byte order."""
    return any(
        int.from_bytes(head[2:6], order) in _REVISIONS
        and 100 < int.from_bytes(head[6:10], order) < 100_000
        and 0 < int.from_bytes(head[10:12], order) <= MAX_CHANNELS
        for order in ("little", "big")
    )


def open_acq(path: Path) -> SignalFile:
    import bioread

    with path.open("rb") as stream, _unlogged():
        if not is_acq(stream.read(12)):
            raise RecordingError("it does not start as an AcqKnowledge file does.")
        reader = bioread.reader_for_streaming(stream)
    if (acq := reader.datafile) is None:
        raise RecordingError("the file is damaged or cut short in its header.")
    ends = [reader.data_start_offset + reader.data_length]
    ends += [own.offset + own.effective_len_bytes for own in acq.channel_compression_headers or ()]
    if max(ends) > path.stat().st_size or (acq.is_compressed and len(ends) == 1):
        raise RecordingError("the file is cut short: it claims more data than it holds.")

    @lru_cache(maxsize=2)
    def stored(picks: tuple[int, ...]) -> list[np.ndarray]:
        """bioread cannot start in the middle, so the chosen channels are loaded whole."""
        refuse_unless_it_fits(
            sum(acq.channels[pick].data_length for pick in picks), "Export a part, or save as EDF."
        )
        with _unlogged():
            loaded = bioread.read(str(path), list(picks)).channels
        return [loaded[pick].raw_data for pick in picks]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        values = np.full((len(picks), stop - start), np.nan, np.float32)
        for row, pick, whole in zip(values, picks, stored(tuple(picks)), strict=True):
            own, part = acq.channels[pick], whole[start:stop]
            row[: len(part)] = part * own.raw_scale_factor + own.raw_offset
        return values

    channels = tuple(
        Channel(own.name.strip(), own.point_count, own.samples_per_second, own.units.strip())
        for own in acq.channels
    )
    # Recording that was stopped and taken up again goes on in the same graph, at an append marker.
    end_s = max(own.point_count / own.samples_per_second for own in acq.channels)
    joints_s = {
        marker.sample_index / acq.samples_per_second
        for marker in acq.event_markers or ()
        if marker.type_code == "apnd"
    }
    edges_s = sorted({0, end_s, *(joint_s for joint_s in joints_s if joint_s < end_s)})
    pieces = [Piece(duration_s) for duration_s in np.diff(edges_s)]
    return in_pieces(SignalFile("AcqKnowledge", channels, read), pieces, "appended segments")


def is_text_export(lines: Sequence[str]) -> bool:
    return _interval_line(lines) is not None


def open_text_export(text: Text) -> SignalFile:
    """The interval and the number of channels; a name and a unit for each; perhaps a line of
    column titles and one of sample counts; then the samples, with or without a time column."""
    lines, at = text.head, _interval_line(text.head) or 0
    interval = _INTERVAL.findall(lines[at].strip())[0]
    fs_hz = _rate_hz(float(interval[0].replace(",", ".")), interval[1])
    count = int(_CHANNELS.findall(lines[at + 1].strip())[0])
    refuse_above(count, MAX_CHANNELS, "channels")
    skipped = at + 2 + 2 * count
    described = [line.strip('\t ,;"') for line in lines[at + 2 : skipped]]
    if len(lines) < skipped + 3:
        raise RecordingError("the file is cut short: it ends in its header.")
    if _COLUMN.search(lines[skipped]):
        skipped += 1 + bool(_COUNTS.fullmatch(lines[skipped + 1]))
    dialect = dialect_of(lines, skipped, widths=(count, count + 1))
    # The time column is rounded to six digits, so the header's interval is the only clock.
    columns = list(range(dialect.width - count, dialect.width))
    table = read_table(text, replace(dialect, numeric=columns, stamps=[]))
    return table.signal_file("AcqKnowledge text", described[::2], described[1::2], fs_hz=fs_hz)


def is_matlab_export(variables: Struct) -> bool:
    return is_array(variables.get("data")) and {"isi", "isi_units"} <= variables.keys()


def open_matlab_export(variables: Struct) -> SignalFile:
    """A column for each channel, and the interval between samples with its unit."""
    names, units = texts_of(variables.get("labels")), texts_of(variables.get("units"))
    rows = rows_of(variables["data"], len(names))
    fs_hz = _rate_hz(number_of(variables["isi"]) or 0, "".join(texts_of(variables["isi_units"])))
    return rows.signal_file("AcqKnowledge MATLAB", names, units, fs_hz)


def _interval_line(lines: Sequence[str]) -> int | None:
    for at, (line, following) in enumerate(pairwise(lines[:_HEADER_LINES])):
        if _INTERVAL.fullmatch(line.strip()) and _CHANNELS.fullmatch(following.strip()):
            return at
    return None


def _rate_hz(interval: float, unit: str) -> float:
    if not (size_s := unit_s(unit)) or not interval > 0:
        raise RecordingError(f"its sampling interval, {interval:g} {unit}, is not a time.")
    return rate_of_step(interval * size_s, PRINTED_PRECISION)


@contextmanager
def _unlogged() -> Iterator[None]:
    """bioread prints what it cannot parse, even of a journal that nobody asked for."""
    logger = logging.getLogger("bioread")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was
