"""From flagged beats to the beat table, the variability measures and the rhythm screen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Strings
from studykit.measures import INTERVALS, Measured
from studykit.plan import Plan
from studykit.signals.beats import AFTER_GAP, OK
from studykit.variability.cleaning import intervals_ms
from studykit.variability.epochs import PER_BEAT, measure_variability
from studykit.variability.outcome import Curve
from studykit.variability.rhythm import screen_rhythm

OUTLIER = "outlier"
AFTER_FLAGGED = "after_flagged"  # a sound beat whose interval starts at one that is not
COLUMNS = (
    *("time_s", "rr_ms", "flag", "rhythm"),
    *(f"{wave}_{edge}_s" for wave in ("p", "qrs", "t") for edge in ("onset", "end")),
    *(f"{interval}_ms" for interval in INTERVALS),
    *PER_BEAT,
    "breathing",
)


@dataclass(frozen=True)
class Series:
    columns: dict[str, Floats | Strings]
    measured: Measured
    arrhythmia: str | None
    curves: dict[str, Curve]


def settle_flags(flags: Strings) -> tuple[Strings, Bools]:
    """Flags with the derived ones worked out anew, and which intervals are valid.

    A corrected table comes back with the flags of its first run, and those that followed from
    a beat's neighbours may no longer hold.
    """
    flags = np.where(np.isin(flags, (OUTLIER, AFTER_FLAGGED)), OK, flags).astype(object)
    trusted = np.isin(flags, (OK, AFTER_GAP))
    flags[1:][(flags[1:] == OK) & ~trusted[:-1]] = AFTER_FLAGGED
    return flags, (flags == OK) & (np.arange(len(flags)) > 0)


def measure_series(times_s: Floats, flags: Strings, plan: Plan, *, fetal: bool) -> Series:
    flags, valid = settle_flags(flags)
    variability = measure_variability(times_s, valid, plan.variability)
    rhythm = screen_rhythm(times_s, valid, plan.rhythm, fetal=fetal)
    flags[variability.outlier] = OUTLIER
    return Series(
        {"flag": flags, "rhythm": rhythm.labels, **variability.per_beat},
        variability.measured | Measured(rhythm.figures),
        rhythm.arrhythmia,
        variability.curves,
    )


def beat_table(times_s: Floats, columns: Mapping[str, Floats | Strings]) -> pd.DataFrame:
    """Every kind of recording gets the same columns; what it cannot give is blank."""
    rr_ms = np.where(columns["flag"] == AFTER_GAP, np.nan, intervals_ms(times_s))
    table = pd.DataFrame({"time_s": times_s, "rr_ms": rr_ms, **columns}).reindex(columns=COLUMNS)
    return table.astype({"breathing": "Int8"})
