"""A recording that MNE has opened, whatever its format."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.readers.labels import role_of_label
from studykit.readers.recordings.gaps import Span, with_bad_spans
from studykit.readers.recordings.signal_file import Channel, Role, SignalFile

# A heart's leads are often saved as EEG or miscellaneous channels, so there the label decides.
_ROLES = {"mag": Role.MAGNETIC, "grad": Role.MAGNETIC, "ref_meg": Role.REFERENCE}
_ROLES |= {"stim": Role.STIMULUS, "eog": Role.ELECTRIC, "emg": Role.ELECTRIC}
_BY_LABEL = ("ecg", "eeg", "misc", "bio")
_UNITS = {"mag": "T", "ref_meg": "T", "grad": "T/m", "ecg": "V", "eeg": "V"}


def quietly(reader: Callable[..., Any], path: Path, **options: Any) -> Any:
    """What one of MNE's readers returns, without its advice on brain recordings."""
    with warnings.catch_warnings(action="ignore"):
        return reader(path, verbose="error", **options)


def file_of_raw(raw: Any, form: str, files: Sequence[Path] = ()) -> SignalFile:
    """With the channels and stretches that are marked bad."""

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        return raw.get_data(list(picks), start, stop, verbose="error")

    simulated = "simulated" in (raw.info["description"] or "").lower().split()
    channels = _channels(raw.info, int(raw.n_times))
    file = SignalFile(form, channels, read, simulated=simulated, files=tuple(files))
    marks, places = raw.annotations, {name: at for at, name in enumerate(raw.ch_names)}
    onsets_s = marks.onset - raw.first_time
    spans = [
        Span(onset_s, onset_s + span_s, {places[name] for name in names} or None)
        for onset_s, span_s, text, names in zip(
            onsets_s, marks.duration, marks.description, marks.ch_names, strict=True
        )
        if text.lower().startswith("bad")
    ]
    return with_bad_spans(file, spans)


def _channels(info: Any, length: int) -> tuple[Channel, ...]:
    return tuple(
        Channel(
            name=about["ch_name"],
            length=length,
            fs_hz=float(info["sfreq"]),
            unit=_UNITS.get(kind, ""),
            role=Role.BAD if about["ch_name"] in info["bads"] else _role(about["ch_name"], kind),
            position_m=tuple(about["loc"][:3]) if np.isfinite(about["loc"][:3]).all() else None,
        )
        for about, kind in zip(info["chs"], info.get_channel_types(), strict=True)
    )


def _role(name: str, kind: str) -> Role | None:
    if kind not in _BY_LABEL:
        return _ROLES.get(kind, Role.OTHER)
    role = role_of_label(name, "")
    if kind == "ecg" and role not in (Role.ABDOMINAL, Role.CHEST, Role.SCALP):
        return Role.ECG
    return role
