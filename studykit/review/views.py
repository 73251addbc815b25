"""What the page draws of a stretch of time. Its size is bounded, however long the stretch."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.processing.detection import Detection
from studykit.readers.sources import Source
from studykit.review.recording import OpenRecording, Rate, Snapshot
from studykit.signals.filtering import HIGHEST_EDGE
from studykit.signals.snapping import BAND_HZ, qrs_band

Json = dict[str, Any]

MOST_POINTS = 6000  # of one line: two a pixel, over the three screens that the page holds
MOST_BEATS = 3000
MOST_LEFT_OUT = 1000
LONGEST_SIGNAL_S = 1800.0
MOST_RAW_VALUES = 10_000_000  # over all of a file's channels, since most formats interleave them
CHANNELS_SHOWN = 4
FULL_SCALE = 100_000  # a line is sent as whole numbers, with no unit


def rate_view(rate: Rate, start_s: float, end_s: float) -> Json:
    """The line through the rates in use, and those left out as points."""
    first, stop = np.searchsorted(rate.times_s, [start_s, end_s])
    part = slice(max(0, first - 1), stop + 1)
    times_s, bpm, used = rate.times_s[part], rate.bpm[part], rate.used[part]
    line, step = _envelope(np.where(used, bpm, np.nan))
    left_out = np.flatnonzero(~used & np.isfinite(bpm))
    left_out = left_out[:: 1 + len(left_out) // MOST_LEFT_OUT]
    return {
        "time_s": numbers(times_s[(np.arange(len(line)) * step).clip(0, len(bpm) - 1)], 3),
        "bpm": numbers(line, 1),
        "left_out_s": numbers(times_s[left_out], 3),
        "left_out_bpm": numbers(bpm[left_out], 1),
    }


def beats_view(snapshot: Snapshot, start_s: float, end_s: float) -> Json:
    """`beats` is null where they are too many to tell apart."""
    corrected = snapshot.corrected
    part = slice(*np.searchsorted(corrected.beats.times_s, [start_s, end_s]))
    view: Json = {"rate": rate_view(snapshot.rate, start_s, end_s), "beats": None}
    if part.stop - part.start <= MOST_BEATS:
        view["beats"] = {
            "time_s": numbers(corrected.beats.times_s[part], 4),
            "flag": snapshot.flags[part].tolist(),
            "action": corrected.actions[part].tolist(),
            "deleted_s": _between(corrected.deleted_s, start_s, end_s),
            "maternal_s": _between(corrected.beats.maternal_times_s, start_s, end_s),
        }
    return view


def signal_view(
    recording: OpenRecording, start_s: float, end_s: float, first_channel: int, *, filtered: bool
) -> Json:
    """The cleaned trace and a page of raw channels. Each is null where the stretch is too long."""
    source, view = recording.source, dict.fromkeys(("cleaned", "raw"))
    if source is None or end_s - start_s > LONGEST_SIGNAL_S:
        return view
    with recording.reading:
        cleaned = _cleaned(recording.detection, start_s, end_s)
        view["cleaned"] = _line("", cleaned, start_s, recording.detection.beats.fs_hz, filtered)
        if (end_s - start_s) * source.fs_hz * len(source.file.channels) <= MOST_RAW_VALUES:
            raw = _some_channels(source, first_channel).read(start_s, end_s)
            view["raw"] = [
                _line(name, row, raw.start_s, raw.fs_hz, filtered)
                for name, row in zip(raw.channel_names, raw.samples, strict=True)
            ]
    return view


def channel_count(source: Source | None) -> int:
    return len(source.selection.signal + source.selection.maternal) if source else 0


def numbers(values: Floats, decimals: int) -> list[float | None]:
    values = np.round(np.asarray(values, float), decimals)
    return [None if value != value else value for value in values.tolist()]


def _between(times_s: Floats, start_s: float, end_s: float) -> list[float | None]:
    return numbers(times_s[(times_s >= start_s) & (times_s <= end_s)][:MOST_BEATS], 4)


def _some_channels(source: Source, first: int) -> Source:
    picks = source.selection.signal + source.selection.maternal
    picks = picks[min(first, len(picks) - 1) :][:CHANNELS_SHOWN]
    selection = replace(source.selection, signal=picks, maternal=[], reference=[])
    return replace(source, selection=selection)


def _cleaned(detection: Detection, start_s: float, end_s: float) -> Floats:
    """The clearest trace of each block over its own part of the stretch."""
    fs_hz = detection.beats.fs_hz
    times_s = start_s + np.arange(round((end_s - start_s) * fs_hz)) / fs_hz
    values, owners = np.full(len(times_s), np.nan), detection.block_numbers(times_s)
    for number in np.unique(owners).tolist():
        if (traces := detection.traces(number)).size:
            own = owners == number
            places = (times_s[own] - detection.blocks[number].origin_s) * fs_hz
            first = max(0, int(places[0]))
            if len(part := traces[0, first : int(places[-1]) + 2]):
                values[own] = np.interp(places - first, np.arange(len(part)), part, np.nan, np.nan)
    return values


def _line(name: str, values: Floats, start_s: float, fs_hz: float, filtered: bool) -> Json:
    present = np.isfinite(values)
    if present.any():
        if filtered and BAND_HZ[0] < HIGHEST_EDGE * fs_hz:
            values = qrs_band(values, fs_hz)
        values = values - np.median(values[present][:: 1 + len(values) // MOST_POINTS])
    line, step = _envelope(values.astype(float))
    size = np.abs(line[np.isfinite(line)]).max(initial=0) or 1.0
    scaled = [
        None if value != value else round(value) for value in (FULL_SCALE * line / size).tolist()
    ]
    return {"name": name, "start_s": start_s, "step_s": step / fs_hz, "values": scaled}


def _envelope(values: Floats) -> tuple[Floats, int]:
    """At most MOST_POINTS values and their spacing: the least and the greatest of each bin."""
    if len(values) <= MOST_POINTS:
        return values, 1
    step = -(-len(values) // MOST_POINTS)
    bins = np.pad(values, (0, -len(values) % (2 * step)), mode="edge").reshape(-1, 2 * step)
    extremes = np.column_stack([np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)])
    falling = bins[:, 0] > bins[:, -1]
    extremes[falling] = extremes[falling, ::-1]
    return extremes.ravel(), step
