"""The panels of the evidence that run along time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from studykit.arrays import Floats
from studykit.reports import style

TRUSTED = ("ok", "outlier", "after_gap", "after_flagged")
MOST_POINTS = 1200  # about what a page's width can show
MOST_CROSSES = 150
WAVES = {"p": "P", "qrs": "QRS", "t": "T"}
# The label, the bottom and height in the panel, and the look of each kind of span. Place tells
# them apart on a grey printer: what the fetus does runs along the top, and the state below.
SPANS: dict[str, tuple[str, tuple[float, float], style.Look]] = {
    "accelerations": ("Acceleration", (0.08, 0.8), {"color": "#cfe3dc", "linewidth": 0}),
    "decelerations": ("Deceleration", (0.08, 0.8), {"color": "#f7dcc0", "linewidth": 0}),
    "quiet": ("Quiet", (0, 0.06), {"color": "#c9ced4", "linewidth": 0}),
    "active": ("Active", (0, 0.06), {"color": "#4a5560", "linewidth": 0}),
    "movement": ("Movement", (0.95, 0.05), {"color": "#a8508f", "linewidth": 0}),
    "breathing": ("Breathing", (0.89, 0.05), {"color": "#56a9dd", "linewidth": 0}),
}


def strip(axes: Axes, curve: Mapping[str, Any], beats: pd.DataFrame) -> None:
    values = np.array(curve["values"], float)
    times_s = curve["start_s"] + np.arange(len(values)) / curve["fs_hz"]
    axes.plot(*envelope(times_s, values), color=style.INK, linewidth=0.55)
    inside = beats[beats["time_s"].between(times_s[0], times_s[-1])]
    trusted = inside["flag"].isin(TRUSTED)
    level = np.nanmax(values) + 0.13 * (np.nanmax(values) - np.nanmin(values))
    for name, rows, marker, colour in (
        ("Beat", inside[trusted], "v", style.BLUE),
        ("Not trusted", inside[~trusted], "x", style.ORANGE),
    ):
        if len(rows):
            axes.plot(rows["time_s"], np.full(len(rows), level), marker, color=colour, label=name)
    axes.margins(x=0.005, y=0.08)
    style.label_axes(axes, "Time (s)", "Signal (scaled)", "The clearest trace, mid-recording")
    legend_above(axes)


def heart_rate(
    axes: Axes,
    beats: pd.DataFrame,
    episodes: Sequence[Sequence[float]],
    patterns: Mapping[str, Any] | None = None,
) -> None:
    """The rate of each beat, or the device's trace where there are no beats, and its pattern."""
    patterns = patterns or {}
    if len(beats):
        times_s = beats["time_s"].to_numpy(float)
        rate = 60_000 / beats["rr_ms"].where(beats["rr_ms"] > 0).to_numpy(float)
        used = (beats["flag"] == "ok").to_numpy() & np.isfinite(rate)
    else:
        times_s, rate = (np.array(patterns[key], float) for key in ("time_s", "rate_bpm"))
        used = np.isfinite(rate)
    unit, size = next(
        (unit, size)
        for unit, size in (("h", 3600), ("min", 60), ("s", 1))
        if size == 1 or np.ptp(times_s) > 3 * size
    )
    kept = np.where(used, rate, np.nan)
    axes.plot(*envelope(times_s / size, kept), color=style.BLUE, linewidth=0.6)
    level = np.array(patterns.get("baseline_bpm", ()), float)
    if np.isfinite(level).any():
        curve = envelope(np.array(patterns["time_s"], float) / size, level)
        axes.plot(*curve, color=style.INK, linewidth=0.8, label="Baseline")
    low, high = np.percentile(rate[used] if used.any() else rate[np.isfinite(rate)], [0, 100])
    margin = max(5.0, 0.15 * (high - low))
    if len(left_out := np.flatnonzero(~used & np.isfinite(rate))):
        some = left_out[:: -(-len(left_out) // MOST_CROSSES)]
        # A missed beat halves the rate; drawn at the edge, it does not flatten the trace.
        edge = np.clip(rate[some], low - 0.8 * margin, high + 0.8 * margin)
        name = f"Left out ({len(left_out):,})"
        axes.plot(times_s[some] / size, edge, "x", color=style.ORANGE, ms=2.8, label=name)
    spans = {**patterns, "breathing": episodes}
    for key, (name, heights, look) in SPANS.items():
        if len(spans.get(key, ())):
            bars = [(start / size, (end - start) / size) for start, end, *_ in spans[key]]
            axes.broken_barh(
                bars, heights, transform=axes.get_xaxis_transform(), zorder=0, label=name, **look
            )
    axes.set_ylim(low - 1.8 * margin, high + 1.4 * margin)
    axes.margins(x=0.005)
    style.label_axes(axes, f"Time ({unit})", "Heart rate (bpm)", "Heart rate")
    legend_above(axes)


def averaged_beat(axes: Axes, curve: Mapping[str, Any]) -> None:
    time_ms = np.array(curve["time_ms"], float)
    traces = np.atleast_2d(np.array(curve["traces"], float))[:3]
    traces = traces / (np.nanmax(np.abs(traces[0])) or 1)
    for trace in traces[1:]:
        axes.plot(time_ms, trace / max(1, np.nanmax(np.abs(trace))), color=style.RULE, lw=0.5)
    axes.plot(time_ms, traces[0], color=style.INK, linewidth=0.8)
    on_top: style.Look = {
        "transform": axes.get_xaxis_transform(),
        "ha": "center",
        "va": "top",
        "size": 6.5,
    }
    for wave, name in WAVES.items():
        ends = [curve["boundaries_ms"].get(f"{wave}_{end}") for end in ("onset", "end")]
        if None not in ends:
            axes.axvspan(*ends, color=style.BLUE, alpha=0.1, linewidth=0)
            axes.text(sum(ends) / 2, 0.99, name, color=style.BLUE, **on_top)
        for end in ends:
            if end is not None:
                axes.axvline(end, ymax=0.88, color=style.BLUE, linewidth=0.4)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.14 * (high - low))
    axes.margins(x=0)
    style.label_axes(axes, "Time from the beat (ms)", "Signal (scaled)", "Averaged beat")


def length_transform(axes: Axes, curve: Mapping[str, Any]) -> None:
    times_s = np.array(curve["time_s"], float)
    for name, colour, width in (
        ("HF", "#9aa4ae", 0.5),
        ("LF", style.ORANGE, 0.8),
        ("VLF", style.BLUE, 1.3),
    ):
        values = np.array(curve[f"{name.lower()}_bpm"], float)
        axes.plot(*envelope(times_s, values), color=colour, linewidth=width, label=name)
    axes.margins(x=0.005)
    axes.set_ylim(bottom=0)
    style.label_axes(axes, "Time (s)", "Length (bpm)", "Length transform")
    legend_above(axes)


def legend_above(axes: Axes) -> None:
    if names := axes.get_legend_handles_labels()[1]:
        place: style.Look = {"loc": "lower right", "bbox_to_anchor": (1, 1.01), "ncols": len(names)}
        axes.legend(fontsize=7, handlelength=1.1, columnspacing=0.8, handletextpad=0.4, **place)


def envelope(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long series as the least and greatest value of each short stretch, so no peak is lost."""
    step = -(-2 * len(y) // MOST_POINTS)
    if step <= 2:
        return x, y
    stretches = np.pad(y, (0, -len(y) % step), constant_values=np.nan).reshape(-1, step)
    least = np.nan_to_num(stretches, nan=np.inf).argmin(axis=1)
    greatest = np.nan_to_num(stretches, nan=-np.inf).argmax(axis=1)
    kept = np.sort([least, greatest], axis=0).T + step * np.arange(len(stretches))[:, None]
    return x[kept.ravel()], y[kept.ravel()]
