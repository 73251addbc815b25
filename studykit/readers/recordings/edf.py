"""EDF, EDF+ and BDF.

edfio decodes the samples. It is handed a few records at a time, since it would load a BDF file
whole, and the records' onsets are read here, since it places them end to end.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, MAX_DURATION_S, refuse_above
from studykit.readers.recordings.gaps import Runs
from studykit.readers.recordings.signal_file import Channel, SignalFile

STARTS = (b"0       ", b"\xffBIOSEMI")
_BLOCK = 256  # the size of the header's general part, and of its part for each signal
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)[\x14\x15]")


@dataclass(frozen=True)
class _Layout:
    path: Path
    header: bytes
    sample_bytes: int
    records: int
    record_s: float
    labels: list[str]
    units: list[str]
    counts: list[int]  # samples in a record, for each signal

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(self.counts)


def open_edf(path: Path) -> SignalFile:
    layout, notes = _layout(path)
    signals = [at for at, label in enumerate(layout.labels) if label not in _ANNOTATIONS]
    if not signals or layout.record_s <= 0:
        raise RecordingError("it holds annotations but no signal.")
    refuse_above(layout.records * layout.record_s, MAX_DURATION_S, "seconds of signal")
    counts = [layout.counts[at] for at in signals]
    first_records, onsets_s = _run_starts(layout)
    runs = {
        count: Runs(first_records * count, np.rint(onsets_s * count / layout.record_s).astype(int))
        for count in set(counts)
    }
    channels = tuple(
        Channel(layout.labels[at], runs[count].length, count / layout.record_s, layout.units[at])
        for at, count in zip(signals, counts, strict=True)
    )

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        count = counts[picks[0]]
        return runs[count].read(partial(_decode, layout, count), picks, start, stop)

    notes += runs[max(counts)].notes(max(counts) / layout.record_s)
    plus = layout.header[192:197].decode("latin-1") if layout.header[195:196] == b"+" else None
    form = plus or ("EDF" if layout.sample_bytes == 2 else "BDF")
    return SignalFile(form, channels, read, notes, b"simulated" in layout.header[88:168].split())


def _layout(path: Path) -> tuple[_Layout, tuple[str, ...]]:
    size = path.stat().st_size
    with path.open("rb") as file:
        header = bytearray(file.read(_BLOCK))
        if not header.startswith(STARTS) or len(header) < _BLOCK:
            raise RecordingError("it does not start with an EDF or BDF header.")
        signals = int(_number(header[252:256], "number of signals"))
        refuse_above(signals, MAX_CHANNELS, "channels")
        if signals < 1 or size < _BLOCK * (signals + 1):
            raise RecordingError(f"the file is cut short: it ends in its header, at byte {size}.")
        header += file.read(_BLOCK * signals)

    def column(offset: int, width: int) -> list[bytearray]:
        first = _BLOCK + offset * signals
        return [header[first + width * at : first + width * (at + 1)] for at in range(signals)]

    # Some devices write decimal commas, or pad with zero bytes.
    repair = bytes.maketrans(b",\0", b". ")
    for numbers in (slice(236, _BLOCK), slice(_BLOCK + 104 * signals, _BLOCK + 136 * signals)):
        header[numbers] = header[numbers].translate(repair)
    for offset, what in ((104, "physical"), (112, "physical"), (120, "digital"), (128, "digital")):
        for field in column(offset, 8):
            _number(field, f"{what} range")
    header[: _BLOCK + 16 * signals] = header[: _BLOCK + 16 * signals].replace(b"\0", b" ")
    counts = [int(_number(field, "number of samples in a record")) for field in column(216, 8)]
    if min(counts) < 1:
        raise RecordingError("its header gives a signal no samples.")
    sample_bytes = 2 if header.startswith(STARTS[0]) else 3
    held = (size - len(header)) // (sample_bytes * sum(counts))
    claimed = int(_number(header[236:244], "number of records"))
    if held < max(claimed, 1):
        raise RecordingError(
            f"the file is cut short: its header claims {max(claimed, 1):,} data records, but it"
            f" holds {held:,}."
        )
    notes: tuple[str, ...] = ()
    if 0 < claimed < held:
        notes = (f"{held - claimed} data records that the header does not count were not read",)
    layout = _Layout(
        path,
        bytes(header),
        sample_bytes,
        claimed if claimed > 0 else held,  # -1 stands while a device is still recording
        _number(header[244:252], "duration of a record"),
        list(map(_text, column(0, 16))),
        list(map(_text, column(96, 8))),
        counts,
    )
    return layout, notes


def _text(field: bytearray) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytearray, what: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", _text(field)):
        raise RecordingError(f"its header is damaged: the {what} is {_text(field)!r}.")
    return float(_text(field))


def _run_starts(layout: _Layout) -> tuple[np.ndarray, Floats]:
    """The first record of each unbroken run (then the number of records), and each run's onset."""
    unbroken = np.array([0, layout.records]), np.zeros(1)
    declared = layout.header[195:197] == b"+D"
    clock = next((at for at, label in enumerate(layout.labels) if label in _ANNOTATIONS), None)
    # A file that says it is continuous is believed only if its last record agrees.
    ends_s = _onsets_s(layout, clock, [0, layout.records - 1])
    sample_s = layout.record_s / max(layout.counts)
    overrun_s = np.diff(ends_s)[0] - (layout.records - 1) * layout.record_s
    if not declared and not overrun_s > max(sample_s, 1e-4 * layout.records * layout.record_s):
        return unbroken
    onsets_s = _onsets_s(layout, clock, range(layout.records))
    if np.isnan(onsets_s).any():
        raise RecordingError("it is discontinuous, but does not say when each record starts.")
    gaps_s = np.diff(onsets_s) - layout.record_s
    if (gaps_s < -sample_s).any():
        raise RecordingError("its data records overlap or go back in time.")
    firsts = np.r_[0, 1 + np.flatnonzero(gaps_s > 0.75 * sample_s)]
    return np.r_[firsts, layout.records], onsets_s[firsts] - onsets_s[0]


def _onsets_s(layout: _Layout, clock: int | None, records: Sequence[int]) -> Floats:
    onsets_s = np.full(len(records), np.nan)
    if clock is None:
        return onsets_s
    first = len(layout.header) + layout.sample_bytes * sum(layout.counts[:clock])
    with layout.path.open("rb", buffering=0) as file:
        for at, record in enumerate(records):
            file.seek(first + record * layout.record_bytes)
            if onset := _ONSET.match(file.read(40)):
                onsets_s[at] = float(onset[1])
    return onsets_s


def _decode(layout: _Layout, count: int, picks: Sequence[int], start: int, stop: int) -> Floats:
    import edfio

    first, last = start // count, -(-stop // count)
    header = bytearray(layout.header)
    header[184:192] = f"{len(header):<8}".encode()
    header[236:244] = f"{last - first:<8}".encode()
    with layout.path.open("rb") as file:
        file.seek(len(header) + first * layout.record_bytes)
        content = bytes(header) + file.read((last - first) * layout.record_bytes)
    read = edfio.read_edf if layout.sample_bytes == 2 else edfio.read_bdf
    own = slice(start - first * count, stop - first * count)
    with warnings.catch_warnings(action="ignore"):  # of an empty range; no method needs the gain
        signals = read(content, header_encoding="latin-1").signals
        return np.array([signals[pick].data[own] for pick in picks], np.float32)
