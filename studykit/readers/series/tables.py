"""Which column of a table or of a file's arrays lists the beats, and what stands beside it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.labels import role_of_label
from studykit.readers.limits import MAX_BEATS, refuse_above
from studykit.readers.recordings.named_arrays import matrices_in
from studykit.readers.recordings.signal_file import Role
from studykit.readers.recordings.variables import Struct
from studykit.readers.series.columns import Columns, content_of
from studykit.readers.series.listing import (
    BEAT_SYMBOLS,
    ECTOPIC,
    TRUSTED,
    UNCLASSIFIED,
    Column,
    Listing,
    flags_of_labels,
    numbered,
)
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed
from studykit.signals.beats import OK
from studykit.tables import unguard

SeriesKind = Literal["rr", "beats"]

# A beat table's own findings, without which the measures that they blanked would come back.
PER_BEAT = ("timing_error_ms", "actogram", "movement")
_BEAT_WORDS = dict.fromkeys(("normal", "sinus"), OK)
_BEAT_WORDS |= dict.fromkeys(("ectopic", "pvc", "pac", "apc", "vpc", "sve", "ves", "sves"), ECTOPIC)
_NOT_BEATS = (*'+~|"[]()!xptu^=@sT*D', "")  # WFDB's other symbols


def listing_of_columns(columns: Columns, kind: SeriesKind, channels: str | None) -> Listing:
    names, contents = columns.names, [content_of(name) for name in columns.names]
    if "flag" in contents and "beats" in contents:  # a beat table: its intervals may be stale
        at = _choose(names, columns.numbers, "beats", channels, columns.stamps)
        flags = _mapped(columns.texts(contents.index("flag")) or [""] * len(columns.rows), _flag)
        carried = {key: columns.values(names.index(key)) for key in PER_BEAT if key in names}
        return Listing(
            kind="beats",
            column=Column(names[at], columns.values(at)),
            rows=columns.rows,
            flags=flags,
            editable=True,
            per_beat={key: own for key, own in carried.items() if np.isfinite(own).any()},
        )
    at = _choose(names, columns.numbers, kind, channels, columns.stamps)
    stamped = at in columns.stamps
    column = Column("time (s)" if stamped else names[at], columns.values(at))
    labels, kept = _labels(columns), np.ones(len(columns.rows), bool)
    notes: tuple[str, ...] = ()
    if labels is not None:
        kept = (labels != "") | (kind == "rr")
        labels, notes = flags_of_labels(np.where(labels == "", UNCLASSIFIED, labels)[kept])
        column = Column(column.name, column.values[kept])
    if stamped and _is_time_of_day(columns, column.values):
        column = Column(column.name, column.values - np.nanmin(column.values))
        notes += ("the times are of the day, so the first beat is at 0",)
    return Listing(
        kind=kind,
        column=column,
        rows=columns.rows[kept],
        flags=labels,
        clock=_clock(columns, at) if kind == "rr" else None,
        decimals=columns.decimals[at],
        notes=notes,
    )


def listing_of_arrays(variables: Struct, kind: SeriesKind, channels: str | None) -> Listing:
    narrow = [matrix for matrix in matrices_in(variables) if matrix.rows.count <= 2]
    if narrow:
        refuse_above(min(matrix.rows.length for matrix in narrow), MAX_BEATS, "values")
    places = [(m, row) for m in narrow if m.rows.length <= MAX_BEATS for row in range(m.rows.count)]
    names = [m.leaf if m.rows.count == 1 else f"{m.name}_{row + 1}" for m, row in places]
    names = [m.name if names.count(n) > 1 else n for n, (m, _) in zip(names, places, strict=True)]

    def values(at: int) -> Floats:
        return places[at][0].rows.row(places[at][1])

    at = _choose(names, values, kind, channels, ())
    column = Column(names[at], values(at))
    same = (n for n, (m, _) in enumerate(places) if n != at and m.rows.length == len(column.values))
    clock = next((n for n in same if kind == "rr" and _rises(values(n))), None)
    return Listing(
        kind=kind,
        column=column,
        rows=numbered(len(column.values)),
        fs_hz=places[at][0].fs_hz,
        clock=None if clock is None else Column(names[clock], values(clock)),
    )


def _choose(
    names: list[str],
    values: Callable[[int], Floats],
    kind: SeriesKind,
    channels: str | None,
    stamps: Sequence[int],
) -> int:
    shown = [name or f"column {at + 1}" for at, name in enumerate(names)]
    # A date and a time make one column, and neither holds intervals.
    usable = [at for at in range(len(names)) if at not in stamps[kind == "beats" :]]
    if channels and len(names) > 1:
        fitting = select_channels(channels, shown)
    else:
        fitting = [at for at in usable if content_of(names[at]) == kind]
        fitting = [at for at in fitting if key_of(names[at]) in ("time_s", "rr_ms")] or fitting
        if kind == "rr" and not fitting:
            rates = [at for at in usable if content_of(names[at]) == "rate"]
            fitting = [at for at in rates if role_of_label(names[at], "") is not Role.MATERNAL_RATE]
        fitting = fitting or [at for at in usable if np.isfinite(values(at)).any()]
        if len(fitting) > 1:
            wanted = (at for at in fitting if _rises(values(at)) == (kind == "beats"))
            fitting = [at for at in wanted if not (np.diff(values(at)) == 1).all()] or fitting
        if len(fitting) == 2 and kind == "beats" and _in_step(*map(values, fitting)):
            # The same beats as a time and as a sample number: the time needs no rate.
            fitting = [min(fitting, key=lambda at: np.nanmax(values(at)))]
    if len(fitting) != 1:
        what = "intervals" if kind == "rr" else "beat times"
        raise RecordingError(
            f"it is not clear which of its columns ({listed(shown)}) holds the {what}. Name one in"
            " channels."
        )
    return fitting[0]


def _is_time_of_day(columns: Columns, times_s: Floats) -> bool:
    """Elapsed times have no date, and start within the first hour."""
    first = " ".join(columns.texts(at)[0] for at in columns.stamps)
    return bool(re.search(r"\d[-/.]\w+[-/.]\d", first) or np.nanmin(times_s) >= 3600)


def _rises(values: Floats) -> bool:
    """As a clock does, though a coarse one stands still between its ticks."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and bool((steps >= 0).all() and steps.any())


