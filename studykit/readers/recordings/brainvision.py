"""BrainVision: a header (.vhdr), samples (.eeg or .dat) and markers (.vmrk).

MNE decodes binary samples, from a copy of the header that names the files as they are now called.
The markers are read here, since MNE drops their channels and their segments' times.
"""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath

from studykit.errors import RecordingError
from studykit.readers.labels import role_of_label
from studykit.readers.limits import MAX_CHANNELS, MAX_HEADER_BYTES, refuse_above
from studykit.readers.recordings.delimited import dialect_of, read_table
from studykit.readers.recordings.gaps import Piece, Span, in_pieces, with_bad_spans
from studykit.readers.recordings.mne_raw import file_of_raw, quietly
from studykit.readers.recordings.signal_file import SignalFile
from studykit.readers.recordings.text_parts import Text
from studykit.readers.sheets.decoding import decode

HEADER_START = re.compile(rb"(\xef\xbb\xbf)?Brain ?Vision [\w -]*Header File")
OTHER_SUFFIXES = (".eeg", ".vmrk", ".dat", ".seg")
_NEEDED = ("common infos", "binary infos", "channel infos")
_Sections = dict[str, dict[str, str]]


@dataclass(frozen=True)
class _Marker:
    kind: str
    sample: int
    samples: int
    channel: int  # from 1; 0 is all
    time_s: float | None


def open_brainvision(path: Path) -> SignalFile:
    sections = _sections(path)
    common = sections.get("common infos", {})
    for key in ("DataFile", "NumberOfChannels", "SamplingInterval"):
        if key.lower() not in common:
            raise RecordingError(f"this BrainVision header has no {key}.")
    refuse_above(int(common["numberofchannels"]), MAX_CHANNELS, "channels")
    if common.get("datatype", "TIMEDOMAIN") != "TIMEDOMAIN":
        raise RecordingError("it holds spectra, not a signal in time.")
    if sections.get("binary infos", {}).get("usebigendianorder", "NO") != "NO":
        raise RecordingError("its samples are big-endian. Export them in the PC's byte order.")
    samples = _beside(path, common["datafile"])
    if not samples.is_file():
        raise RecordingError(f"its samples are in {samples.name}, which is not beside it.")
    read = _written if common.get("dataformat", "BINARY") == "ASCII" else _binary
    file = replace(read(sections, samples), files=(samples,))
    if int(common.get("datapoints", 0)) > (length := file.channels[0].length):
        raise RecordingError(
            f"{samples.name} is cut short: the header claims {int(common['datapoints']):,} samples,"
            f" but it holds {length:,}."
        )
    if not common.get("markerfile"):
        return file
    markers = _beside(path, common["markerfile"])
    if not markers.is_file():
        return replace(file, notes=(f"{markers.name} is absent, so any pauses are unknown",))
    return _marked(replace(file, files=(samples, markers)), [*_markers(markers)])


def _sections(path: Path) -> _Sections:
    refuse_above(path.stat().st_size, MAX_HEADER_BYTES, f"bytes in {path.name}")
    text = decode(path.read_bytes())[0].partition("\n[Comment]")[0]
    parts = re.split(r"(?m)^\[(.+)\]\s*$", text)[1:]
    return {
        name.lower(): {
            key.lower(): value.strip() for key, value in re.findall(r"(?m)^(\w+) *=(.*)$", body)
        }
        for name, body in zip(parts[::2], parts[1::2], strict=True)
    }


def _beside(header: Path, name: str) -> Path:
    """Renaming the three files leaves the old name in the header. `$b` is the header's own."""
    named = header.with_name(PureWindowsPath(name.replace("$b", header.stem)).name)
    renamed = header.with_suffix(named.suffix)
    # Of the two, the header's namesake is the safer: the other may be another subject's.
    return renamed if renamed.is_file() else named


