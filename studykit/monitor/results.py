"""What the monitor reports. Times are seconds of signal since its first sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Alarm = Literal["low_rate", "high_rate", "signal_loss"]


@dataclass(frozen=True)
class Beat:
    """A fetal beat. It is reported once and never revised.

    `hr_bpm` comes from the interval that it closes, and is None if the beat before is unknown.
    `flag` is `after_gap` if beats may be missing between the last one reported and this one.
    """

    time_s: float
    hr_bpm: float | None
    reported_at_s: float
    flag: Literal["ok", "after_gap"]


@dataclass(frozen=True)
class Reading:
    """The state at `time_s`, and the beats that are new since the reading before.

    With no fetal signal, `fetal_bpm`, `snr_db` and `channel` are None. `channel` and
    `maternal_channels` are rows of the input, from 0.
    """

    time_s: float
    beats: tuple[Beat, ...] = ()
    fetal_bpm: float | None = None
    maternal_bpm: float | None = None
    snr_db: float | None = None
    channel: int | None = None
    maternal_channels: tuple[int, ...] = ()
    alarm: Alarm | None = None
