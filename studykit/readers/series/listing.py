"""What any format lists of a heart's beats, before its unit is known."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from studykit.arrays import Floats, Ints, Strings
from studykit.signals.beats import AFTER_GAP, OK

ECTOPIC, UNCLASSIFIED = "ectopic", "unclassified"
# Flags of a beat table that say nothing against the beat itself.
TRUSTED = (OK, AFTER_GAP, "outlier", "after_flagged")
# WFDB's symbols, which most programs have taken over. A bundle branch block is still sinus rhythm.
BEAT_SYMBOLS = dict.fromkeys("NLRB", OK) | dict.fromkeys("AaJSVrFejnE/f", ECTOPIC)
BEAT_SYMBOLS |= dict.fromkeys("Q?", UNCLASSIFIED)


@dataclass(frozen=True)
class Column:
    """`name` is a column's header, never a remark: it alone may give the unit."""

    name: str
    values: Floats


@dataclass(frozen=True)
class Listing:
    """Intervals or times, with the row of each for messages.

    `flags` go with each time, or with the beat that closes each interval. `clock` is a time column
    beside intervals. `fs_hz` is the file's own rate, and `decimals` whether it wrote any.
    """

    kind: Literal["rr", "beats"]
    column: Column
    rows: Ints
    fs_hz: float | None = None
    flags: Strings | None = None
    clock: Column | None = None
    decimals: bool = False
    editable: bool = False  # a beat table, to which rows may have been added out of order
    per_beat: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def own_flags(self) -> Strings:
        """A copy, all ok where there are none. `np.full` would make a new str for each beat."""
        if self.flags is None:
            return np.array([OK], object).repeat(len(self.rows))
        return self.flags.copy()


def numbered(count: int) -> Ints:
    return np.arange(1, count + 1)


def flags_of_labels(labels: Strings) -> tuple[Strings, tuple[str, ...]]:
    """From each beat's class, with a note. A detector that classifies nothing rejects nothing."""
    flags = np.array(labels, object)
    if (flags == UNCLASSIFIED).mean() > 0.5:
        flags[flags == UNCLASSIFIED] = OK
    counts = (
        f"{count:,} {flag}" for flag in (ECTOPIC, UNCLASSIFIED) if (count := (flags == flag).sum())
    )
    told = ", ".join(counts)
    return flags, (
        f"beats that the file labels as not normal stay out of the measures ({told})",
    ) * bool(told)
