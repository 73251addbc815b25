"""What every format tells of a file: its channels, and a way to read a part of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from studykit.arrays import Floats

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
    """`fs_hz` is None where the file has no rate, and `role` where it has only a label.

    A channel has one sample for `every` so many of the file's rows.
    """

    name: str
    length: int
    fs_hz: float | None = None
    unit: str = ""
    role: Role | None = None
    position_m: tuple[float, ...] | None = None
    every: int = 1


@dataclass(frozen=True)
class Clock:
    """What a time column shows of the rate.

    `step` is from row to row, in units of `unit_s` seconds, which is None if the column names no
    unit. `precision` is the step's relative uncertainty.
    """

    step: float
    unit_s: float | None
    precision: float


@dataclass(frozen=True)
class SignalFile:
    """`files` are those beside the named one that bear on the samples.

    `doubt` says why the channels may not be simultaneous views of one subject, so that the user
    has to name those to use.
    """

    form: str
    channels: tuple[Channel, ...]
    read: Read
    notes: tuple[str, ...] = ()
    simulated: bool = False  # by the file's own word
    clock: Clock | None = None
    files: tuple[Path, ...] = ()
    doubt: str = ""
    epochs: tuple[int, ...] = ()  # the lengths of pieces that await a rate to be set apart
