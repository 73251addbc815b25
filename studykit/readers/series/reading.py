"""Beats that a file lists: as intervals, as times, as a beat table or as WFDB annotations."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from studykit.arrays import Floats, Strings
from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.limits import MAX_BEATS, MAX_DURATION_S, refuse_above
from studykit.readers.paths import blaming
from studykit.readers.recording import BeatSeries, Kind, Request
from studykit.readers.recordings.detection import identify, open_file
from studykit.readers.recordings.matrices import read_vectors
from studykit.readers.recordings.time_column import unit_s
from studykit.readers.recordings.wfdb_record import read_annotations
from studykit.readers.series.columns import content_of, read_columns
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed, rows_named
from studykit.signals.beats import AFTER_GAP, OK
from studykit.tables import unguard

# The median interval of any heart, from 24 to 400 bpm. It tells seconds from milliseconds.
TYPICAL_RR_S = (0.15, 2.5)
COARSE_TIMES_S = 0.01  # what a spreadsheet that shows two decimals saves
_TRUSTED = (OK, AFTER_GAP, "outlier", "after_flagged")
_LONGEST_UNNAMED_BYTES = 100_000_000  # a longer text is a signal


@dataclass(frozen=True)
class _Listed:
    """The column to use. `clock` is the time column beside intervals."""

    kind: Kind
    name: str
    values: Floats
    rows: np.ndarray
    fs_hz: float | None = None
    flags: Strings | None = None
    clock: Floats | None = None
    notes: list[str] = field(default_factory=list)


def read_series(request: Request) -> BeatSeries:
    with blaming(request.path):
        kind = request.kind or evident_series_kind(request.path)
        if kind not in ("rr", "beats"):
            raise RecordingError("set kind to rr for intervals, or to beats for their times.")
        found = _listed(request, kind)
        found = replace(found, fs_hz=found.fs_hz or request.fs_hz)
        series = _from_intervals(found) if found.kind == "rr" else _from_times(found)
        refuse_above(float(np.ptp(series.times_s)), MAX_DURATION_S, "seconds of beats")
        return _within(series, request)


def evident_series_kind(path: Path) -> Kind | None:
    form, path = identify(path)
    if form == "annotations":
        return "beats"
    if form not in ("text", "sheet") or path.stat().st_size > _LONGEST_UNNAMED_BYTES:
        return None
    try:
        columns = read_columns(path)
        contents = [content_of(name) for name in columns.names]
        if "beats" in contents and "flag" in contents:
            return "beats"
        if "rr" in contents and len(contents) <= 3:
            return "rr" if _median_fits(columns.values(contents.index("rr"))) else None
        steps = np.diff(columns.values(0)) if len(contents) == 1 else np.empty(0)
    except Exception:  # then it is no list of beats, and the signal readers say what it is
        return None
    return "beats" if len(steps) >= 10 and (steps > 0).all() else None


def annotated_files(path: Path) -> list[Path]:
    """An annotation file and the header that gives its rate. One for an EDF file is `x.edf.qrs`."""
    headers = (path.with_suffix(".hea"), path.with_suffix(""))
    return [path, *(header for header in headers if header.is_file() and header != path)]


def _listed(request: Request, kind: Kind) -> _Listed:
    form, path = identify(request.path)
    if form == "annotations":
        samples, fs_hz, notes = read_annotations(path)
        if fs_hz is None and path.with_suffix("").is_file():
            fs_hz = max(c.fs_hz or 0 for c in open_file(path.with_suffix("")).channels) or None
        rows = np.arange(1, len(samples) + 1)
        return _Listed("beats", "sample", samples.astype(float), rows, fs_hz, notes=list(notes))
    if form == "matrices":
        vectors, fs_hz = read_vectors(path, MAX_BEATS)
        names, values = list(vectors), list(vectors.values())
        at = _choose(names, values, kind, request.channels)
        return _Listed(kind, names[at], values[at], np.arange(1, len(values[at]) + 1), fs_hz)
    if form not in ("text", "sheet"):
        raise RecordingError(
            f"kind is {kind}, but this file holds a signal. Set kind to ecg, fecg or fmcg, or name"
            " the record's annotation file."
        )
    columns = read_columns(path)
    contents = [content_of(name) for name in columns.names]
    flags = None
    if "flag" in contents and "beats" in contents:  # a beat table: its intervals may be stale
        kind = "beats"
        flags = np.array(list(map(_flag, columns.cells[contents.index("flag")])), object)
    if kind in contents and not request.channels:
        at = _choose(columns.names, [], kind, None)
    else:
        values = [columns.numbers(at).values for at in range(len(contents))]
        at = _choose(columns.names, values, kind, request.channels)
    clock = None
    if kind == "rr" and len(contents) > 1:
        beside = contents.index("beats") if "beats" in contents else 0
        clock = columns.numbers(beside).values if beside != at else None
    rows = np.array(columns.rows)
    return _Listed(kind, columns.names[at], columns.values(at), rows, None, flags, clock)


def _flag(cell: str) -> str:
    """A row that was added by hand has none."""
    return key_of(cell) if key_of(cell) in _TRUSTED else str(unguard(cell)) or OK


def _choose(names: list[str], columns: list[Floats], kind: Kind, channels: str | None) -> int:
    shown = [name or f"column {at + 1}" for at, name in enumerate(names)]
    if channels and len(names) > 1:
        fitting = select_channels(channels, shown)
    else:
        fitting = [at for at, name in enumerate(names) if content_of(name) == kind]
        exact = [at for at in fitting if key_of(names[at]) in ("time_s", "rr_ms")]
        fitting = exact or fitting or [at for at, v in enumerate(columns) if np.isfinite(v).any()]
        if len(fitting) > 1 and columns:
            counters = [at for at in fitting if (np.diff(columns[at]) == 1).all()]
            wanted = (at for at in fitting if _rises(columns[at]) == (kind == "beats"))
            fitting = [at for at in wanted if at not in counters] or fitting
    if len(fitting) != 1:
        what = "intervals" if kind == "rr" else "beat times"
        raise RecordingError(
            f"it is not clear which of its columns ({listed(shown)}) holds the {what}. Name one in"
            " channels."
        )
    return fitting[0]


def _rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and bool((steps > 0).all())


def _median_fits(intervals: Floats) -> float | None:
    """The unit in seconds, 1 or 0.001, in which these are a heart's intervals."""
    intervals = intervals[intervals > 0]
    median = float(np.median(intervals)) if len(intervals) else 0.0
    return next((u for u in (1.0, 1e-3) if TYPICAL_RR_S[0] <= u * median <= TYPICAL_RR_S[1]), None)


