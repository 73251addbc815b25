"""Which format a path holds, from its own marks first and its name second."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_BEATS, MAX_CHANNELS, MAX_RECORDING_BYTES, refuse_above
from studykit.readers.paths import why_unreadable
from studykit.readers.recordings import (
    biopac,
    brainvision,
    bti,
    containers,
    ctf,
    edf,
    fif,
    kit,
    labchart,
    monitor_export,
    text,
    wfdb_record,
)
from studykit.readers.recordings.signal_file import SignalFile
from studykit.readers.recordings.text_parts import Text
from studykit.readers.sheets.decoding import SNIFF_BYTES, encoding_of
from studykit.readers.sheets.grid import read_grid
from studykit.readers.sheets.numbers import is_number

Format = Literal[
    "wfdb",
    "edf",
    "fif",
    "ctf",
    "bti",
    "kit",
    "brainvision",
    "acq",
    "arrays",
    "text",
    "sheet",
    "annotations",
]
FORMATS_READ = (
    "WFDB records and annotations, EDF, BDF, FIF, CTF, BTi, KIT, BrainVision, EEGLAB, FieldTrip,"
    " AcqKnowledge, LabChart's and Kubios's exports, MATLAB, HDF5, NumPy, spreadsheets and"
    " delimited text"
)

_BY_SUFFIX: dict[str, Format] = {
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    **dict.fromkeys((".mat", ".set", ".npy", ".npz", ".h5", ".hdf5"), "arrays"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "sheet"),
    **dict.fromkeys((".con", ".sqd"), "kit"),
    ".fif": "fif",
    ".hea": "wfdb",
    ".vhdr": "brainvision",
    ".acq": "acq",
}
_PICKLES = (".pkl", ".pickle", ".joblib")
_ADVICE = {
    **dict.fromkeys((".adicht", ".adidat"), "Export it from LabChart as text or for MATLAB."),
    ".dat": "A WFDB record needs its .hea beside it, and BrainVision its .vhdr.",
    ".eeg": "BrainVision needs its .vhdr beside it.",
    ".fdt": "EEGLAB needs its .set beside it.",
}
# In a WFDB annotation's 16 bits, the upper 6 hold its code.
_LAST_LABEL, _SKIP, _AUX = 49, 59, 63


def identify(path: Path) -> tuple[Format, Path]:
    """The format, and the path that its reader takes: a record's header, a data set's folder."""
    suffix = path.suffix.lower()
    if suffix in (".meg4", ".res4") and path.parent.suffix == ".ds":
        return "ctf", path.parent
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        if suffix == ".ds":
            return "ctf", path
        if bti.is_bti(path):
            return "bti", path
    if trouble := why_unreadable(path):
        if path.name and not why_unreadable(header := path.with_name(f"{path.name}.hea")):
            return "wfdb", header
        raise RecordingError(trouble)
    refuse_above(path.stat().st_size, MAX_RECORDING_BYTES, "bytes")
    if suffix in _PICKLES:
        raise RecordingError("a pickle could run code, so it is never loaded. Save plain arrays.")
    if found := _by_its_header(path):
        return found
    with path.open("rb") as file:
        head = file.read(SNIFF_BYTES)
    if form := _by_its_marks(path, head) or _BY_SUFFIX.get(suffix):
        return form, path
    if suffix != ".dat" and _are_annotations(head):
        return "annotations", path
    if suffix == ".gz" or encoding_of(head):
        return "text", path
    if bti.is_bti(path):
        return "bti", path
    raise unknown_format(_ADVICE.get(suffix, ""))


def unknown_format(cause: str = "") -> RecordingError:
    return RecordingError(
        " ".join(
            filter(None, ["its format is unknown.", cause, f"These are read: {FORMATS_READ}."])
        )
    )


def has_header(form: Format, path: Path) -> bool:
    """Whether opening reads only a header, or is the only way to learn of the other files."""
    return form not in ("text", "sheet", "arrays") or path.suffix.lower() == ".set"


def open_file(path: Path) -> SignalFile:
    form, path = identify(path)
    if form == "annotations":
        raise RecordingError(
            "this is a WFDB annotation file, which holds beats but no signal. Set kind to beats."
        )
    openers: dict[Format, Callable[[Path], SignalFile]] = {
        "wfdb": wfdb_record.open_wfdb,
        "edf": edf.open_edf,
        "fif": fif.open_fif,
        "ctf": ctf.open_ctf,
        "bti": bti.open_bti,
        "kit": kit.open_kit,
        "brainvision": brainvision.open_brainvision,
        "acq": biopac.open_acq,
        "arrays": containers.open_container,
        "text": lambda path: _open_text(Text.of_file(path)),
        "sheet": _open_sheet,
    }
    file = openers[form](path)
    refuse_above(len(file.channels), MAX_CHANNELS, "channels")
    return file


def _by_its_header(path: Path) -> tuple[Format, Path] | None:
    """A file of samples or markers stands for the recording whose header lies beside it."""
    suffix = path.suffix.lower()
    if suffix in (".dat", ".mat") and (header := path.with_suffix(".hea")).is_file():
        with header.open("rb") as file:
            if os.fsencode(path.name) in file.read(SNIFF_BYTES):
                return "wfdb", header
    if suffix in brainvision.OTHER_SUFFIXES and path.with_suffix(".vhdr").is_file():
        return "brainvision", path.with_suffix(".vhdr")
    if suffix == ".fdt" and path.with_suffix(".set").is_file():
        return "arrays", path.with_suffix(".set")
    return None


def _by_its_marks(path: Path, head: bytes) -> Format | None:
    marks: dict[Format, object] = {
        "edf": head.startswith(edf.STARTS) and b"\n" not in head[:256],
        "fif": head.startswith(fif.START) or path.name.lower().endswith(".fif.gz"),
        "arrays": head.startswith(containers.STARTS),
        "brainvision": brainvision.HEADER_START.match(head),
        "kit": kit.is_kit(head),
        "acq": biopac.is_acq(head),
    }
    return next((form for form, found in marks.items() if found), None)


def _are_annotations(head: bytes) -> bool:
    """Whether these are WFDB annotations, up to the mark that ends them or to the end of `head`."""
    place = labels = others = 0
    while place + 2 <= len(head):
        word = int.from_bytes(head[place : place + 2], "little")
        code, place = word >> 10, place + 2
        if word == 0:
            return labels >= others / 5 and labels > 0 and not any(head[place:])
        if _LAST_LABEL < code < _SKIP:
            return False
        labels, others = labels + (0 < code < _SKIP), others + (not 0 < code < _SKIP)
        place += 4 if code == _SKIP else (word & 0x3FF) + (word & 1) if code == _AUX else 0
    return len(head) == SNIFF_BYTES and labels >= others / 5 and not encoding_of(head)


def _open_text(source: Text) -> SignalFile:
    lines = source.head
    if labchart.is_text_export(lines):
        return labchart.open_text_export(source)
    if biopac.is_text_export(lines):
        return biopac.open_text_export(source)
    if packets := monitor_export.packets_of(lines):
        return monitor_export.open_packets(source, packets)
    try:
        layout = text.layout_of(lines)
    except text.NoSamples as error:
        raise unknown_format(f"{error}.") from None
    # LabChart can export without its settings, and then only its comments tell.
    return text.open_text(replace(source, ignored=labchart.COMMENT), layout)


def _open_sheet(path: Path) -> SignalFile:
    """The sheet that holds numbers, read as the text that it would be saved as."""
    grid = read_grid(path, lambda row: 2 * any(map(is_number, row)), most_rows=MAX_BEATS)
    content = "".join("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in grid.rows)
    return replace(_open_text(Text.of_stream(lambda: io.StringIO(content))), form=grid.form)
