"""What is asked of a recording's file, and what comes out of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from studykit.arrays import Floats, Strings

Kind = Literal["fmcg", "fecg", "ecg", "rr", "beats", "fhr"]
SERIES_KINDS = ("rr", "beats")


@dataclass(frozen=True)
class Request:
    """One recording as a cohort row or a command names it. Times count from the file's start."""

    path: Path
    kind: Kind | None = None
    fs_hz: float | None = None
    channels: str | None = None
    maternal_channels: str | None = None
    start_s: float | None = None
    end_s: float | None = None
    bad_spans: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Recording:
    """A stretch of signal as float32 (channels, samples), NaN in gaps and bad spans.

    `maternal` holds the maternal reference leads and `reference` the sensors that see only
    ambient noise; either may have no rows. `positions_m` is (channels, 3).
    """

    samples: Floats
    fs_hz: float
    start_s: float
    channel_names: tuple[str, ...]
    maternal: Floats
    reference: Floats
    positions_m: Floats | None = None


@dataclass(frozen=True)
class BeatSeries:
    """Beats from an interval list, beat times or a beat table; `flags` as a table gave them."""

    times_s: Floats
    flags: Strings
    notes: tuple[str, ...] = ()
    per_beat: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class RateTrace:
    """A heart rate at a fixed rate, NaN in gaps and bad spans, with the device's own zeros.

    `start_s` is the time of the first value, from the file's start.
    """

    rate_bpm: Floats
    fs_hz: float
    start_s: float
    notes: tuple[str, ...] = ()
    channel: str = ""
    form: str = ""
