"""FieldTrip's raw data structure, in one trial or several.

MNE's reader is not used: it takes one trial only, and needs the original recording for the
channels' types.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.recordings.gaps import Piece, in_pieces, read_end_to_end
from studykit.readers.recordings.signal_file import Channel, Role, SignalFile
from studykit.readers.recordings.time_column import PRINTED_PRECISION, rate_of_step
from studykit.readers.recordings.variables import (
    Rows,
    Struct,
    is_array,
    number_of,
    numbers_of,
    rows_of,
    texts_of,
)

_ROLES = {"meg": Role.MAGNETIC, "ref": Role.REFERENCE, "tri": Role.STIMULUS, "ecg": Role.ECG}
_METRES = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_COMPARED_SAMPLES = 1000


def is_fieldtrip(struct: Struct) -> bool:
    return {"trial", "label"} <= struct.keys() and bool({"time", "fsample"} & struct.keys())


def open_fieldtrip(struct: Struct) -> SignalFile:
    names = texts_of(struct["label"])
    trials = [rows_of(trial, len(names)) for trial in _cells(struct["trial"], 2 + (len(names) > 1))]
    if not trials or any(trial.count != len(names) for trial in trials):
        raise RecordingError(f"its trials do not have a row for each of its {len(names)} labels.")
    times = [rows_of(time, 1) for time in _cells(struct.get("time"), 2)]
    fs_hz = _rate_hz(struct, times)
    starts_s = _starts_s(struct, trials, times, fs_hz)
    lengths = np.array([trial.length for trial in trials])
    if starts_s is not None:
        order = np.argsort(starts_s, kind="stable")
        trials, starts_s, lengths = [trials[at] for at in order], starts_s[order], lengths[order]
        # Where trials overlap, the shared samples count once.
        lengths[:-1] = np.minimum(lengths[:-1], np.rint(np.diff(starts_s) * fs_hz))
    edges = np.r_[0, np.cumsum(lengths)]

    def read(picks: Sequence[int], start: int, stop: int) -> Floats:
        def of_trial(trial: int, first: int, last: int) -> Floats:
            return trials[trial].read(picks, first, last)

        return read_end_to_end(edges, of_trial, len(picks), start, stop)

    types, units = (_by_label(struct, field) for field in ("chantype", "chanunit"))
    positions = _positions_m(struct)
    channels = tuple(
        Channel(
            name=name,
            length=int(edges[-1]),
            fs_hz=fs_hz,
            unit=units.get(name, ""),
            role=_ROLES.get(types.get(name, "meg" if name in positions else "")[:3]),
            position_m=positions.get(name),
        )
        for name in names
    )
    pieces = [
        Piece(length / fs_hz, None if starts_s is None else starts_s[at])
        for at, length in enumerate(lengths)
    ]
    return in_pieces(SignalFile("FieldTrip", channels, read), pieces, "trials")


def _cells(value: Any, stacked: int) -> list[Any]:
    """The trials' arrays, from a cell array or from one with `stacked` axes, trials first."""
    if isinstance(value, list):
        return [cell for cell in value if is_array(cell)]
    if not is_array(value):
        return []
    return list(value[()]) if len(value.shape) == stacked and value.shape[-1] > 1 else [value]


def _rate_hz(struct: Struct, times: list[Rows]) -> float:
    """The time axis rules, as in FieldTrip: `fsample` may be left from before resampling."""
    stated_hz = number_of(struct.get("fsample"))
    if times and times[0].length > 1:
        step_s = (_at(times[0], -1) - _at(times[0], 0)) / (times[0].length - 1)
        if step_s > 0 and not (stated_hz and abs(stated_hz * step_s - 1) < 1e-3):
            return rate_of_step(step_s, PRINTED_PRECISION)
    if not stated_hz:
        raise RecordingError("this FieldTrip structure has neither fsample nor a time axis.")
    return stated_hz


def _starts_s(struct: Struct, trials: list[Rows], times: list[Rows], fs_hz: float) -> Floats | None:
    """From the trials' samples in the recording, else from time axes that follow one another."""
    lengths = np.array([trial.length for trial in trials])
    samples = numbers_of(struct.get("sampleinfo"))
    if samples.size == 2 * len(trials):
        firsts, lasts = samples.reshape(len(trials), 2).T
        # Trials that were appended from several recordings have the same numbers.
        if (lasts - firsts + 1 == lengths).all() and _share_samples(trials, firsts.astype(int)):
            return firsts / fs_hz
    if len(times) == len(trials):
        starts_s = np.array([_at(time, 0) for time in times])
        if (np.diff(starts_s) * fs_hz > lengths[:-1] - 0.5).all():
            return starts_s
    return None


def _share_samples(trials: list[Rows], firsts: np.ndarray) -> bool:
    """Whether trials that overlap by their numbers have the same shape there."""
    order, picks = np.argsort(firsts, kind="stable"), range(trials[0].count)
    for one, other in pairwise(order):
        shift = int(firsts[other] - firsts[one])
        count = min(trials[one].length - shift, trials[other].length, _COMPARED_SAMPLES)
        if count > 2:
            earlier = np.diff(trials[one].read(picks, shift, shift + count).astype(float))
            later = np.diff(trials[other].read(picks, 0, count).astype(float))
            if np.nansum((earlier - later) ** 2) > 0.1 * np.nansum(earlier**2):
                return False
    return True


def _at(time: Rows, place: int) -> float:
    place %= time.length
    return float(time.read([0], place, place + 1)[0, 0])


def _by_label(struct: Struct, field: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for about in (struct.get("grad"), struct.get("hdr")):
        if isinstance(about, dict):
            found |= zip(texts_of(about.get("label")), texts_of(about.get(field)), strict=False)
    return {name: text for name, text in found.items() if text != "unknown"}


def _positions_m(struct: Struct) -> dict[str, tuple[float, ...]]:
    sensors = struct.get("grad")
    if not isinstance(sensors, dict):
        return {}
    names, places = texts_of(sensors.get("label")), numbers_of(sensors.get("chanpos"))
    size_m = _METRES.get("".join(texts_of(sensors.get("unit"))))
    if not size_m or places.shape != (len(names), 3) or not np.isfinite(places).all():
        return {}
    return {name: tuple(size_m * place) for name, place in zip(names, places, strict=True)}
