"""What delineation returns, and how the intervals follow from the boundaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from studykit.arrays import Floats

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
QTC_EXPONENTS = {"bazett": 1 / 2, "fridericia": 1 / 3}


@dataclass(frozen=True)
class AveragedBeat:
    """The mean of `beats` alike beats on each trace. Times count from the beat's own time.

    `boundaries_ms` lacks the boundaries of a wave that is absent.
    """

    time_ms: Floats
    traces: Floats
    boundaries_ms: dict[str, float]
    rr_ms: float
    beats: int


@dataclass(frozen=True)
class Waves:
    """One block of a recording.

    `per_beat` holds the beat table's columns. `noise_ms2` is, per interval and beat, the variance
    that noise alone would give. `absent` says, by wave, why the averaged beat lacks it, and
    `unclear` why single beats do.
    """

    per_beat: dict[str, Floats]
    averaged: AveragedBeat | None
    trusted_beats: int = 0
    noise_ms2: dict[str, Floats] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    unclear: dict[str, str] = field(default_factory=dict)


def wave_of(boundary: str) -> str:
    return boundary.partition("_")[0]


def reason_for(interval: str, by_wave: Mapping[str, str]) -> str | None:
    """The reason of a wave that the interval needs. Without a QRS the others do not matter."""
    needed = sorted(map(wave_of, SPANS[interval]), key=lambda wave: wave != "qrs")
    return next((by_wave[wave] for wave in needed if wave in by_wave), None)
