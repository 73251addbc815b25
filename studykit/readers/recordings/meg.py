"""FIF files and CTF data sets, through MNE."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.labels import role_of_label
from studykit.readers.recordings.signal_file import Channel, Role, SignalFile

FIF_START = b"\x00\x00\x00\x64\x00\x00\x00\x1f"
# A heart's leads are often saved as EEG or miscellaneous channels, so there the label decides.
_ROLES = {"mag": Role.MAGNETIC, "grad": Role.MAGNETIC, "ref_meg": Role.REFERENCE}
_ROLES |= {"stim": Role.STIMULUS, "eog": Role.ELECTRIC, "emg": Role.ELECTRIC}
_BY_LABEL = ("ecg", "eeg", "misc", "bio")
_UNITS = {"mag": "T", "ref_meg": "T", "grad": "T/m", "ecg": "V", "eeg": "V"}


def open_meg(path: Path) -> SignalFile:
    raw = _raw(path)
    fs_hz, length = float(raw.info["sfreq"]), int(raw.n_times)
    channels = tuple(
        Channel(
            about["ch_name"],
            length,
            fs_hz,
            _UNITS.get(kind, ""),
            Role.BAD if about["ch_name"] in raw.info["bads"] else _role(about["ch_name"], kind),
            tuple(about["loc"][:3]) if np.isfinite(about["loc"][:3]).all() else None,
        )
        for about, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    )
    marks = raw.annotations
    skipped = [
        (round((onset - raw.first_time) * fs_hz), round((onset - raw.first_time + span) * fs_hz))
        for onset, span, text in zip(marks.onset, marks.duration, marks.description, strict=True)
        if text.lower().startswith("bad")
    ]
    # The pieces of a joined file meet at a mark of no length.
    skipped = [(first, max(last, first + 1)) for first, last in skipped]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        values = raw.get_data(list(picks), start, stop, verbose="error")
        for first, last in skipped:
            values[:, max(0, first - start) : max(0, last - start)] = np.nan
        return values

    notes = []
    if skipped:
        notes.append(f"{len(skipped)} stretch(es) that the file marks as bad are skipped")
    simulated = "simulated" in (raw.info["description"] or "").lower().split()
    return SignalFile("CTF" if path.is_dir() else "FIF", channels, read, tuple(notes), simulated)


def meg_files(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    return [path, *map(Path, _raw(path).filenames[1:])]


def _role(name: str, kind: str) -> Role | None:
    if kind not in _BY_LABEL:
        return _ROLES.get(kind, Role.OTHER)
    role = role_of_label(name, "")
    if kind == "ecg" and role not in (Role.ABDOMINAL, Role.CHEST, Role.SCALP):
        return Role.ECG
    return role


def _raw(path: Path) -> Any:
    import mne

    with warnings.catch_warnings(action="ignore"):
        if path.is_dir():
            _check_ctf(path)
            return mne.io.read_raw_ctf(path, verbose="error")
        if path.suffix.lower() != ".gz":
            _check_fif(path)
        return mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")


def _check_fif(path: Path) -> None:
    """MNE reads a file that was cut short as if it were a shorter recording."""
    size, place, depth = path.stat().st_size, 0, 0
    block_start, block_end = 104, 105
    with path.open("rb") as file:
        if file.read(len(FIF_START)) != FIF_START:
            raise RecordingError("it does not start as a FIF file does.")
        while place + 16 <= size:
            file.seek(place)
            kind, _, length, following = struct.unpack(">iiii", file.read(16))
            if not 0 <= length <= size - place - 16:
                raise RecordingError("the file is cut short: it claims more data than it holds.")
            depth += (kind == block_start) - (kind == block_end)
            if following < 0 or 0 < following <= place:
                break
            place = following or place + 16 + length
    if depth > 0:
        raise RecordingError("the file is cut short: it ends before the recording does.")


def _check_ctf(folder: Path) -> None:
    for suffix in (".res4", ".meg4"):
        if not (folder / f"{folder.stem}{suffix}").is_file():
            raise RecordingError(
                f"this CTF data set lacks {folder.stem}{suffix}. Its files must bear its name."
            )
