"""Beats from a list of their times."""

from __future__ import annotations

import numpy as np

from studykit.errors import RecordingError
from studykit.readers.limits import MAX_DURATION_S
from studykit.readers.recording import BeatSeries
from studykit.readers.series.listing import Listing
from studykit.readers.series.units import unit_of
from studykit.readers.wording import rows_named
from studykit.signals.beats import AFTER_GAP, OK

COARSE_TIMES_S = 0.01  # what a spreadsheet that shows two decimals saves


def from_times(found: Listing, given_hz: float | None) -> BeatSeries:
    values, rows, notes = found.column.values, found.rows, list(found.notes)
    known = np.isfinite(values)
    flags = found.own_flags()
    if not known.all():
        notes.append(f"no time in {rows_named(rows[~known])}")
        if not found.editable:
            flags[1:][~known[:-1] & (flags[1:] == OK)] = AFTER_GAP
    kept = np.flatnonzero(known)
    back = kept[np.flatnonzero(np.diff(values[kept]) < 0) + 1]
    if len(back) > len(kept) / 4 or (len(back) and not found.editable):
        raise RecordingError(
            f"the times go back in {rows_named(rows[back])}. Sort them, or set kind to rr if these"
            " are intervals."
        )
    if len(back):
        notes.append(f"the beats were sorted by time, which went back in {rows_named(rows[back])}")
    # Of a beat listed twice, a rejection outweighs an ok.
    kept = kept[np.lexsort((flags[kept] == OK, values[kept]))]
    repeated = np.r_[False, np.diff(values[kept]) == 0][: len(kept)]
    if repeated.any():
        notes.append(
            f"a time that is listed twice counts once ({rows_named(rows[kept][repeated])})"
        )
    if repeated.sum() > len(kept) / 4 + 1:
        raise RecordingError("its times are too coarse to tell the beats apart. List intervals.")
    kept = kept[~repeated]
    if len(kept) < 2:
        raise RecordingError("it lists fewer than two different beat times.")
    unit, unit_notes = unit_of(found, np.diff(values[kept]), given_hz)
    times_s, notes = values[kept] * unit, notes + unit_notes
    if times_s[0] < 0 or times_s[0] > MAX_DURATION_S:
        times_s = (values[kept] - values[kept[0]]) * unit
        notes.append("the times do not count from the recording's start, so the first beat is at 0")
    ticks = times_s / COARSE_TIMES_S
    if np.allclose(ticks, np.rint(ticks), rtol=0, atol=1e-4) and np.ptp(np.diff(ticks)) > 0.5:
        notes.append(
            "the times are rounded to 10 ms or more, which distorts short-term variability"
        )
    per_beat = {name: own[kept] for name, own in found.per_beat.items()}
    return BeatSeries(times_s, flags[kept], tuple(notes), per_beat)
