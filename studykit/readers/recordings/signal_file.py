"""What every format tells of a file: its channels, and a way to read a part of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from studykit.arrays import Floats, Ints

# Positions of channels that share a rate, first sample, sample after the last.
Read = Callable[[Sequence[int], int, int], Floats]


class Role(StrEnum):
    MAGNETIC = "magnetic"
    ABDOMINAL = "abdominal"
    CHEST = "chest"
    SCALP = "fetal scalp"
    ECG = "ECG"
    FETAL_RATE = "fetal heart rate"
    HEART_RATE = "heart rate"
    PULSE_RATE = "pulse rate"
    MATERNAL_RATE = "mother's heart rate"
    UNKNOWN = "unknown"
    REFERENCE = "reference"
    STIMULUS = "trigger"
    ELECTRIC = "EEG or EMG"
    OTHER = "not cardiac"
    BAD = "marked bad"


@dataclass(frozen=True)
class Channel:
    """`fs_hz` is None where the file has no rate, and `role` where it has only a label."""

    name: str
    length: int
    fs_hz: float | None = None
    unit: str = ""
    role: Role | None = None
    position_m: tuple[float, ...] | None = None


@dataclass(frozen=True)
class SignalFile:
    form: str
    channels: tuple[Channel, ...]
    read: Read
    notes: tuple[str, ...] = ()
    simulated: bool = False  # by the file's own word
    time_step: float | None = None  # of a time column that names no unit


@dataclass(frozen=True)
class Runs:
    """Where the unbroken runs of a discontinuous file start, in the file and in time.

    Both count samples. `stored` ends with the number of samples in the file.
    """

    stored: Ints
    placed: Ints

    @property
    def length(self) -> int:
        return int(self.placed[-1] + self.stored[-1] - self.stored[-2])

    def read(self, read: Read, picks: Sequence[int], start: int, stop: int) -> Floats:
        """As `read`, counting in time, with NaN between the runs."""
        if len(self.placed) == 1:
            return read(picks, start, stop)
        places = np.arange(start, stop)
        run = np.searchsorted(self.placed, places, side="right") - 1
        stored = self.stored[run] + places - self.placed[run]
        present = stored < self.stored[run + 1]
        values = np.full((len(picks), stop - start), np.nan, np.float32)
        if present.any():
            stored = stored[present]
            values[:, present] = read(picks, int(stored[0]), int(stored[-1]) + 1)
        return values

    def notes(self, fs_hz: float | None) -> tuple[str, ...]:
        if len(self.placed) == 1:
            return ()
        lost = self.length - self.stored[-1]
        total = f"{lost / fs_hz:g} s" if fs_hz else f"{lost} samples"
        return (f"the recording has {len(self.placed) - 1} gap(s), {total} in all",)
