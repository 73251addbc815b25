"""WFDB records, in one segment or several."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import conversion
from studykit.readers.limits import MAX_CHANNELS, MAX_HEADER_BYTES, refuse_above
from studykit.readers.paths import why_unreadable
from studykit.readers.recordings.signal_file import Channel, SignalFile

_SAMPLE_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5}
_SAMPLE_BYTES |= {"310": 4 / 3, "311": 4 / 3}
_FLAC = ("508", "516", "524")
_NO_SEGMENT = "~"
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+\d+(\s+(?P<rate>\d*\.?\d+\.?)(/\S+)?(\s+\d+(\s.*)?)?)?")


def open_wfdb(path: Path) -> SignalFile:
    header, segments = _headers(path)
    parts = [(segment, _frames(path.parent, segment)) for segment in segments if segment]
    if not parts:
        raise RecordingError("its header lists no signal.")
    layout = parts[0][0]
    lengths = getattr(header, "seg_len", None) or [parts[0][1]]
    starts = np.r_[0, np.cumsum(lengths)]
    for segment, length in zip(segments, lengths, strict=True):
        if segment and length > _frames(path.parent, segment):
            raise RecordingError(f"the segment {segment.record_name} is shorter than it claims.")
    names = [name or f"channel {at + 1}" for at, name in enumerate(layout.sig_name)]
    per_frame = [count or 1 for count in layout.samps_per_frame]
    fs_hz = header.fs if _record_line(path)["rate"] else None
    channels = tuple(
        Channel(name, int(starts[-1]) * count, fs_hz and float(fs_hz) * count, unit or "")
        for name, count, unit in zip(names, per_frame, layout.units, strict=True)
    )
    by_name = lengths[0] == 0  # then the first segment only lists what the others may hold

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        count = per_frame[picks[0]]
        first, last = start // count, -(-stop // count)
        values = np.full((len(picks), (last - first) * count), np.nan, np.float32)
        for segment, begin, end in zip(segments, starts[:-1], starts[1:], strict=True):
            low, high = max(first, begin), min(last, end)
            if segment is None or low >= high:
                continue
            places = {
                row: segment.sig_name.index(names[pick]) if by_name else pick
                for row, pick in enumerate(picks)
                if not by_name or names[pick] in segment.sig_name
            }
            signals = _read(path.parent, segment, list(places.values()), low - begin, high - begin)
            for (row, place), signal in zip(places.items(), signals, strict=True):
                factor = conversion(segment.units[place] or "", channels[picks[row]].unit) or 1.0
                values[row, (low - first) * count : (high - first) * count] = factor * signal
        return values[:, start - first * count : stop - first * count]

    files = [f"{name}.hea" for name in getattr(header, "seg_name", ()) if name != _NO_SEGMENT]
    files += [name for segment, _ in parts for name in segment.file_name if name != _NO_SEGMENT]
    beside = tuple(path.parent / name for name in dict.fromkeys(files))
    return SignalFile("WFDB", channels, read, files=beside)


def described(path: Path) -> tuple[float | None, list[str]]:
    """The frame rate that a header states, and its signals' names. It needs no signal file."""
    import wfdb

    rate = _record_line(path)["rate"]
    names = getattr(wfdb.rdheader(local_name(path)), "sig_name", None)
    return float(rate) if rate else None, [name or "" for name in names or ()]


def local_name(path: Path) -> str:
    """The record's name for wfdb, which would take `::` for a chain of URLs."""
    name = str(path.absolute().with_suffix(""))
    if "::" in name:
        raise RecordingError('the path of a WFDB file cannot hold "::". Rename it.')
    return name


def _record_line(path: Path) -> re.Match[str]:
    """wfdb skips what it cannot parse in this line, and falls back on 250 Hz."""
    refuse_above(path.stat().st_size, MAX_HEADER_BYTES, "bytes of header")
    lines = map(str.strip, path.read_bytes().decode("ascii", "ignore").splitlines())
    line = next((line for line in lines if line and not line.startswith("#")), "")
    if match := _RECORD_LINE.fullmatch(line):
        return match
    raise RecordingError(f"{path.name} is not a WFDB header: its first line is {line[:60]!r}.")


def _header(path: Path) -> Any:
    import wfdb

    if trouble := why_unreadable(path):
        raise RecordingError(f"it needs {path.name}, but {trouble}")
    _record_line(path)
    header = wfdb.rdheader(local_name(path))
    refuse_above(header.n_sig, MAX_CHANNELS, "channels")
    header.record_name = path.stem  # the file may have been renamed
    if not hasattr(header, "seg_name") and len(header.file_name or ()) != (header.n_sig or -1):
        raise RecordingError(
            f"its header claims {header.n_sig} signals, but lists {len(header.file_name or ())}."
        )
    return header


def _headers(path: Path) -> tuple[Any, list[Any]]:
    """The record's header and that of each segment, with None for a gap."""
    header = _header(path)
    if not hasattr(header, "seg_name"):
        return header, [header]
    return header, [
        None if name == _NO_SEGMENT else _header(path.with_name(f"{name}.hea"))
        for name in header.seg_name
    ]


def _frames(folder: Path, header: Any) -> int:
    """The segment's length, once its files are seen to hold that much."""
    held = []
    for name in dict.fromkeys(header.file_name):
        if name == _NO_SEGMENT:
            continue
        if trouble := why_unreadable(folder / name):
            raise RecordingError(f"its signals are in {name}, but {trouble}")
        own = [at for at, other in enumerate(header.file_name) if other == name]
        form = header.fmt[own[0]]
        if form in _FLAC:
            import soundfile

            frames = soundfile.info(folder / name).frames // (header.samps_per_frame[own[0]] or 1)
        elif form in _SAMPLE_BYTES:
            size = (folder / name).stat().st_size - (header.byte_offset[own[0]] or 0)
            samples = sum(header.samps_per_frame[at] or 1 for at in own)
            frames = int(size / _SAMPLE_BYTES[form] + 1e-6) // samples
        else:
            raise RecordingError(f"its signals are in format {form}, which WFDB does not define.")
        if frames < (header.sig_len or 1):
            raise RecordingError(
                f"{name} is cut short: the header claims {header.sig_len or 1:,} samples, but it"
                f" holds {max(frames, 0):,}."
            )
        held.append(frames)
    return header.sig_len or min(held, default=0)


def _read(folder: Path, header: Any, picks: list[int], first: int, last: int) -> list[Floats]:
    import wfdb

    if not picks:
        return []
    # Format 8 stores differences, which only add up from the start; and wfdb takes no end
    # for a record whose header gives no length.
    origin = 0 if "8" in header.fmt else int(first)
    record = wfdb.rdrecord(
        local_name(folder / f"{header.record_name}.hea"),
        sampfrom=origin,
        sampto=int(last) if header.sig_len else None,
        channels=picks,
        smooth_frames=False,
    )
    return [
        signal[(first - origin) * count : (last - origin) * count]
        for signal, count in zip(record.e_p_signal, record.samps_per_frame, strict=True)
    ]
