"""What delineation returns, and how the intervals follow from the boundaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from studykit.arrays import Floats
from studykit.signals.waves.notch import Notch

WAVES = ("p", "qrs", "t")
BOUNDARIES = tuple(f"{wave}_{side}" for wave in WAVES for side in ("onset", "end"))
SPANS = {
    "p": ("p_onset", "p_end"),
    "pq": ("p_end", "qrs_onset"),
    "qrs": ("qrs_onset", "qrs_end"),
    "st": ("qrs_end", "t_onset"),
    "t": ("t_onset", "t_end"),
    "pr": ("p_onset", "qrs_onset"),
    "qt": ("qrs_onset", "t_end"),
    "qtc": ("qrs_onset", "t_end"),
}
LABELS = {"p": "P wave", "qrs": "QRS complex", "t": "T wave"}
QTC_EXPONENTS = {"bazett": 1 / 2, "fridericia": 1 / 3}


@dataclass(frozen=True)
class AveragedBeat:
    """The mean of the alike beats on each trace. Times count from the beat's own time.

    `boundaries_ms` lacks those that cannot be seen. `notch` is a device's filter that was undone.
    """

    time_ms: Floats
    traces: Floats
    boundaries_ms: dict[str, float]
    rr_ms: float
    notch: Notch | None = None


@dataclass(frozen=True)
class Estimate:
    """An interval on the averaged beat of one lead, which has this many trusted beats."""

    length_ms: float
    error_ms: float
    rr_ms: float
    beats: int


@dataclass(frozen=True)
class Waves:
    """One block of a recording.

    `per_beat` holds the beat table's columns. `noise_ms2` is, per interval and beat, the variance
    that noise alone would give. `absent` says, by wave or boundary, why the averaged beat lacks
    it, and `unclear` why single beats do. `estimates` holds each interval on each lead that shows
    it, and `averaged` is the beat of the lead that shows most.
    """

    per_beat: dict[str, Floats]
    averaged: AveragedBeat | None
    trusted_beats: int = 0
    noise_ms2: dict[str, Floats] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    unclear: dict[str, str] = field(default_factory=dict)
    estimates: dict[str, list[Estimate]] = field(default_factory=dict)


def reason_for(interval: str, reasons: Mapping[str, str]) -> str | None:
    """Why a wave or boundary that the interval needs is lacking. The QRS complex comes first."""
    waves = sorted((name.partition("_")[0] for name in SPANS[interval]), key="qrs".__ne__)
    return next((reasons[key] for key in (*waves, *SPANS[interval]) if key in reasons), None)
