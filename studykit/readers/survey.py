"""How a cohort and its files were understood, in words, without processing any of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from studykit.errors import RecordingError
from studykit.readers.cohort import Cohort
from studykit.readers.rate_check import blame, impossible_rate_bpm
from studykit.readers.rate_trace import read_rate_trace
from studykit.readers.recording import SERIES_KINDS, Request
from studykit.readers.selection import roles_of
from studykit.readers.series import read_series
from studykit.readers.sources import Source, open_source, resolve_kind
from studykit.readers.wording import listed, quoted


@dataclass(frozen=True)
class Finding:
    """One row with a recording. `problem` is why it would fail."""

    row: int
    recording: str
    lines: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    problem: str | None = None


def describe_cohort(cohort: Cohort) -> Iterator[str]:
    table = cohort.table
    form = "recordings" if cohort.requests else "ready measures"
    subjects = table["subject"].nunique()
    yield f"{cohort.form}: {len(table):,} row(s) of {form}, {subjects:,} subject(s)"
    yield ""
    width = min(30, max(len(quoted(column.header)) for column in cohort.columns))
    for column in cohort.columns:
        use = f": {column.use}" if column.use else ""
        content = _content(table[column.name]) if column.use else ""
        yield f"  {quoted(column.header):<{width}}  {column.name}{use}{content}"
    yield ""
    for group, rows in table.groupby("group", sort=True):
        ages = rows["pma_weeks"]
        parts = [f"{len(rows):,} row(s)", f"{rows['subject'].nunique():,} subject(s)"]
        if ages.notna().any():
            parts.append(f"{ages.min():.2f} to {ages.max():.2f} weeks")
        if ages.isna().any():
            parts.append(f"{ages.isna().sum():,} with no age and so in no model or chart")
        if rows["exclude"].notna().any():
            parts.append(f"{rows['exclude'].notna().sum():,} excluded")
        yield f"  group {quoted(str(group))}: {', '.join(parts)}"


def survey_recordings(cohort: Cohort) -> Iterator[Finding]:
    if not cohort.requests:
        return
    rows = cohort.table[["recording", "exclude"]].to_numpy()
    for row, (name, reason) in zip(cohort.rows, rows, strict=True):
        if pd.notna(reason):
            yield Finding(row, name, (f"excluded: {quoted(reason)}",))
        elif name not in cohort.requests:
            yield Finding(row, name, problem="the cohort names no file.")
        else:
            try:
                yield Finding(row, name, *_describe(cohort.requests[name]))
            except RecordingError as error:
                yield Finding(row, name, problem=str(error))


def _content(values: pd.Series) -> str:
    present = values.dropna()
    if present.empty:
        return ""
    blanks = f", {len(values) - len(present):,} blank" if len(present) < len(values) else ""
    if pd.api.types.is_numeric_dtype(values):
        return f" ({present.min():g} to {present.max():g}, median {present.median():g}{blanks})"
    return f" ({listed((quoted(label, 20) for label in sorted(set(present))), 4)}{blanks})"


def _describe(request: Request) -> tuple[tuple[str, ...], tuple[str, ...]]:
    kind = resolve_kind(request)
    start = f"{request.path.name}: {kind}{'' if request.kind else ' (inferred)'}"
    request = replace(request, kind=kind)
    if kind in SERIES_KINDS:
        series = read_series(request)
        times_s = series.times_s
        line = f"{start}, {len(times_s):,} beats from {times_s[0]:g} to {times_s[-1]:g} s"
        if len(times_s) > 1:
            line += f", median {60 / np.median(np.diff(times_s)):.1f} bpm"
        return (line,), series.notes
    if kind == "fhr":
        trace = read_rate_trace(request)
        present = trace.rate_bpm[trace.rate_bpm > 0]
        end_s = trace.start_s + len(trace.rate_bpm) / trace.fs_hz
        line = f"{start}, {trace.form}, {trace.fs_hz:g} Hz, {trace.start_s:g} to {end_s:g} s"
        signal = f"{len(present) / len(trace.rate_bpm):.0%} with a rate"
        median = f", median {np.median(present):.0f} bpm" if len(present) else ""
        return (line, f"channel: {trace.channel}, {signal}{median}"), trace.notes
    source = open_source(request)
    rate = f"{source.fs_hz:g} Hz{' (from fs_hz)' if source.rate_given else ''}"
    line = f"{start}, {source.file.form}, {rate}, {source.start_s:g} to {source.end_s:g} s"
    notes = source.notes
    if source.rate_given and (rate_bpm := impossible_rate_bpm(source, kind)):
        notes += (blame(source, rate_bpm),)
    return (line, *_channels(source)), notes


def _channels(source: Source) -> Iterator[str]:
    chosen, channels = source.selection, source.file.channels
    used = {*chosen.signal, *chosen.maternal, *chosen.reference}
    lists = {
        "channels": source.channel_names,
        "maternal": source.maternal_names,
        "reference": source.reference_names,
        "left out": [
            f"{channels[at].name} ({role})"
            for at, role in enumerate(roles_of(channels))
            if at not in used
        ],
    }
    return (f"{label}: {listed(names)}" for label, names in lists.items() if names)
