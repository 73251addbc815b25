"""What is said of a recording, and what each kind of recording can give."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from studykit.measures import TRACE_MEASURES, Measured, in_family
from studykit.readers.recording import SERIES_KINDS, Kind

Status = Literal["ok", "excluded", "failed"]


@dataclass(frozen=True)
class Verdict:
    """A recording's row of measures.csv. Only an `ok` recording has measures."""

    status: Status
    reason: str | None = None
    kind: Kind | None = None
    method: str | None = None
    arrhythmia: str | None = None
    measured: Measured = field(default_factory=Measured)
    simulated: bool = False  # by the file's own word


def measures_of(kind: Kind | None) -> list[str]:
    """The measures that a kind of recording can yield."""
    if kind == "fhr":
        return [*TRACE_MEASURES, *in_family("patterns")]
    families = ["time", "spectral", "entropy", "fractal", "length", "patterns"]
    if kind and kind not in SERIES_KINDS:
        families.append("intervals")
    if kind == "fmcg":
        families.append("breathing")
    if kind in ("fmcg", "fecg"):
        families.append("movement")
    return in_family(*families)


def sections_of(kind: Kind) -> set[str]:
    """The sections of the plan that affect a kind of recording."""
    sections = {"variability", "rhythm"}
    if kind not in (*SERIES_KINDS, "fhr"):
        sections |= {"beats", "intervals"}
    return sections | {"breathing"} if kind == "fmcg" else sections