def _described(sections: _Sections, field: int) -> list[str]:
    """Of each channel: 0 for its name, 3 for its unit."""
    lines = sections.get("channel infos", {}).values()
    return [[*line.split(","), "", "", ""][field].replace("\\1", ",") for line in lines]


def _written(sections: _Sections, samples: Path) -> SignalFile:
    """Samples as text, which MNE cannot read for one channel or past a column of labels."""
    common, text, names = sections["common infos"], Text.of_file(samples), _described(sections, 0)
    if common.get("dataorientation", "MULTIPLEXED") != "MULTIPLEXED":
        raise RecordingError("its samples are text with a channel on each line. Export as binary.")
    layout = sections.get("ascii infos", {})
    first = int(layout.get("skipcolumns", 0))
    dialect = dialect_of(text.head, int(layout.get("skiplines", 0)), widths=[first + len(names)])
    table = read_table(text, replace(dialect, numeric=[*range(first, dialect.width)], stamps=[]))
    fs_hz = 1e6 / float(common["samplinginterval"])
    return table.signal_file("BrainVision", names, _described(sections, 3), fs_hz=fs_hz)


def _binary(sections: _Sections, samples: Path) -> SignalFile:
    import mne

    common = {"dataformat": "BINARY", "dataorientation": "MULTIPLEXED"} | sections["common infos"]
    common |= {"datafile": str(samples.absolute()), "codepage": "UTF-8"}
    common["markerfile"] = "none.vmrk"
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for name, keys in (sections | {"common infos": common}).items():
        if name in _NEEDED:
            lines += [f"[{name.title()}]"]
            lines += [f"{key}={value}" for key, value in keys.items()]
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder) / "header.vhdr"
        header.write_text("\n".join([*lines, ""]), encoding="utf-8")
        header.with_name(common["markerfile"]).write_text(lines[0].replace("Header", "Marker"))
        try:
            raw = quietly(mne.io.read_raw_brainvision, header)
        except NotImplementedError as error:
            raise RecordingError(
                f"{str(error).rstrip('.')}. Export it as binary floats."
            ) from error
    file = file_of_raw(raw, "BrainVision")
    # MNE gives volts where it knows the unit. The others' units tell a belt or a rate from a lead.
    channels = (
        own if own.unit else replace(own, unit=unit, role=role_of_label(own.name, unit))
        for own, unit in zip(file.channels, _described(sections, 3), strict=False)
    )
    return replace(file, channels=tuple(channels))


def _markers(path: Path) -> Iterator[_Marker]:
    for line in _sections(path).get("marker infos", {}).values():
        kind, _, position, size, channel, date = [*line.split(","), "", "", "", ""][:6]
        try:
            time_s = datetime.strptime(date, "%Y%m%d%H%M%S%f").replace(tzinfo=UTC).timestamp()
        except ValueError:
            time_s = None
        yield _Marker(kind.lower(), int(position) - 1, int(size or 1), int(channel or 0), time_s)


def _marked(file: SignalFile, markers: list[_Marker]) -> SignalFile:
    length, fs_hz = file.channels[0].length, file.channels[0].fs_hz or 1.0
    if (last := max((marker.sample for marker in markers), default=0)) > length:
        note = f"its markers run to {last / fs_hz:g} s, so the samples seem cut short"
        file = replace(file, notes=(*file.notes, note))
    bad = [
        Span(
            m.sample / fs_hz,
            (m.sample + m.samples) / fs_hz,
            {m.channel - 1} if m.channel > 0 else None,
        )
        for m in markers
        if m.kind.startswith("bad")
    ]
    starts: dict[int, float | None] = {0: None}
    starts |= {
        m.sample: m.time_s for m in markers if m.kind == "new segment" and 0 <= m.sample < length
    }
    edges = [*sorted(starts), length]
    pieces = [Piece((end - start) / fs_hz, starts[start]) for start, end in pairwise(edges)]
    return in_pieces(with_bad_spans(file, bad), pieces, "segments")