def _in_step(one: Floats, other: Floats) -> bool:
    if len(one) != len(other) or not (_rises(one) and _rises(other)):
        return False
    steps, others = np.diff(one), np.diff(other)
    return bool(np.allclose(steps / steps.sum(), others / others.sum(), rtol=0.01, atol=0))


def _clock(columns: Columns, intervals: int) -> Column | None:
    if columns.stamps:
        return Column("time (s)", columns.numbers(columns.stamps[0]))
    others = [at for at in range(len(columns.names)) if at != intervals]
    named = [at for at in others if content_of(columns.names[at]) == "beats"]
    beside_rate = content_of(columns.names[intervals]) == "rate"
    for at in named + others[:2]:
        values = columns.numbers(at)
        # 1, 2, 3 numbers the beats, but beside a rate it may be a trend's seconds.
        counts = (np.diff(values) == 1).all() and not (at in named and beside_rate)
        if (at in named or _rises(values)) and not counts:
            return Column(columns.names[at], values)
    return None


def _labels(columns: Columns) -> Strings | None:
    """Each row's class, if a column calls most beats normal. Blank for a row that is no beat."""
    for at in range(len(columns.names)):
        cells = columns.texts(at)
        if 2 * sum(_class(cell) == OK for cell in cells[:1000]) > len(cells[:1000]):
            return _mapped(cells, _class)
    return None


def _class(cell: str) -> str:
    if cell in _NOT_BEATS:
        return "" if cell else UNCLASSIFIED
    return BEAT_SYMBOLS.get(cell) or _BEAT_WORDS.get(cell.lower(), UNCLASSIFIED)


def _flag(cell: str) -> str:
    """A row that was added by hand has none."""
    return key_of(cell) if key_of(cell) in TRUSTED else str(unguard(cell)) or OK


def _mapped(cells: Sequence[str], meaning: Callable[[str], str]) -> Strings:
    codes, distinct = pd.factorize(pd.Series(cells, dtype=object))
    return np.array([*map(meaning, distinct)], object)[codes]
