"""Files of named arrays: which container, and then whose layout."""

from __future__ import annotations

from pathlib import Path

from studykit.errors import RecordingError
from studykit.readers.recordings import biopac, eeglab, fieldtrip, hdf5, labchart, numpy_file
from studykit.readers.recordings.matlab5 import read_matlab5
from studykit.readers.recordings.matrices import open_matrices
from studykit.readers.recordings.signal_file import SignalFile
from studykit.readers.recordings.variables import Struct, structs_in
from studykit.readers.wording import listed

STARTS = (numpy_file.START, hdf5.START, b"MATLAB 5", b"MATLAB 7")


def read_variables(path: Path) -> tuple[str, Struct]:
    """The container's name and its variables."""
    with path.open("rb") as file:
        head = file.read(hdf5.MATLAB_AT + len(hdf5.START))
    if head.startswith(numpy_file.START):
        return "NumPy", numpy_file.read_npy(path)
    if head.startswith(b"PK"):
        return "NumPy", numpy_file.read_npz(path)
    matlab = head.startswith(b"MATLAB")
    if head.startswith(hdf5.START) or head[hdf5.MATLAB_AT :] == hdf5.START:
        return "MATLAB 7.3" if matlab else "HDF5", hdf5.read_hdf5(path, matlab=matlab)
    if path.suffix.lower() not in (".mat", ".set") and not matlab:
        raise RecordingError("it does not start as a NumPy or HDF5 file does.")
    return "MATLAB", read_matlab5(path)


def open_container(path: Path) -> SignalFile:
    form, variables = read_variables(path)
    layouts = (
        (labchart.is_matlab_export, labchart.open_matlab_export),
        (biopac.is_matlab_export, biopac.open_matlab_export),
        (eeglab.is_eeglab, lambda struct: eeglab.open_eeglab(struct, path)),
        (fieldtrip.is_fieldtrip, fieldtrip.open_fieldtrip),
    )
    structs = dict(structs_in(variables))
    for recognises, opened in layouts:
        found = [name for name, struct in structs.items() if recognises(struct)]
        # One within another is its history or its source.
        found = [name for name in found if name.count(".") == found[0].count(".")]
        if len(found) > 1 and found[0]:
            raise RecordingError(
                f"it holds several recordings ({listed(found)}). Save one to a file."
            )
        if found:
            return opened(structs[found[0]])
    return open_matrices(variables, form)