def _unit_s(found: _Listed, intervals: Floats) -> float:
    named = unit_s(found.name)
    whole = bool((found.values[np.isfinite(found.values)] % 1 == 0).all())
    in_samples = any(word in key_of(found.name) for word in ("sample", "idx", "index"))
    median = float(np.median(intervals))
    if in_samples or (found.kind == "beats" and whole and not named and median > TYPICAL_RR_S[1]):
        if not found.fs_hz:
            raise RecordingError(
                "its whole numbers may count samples at any rate. Give that rate as fs_hz, or 1000"
                " if they are milliseconds."
            )
        unit, cause = 1 / found.fs_hz, f"Is the rate of {found.fs_hz:g} Hz (fs_hz) right?"
    elif named:
        unit, cause = named, f"Is the unit in the name {found.name} right?"
    else:
        unit = _median_fits(intervals) or 1e-3
        cause = "The file must hold seconds or milliseconds. Is kind right?"
    if not TYPICAL_RR_S[0] <= unit * median <= TYPICAL_RR_S[1]:
        raise RecordingError(
            f"its median interval is {median:g}, which would be {60 / (unit * median):.3g} beats a"
            f" minute. {cause}"
        )
    return unit


def _from_intervals(found: _Listed) -> BeatSeries:
    values, rows, notes = found.values, found.rows, found.notes
    if (values < 0).any():
        raise RecordingError(
            f"{rows_named(rows[values < 0])}: an interval cannot be negative. If this is a signal,"
            " set kind to ecg."
        )
    known = np.flatnonzero(values > 0)
    if len(known) == 0:
        raise RecordingError("it holds no interval.")
    if len(known) >= 10 and _rises(values) and values[known[-1]] > 3 * values[known[0]]:
        raise RecordingError("its values only rise, as beat times do. Set kind to beats.")
    own = slice(known[0], known[-1] + 1)
    steps_s = values[own] * _unit_s(found, values[known])
    lost = ~(steps_s > 0)
    typical_s = float(np.median(steps_s[~lost]))
    if lost.any():
        notes.append(
            f"no interval in {rows_named(rows[own][lost])}; each is a gap, taken to last one"
            " median interval"
        )
    steps_s[lost] = typical_s
    if found.clock is not None and len(gaps := _clock_gaps(found.clock[own], steps_s, typical_s)):
        places = gaps[:, 0].astype(int)
        steps_s, lost = np.insert(steps_s, places, gaps[:, 1]), np.insert(lost, places, True)
        notes.append(f"the time column shows {len(gaps)} gap(s) between the intervals")
    # Summed in extended precision, so that the last differences of a long list stay exact.
    times_s = np.r_[0, np.cumsum(steps_s, dtype=np.longdouble)].astype(float)
    return BeatSeries(
        times_s, np.where(np.r_[False, lost], AFTER_GAP, OK).astype(object), (*notes,)
    )


