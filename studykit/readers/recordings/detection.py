"""Which format a path holds, from its content first and its name second."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_CHANNELS, MAX_RECORDING_BYTES, refuse_above
from studykit.readers.paths import why_unreadable
from studykit.readers.recordings import edf, matrices, meg, text, variables, wfdb_record
from studykit.readers.recordings.signal_file import SignalFile
from studykit.readers.sheets.decoding import SNIFF_BYTES, encoding_of

Format = Literal["wfdb", "edf", "meg", "matrices", "text", "sheet", "annotations"]

_BY_SUFFIX: dict[str, Format] = {
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    **dict.fromkeys((".mat", ".npy", ".npz", ".h5", ".hdf5"), "matrices"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "sheet"),
    ".fif": "meg",
    ".hea": "wfdb",
}
_PICKLES = (".pkl", ".pickle", ".joblib")
_OPENERS = {
    "wfdb": wfdb_record.open_wfdb,
    "edf": edf.open_edf,
    "meg": meg.open_meg,
    "matrices": matrices.open_matrices,
    "text": text.open_text,
}


def identify(path: Path) -> tuple[Format, Path]:
    """The format, and the path that its reader takes: a record's header, a data set's folder."""
    suffix = path.suffix.lower()
    if suffix in (".meg4", ".res4") and path.parent.suffix == ".ds":
        return "meg", path.parent
    if suffix == ".ds" and os.path.isdir(path):  # noqa: PTH112 (never raises)
        return "meg", path
    if trouble := why_unreadable(path):
        if path.name and not why_unreadable(header := path.with_name(f"{path.name}.hea")):
            return "wfdb", header
        raise RecordingError(trouble)
    refuse_above(path.stat().st_size, MAX_RECORDING_BYTES, "bytes")
    if suffix in _PICKLES:
        raise RecordingError("a pickle could run code, so it is never loaded. Save plain arrays.")
    header = path.with_suffix(".hea")
    if suffix in (".dat", ".mat") and header.is_file() and _names(header, path):
        return "wfdb", header
    with path.open("rb") as file:
        head = file.read(SNIFF_BYTES)
    if head.startswith(edf.STARTS) and b"\n" not in head[:256]:
        return "edf", path
    if head.startswith(meg.FIF_START) or path.name.lower().endswith(".fif.gz"):
        return "meg", path
    if head.startswith((variables.NPY_START, variables.HDF5_START, b"MATLAB 5", b"MATLAB 7")):
        return "matrices", path
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix], path
    if suffix == ".gz" or (encoding_of(head) and not _ends_as_annotations(head)):
        return "text", path
    if suffix != ".dat" and head.endswith(b"\0\0" if len(head) < SNIFF_BYTES else b""):
        return "annotations", path
    missing = f" A WFDB record needs {header.name} beside it." if suffix == ".dat" else ""
    raise RecordingError(f"it is not text, nor a recording in a known format.{missing}")


def open_file(path: Path) -> SignalFile:
    form, path = identify(path)
    if form not in _OPENERS:
        what = "a spreadsheet" if form == "sheet" else "a WFDB annotation file"
        raise RecordingError(
            f"this looks like {what}, which may hold beats or intervals but no signal."
        )
    file = _OPENERS[form](path)
    refuse_above(len(file.channels), MAX_CHANNELS, "channels")
    return file


def _names(header: Path, path: Path) -> bool:
    with header.open("rb") as file:
        return os.fsencode(path.name) in file.read(SNIFF_BYTES)


def _ends_as_annotations(head: bytes) -> bool:
    return head.endswith(b"\0\0") and encoding_of(head) == "utf-8" and b"\n" not in head[-6:]