def _clock_gaps(clock: Floats, steps_s: Floats, typical_s: float) -> Floats:
    """Rows of position and length (s) of the time that passes with no interval listed."""
    ticks = np.diff(clock)
    unit = _median_fits(ticks) if len(ticks) and (ticks > 0).all() else None
    if unit is None or (unit == 1 and (clock % 1 == 0).all()):
        return np.empty((0, 2))
    # The time may be that of the beat that closes the interval, or of the one that opens it.
    excess_s = min(
        (unit * ticks - steps_s[1:], unit * ticks - steps_s[:-1]),
        key=lambda excess: float(np.median(np.abs(excess))),
    )
    places = np.flatnonzero(excess_s > typical_s / 2)
    return np.column_stack([places + 1, excess_s[places]])


def _from_times(found: _Listed) -> BeatSeries:
    known, notes = np.isfinite(found.values), found.notes
    values, rows = found.values[known], found.rows[known]
    flags = np.full(len(known), OK, object) if found.flags is None else found.flags
    if not known.all():
        notes.append(f"no time in {rows_named(found.rows[~known])}")
        if found.flags is None:
            flags[1:][~known[:-1]] = AFTER_GAP
    flags = flags[known]
    back = np.flatnonzero(np.diff(values) < 0) + 1
    if len(back) > len(values) / 4 or (len(back) and found.flags is None):
        raise RecordingError(
            f"the times go back in {rows_named(rows[back])}. Sort them, or set kind to rr if these"
            " are intervals."
        )
    if len(back):
        notes.append(f"the beats were sorted by time, which went back in {rows_named(rows[back])}")
    # Of a beat listed twice, a rejection outweighs an ok.
    order = np.lexsort((flags == OK, values))
    values, flags, rows = values[order], flags[order], rows[order]
    repeated = np.r_[False, np.diff(values) == 0][: len(values)]
    if repeated.any():
        notes.append(f"a time that is listed twice counts once ({rows_named(rows[repeated])})")
    values, flags = values[~repeated], flags[~repeated]
    if len(values) < 2:
        raise RecordingError("it lists fewer than two different beat times.")
    times_s = values * _unit_s(found, np.diff(values))
    if times_s[0] < 0 or times_s[0] > MAX_DURATION_S:
        times_s -= times_s[0]
        notes.append("the times do not count from the recording's start, so the first beat is at 0")
    ticks = times_s / COARSE_TIMES_S
    if np.allclose(ticks, np.rint(ticks), rtol=0, atol=1e-6) and np.ptp(np.diff(ticks)) > 0.5:
        notes.append(
            "the times are rounded to 10 ms or more, which distorts short-term variability"
        )
    return BeatSeries(times_s, flags, tuple(notes))


def _within(series: BeatSeries, request: Request) -> BeatSeries:
    times_s, flags = series.times_s, series.flags.copy()
    kept = (times_s >= (request.start_s or 0)) & (times_s <= (request.end_s or np.inf))
    for first_s, last_s in request.bad_spans:
        kept &= (times_s < first_s) | (times_s > last_s)
        after = np.searchsorted(times_s, last_s, side="right")
        if 0 < after < len(flags) and flags[after] in _TRUSTED:
            flags[after] = AFTER_GAP
    if not kept.any():
        raise RecordingError(
            f"start_s, end_s and bad_spans leave none of its beats, which run from"
            f" {times_s[0]:g} to {times_s[-1]:g} s."
        )
    return replace(series, times_s=times_s[kept], flags=flags[kept])
