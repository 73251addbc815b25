"""The figures of the breathing report. Each takes the content of breathing.json, or a part."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.patches import Patch

from studykit.arrays import Floats
from studykit.reports import style
from studykit.reports.blocks import Figure

Record = Mapping[str, Any]

SOURCES = {"magnetic": "Magnetic signal", "ultrasound": "Ultrasound"}
TRACE_LABELS = {"magnetic": "Field over R wave", "ultrasound": "Displacement"}
EPISODE: style.Look = {"color": style.BLUE, "alpha": 0.18, "linewidth": 0}
UNJUDGED: style.Look = {"facecolor": "none", "edgecolor": style.RULE, "hatch": "////"}
TIME_LABEL = "Time in the recording (s)"
MOST_MAPS = 10
MOST_POINTS = 4000


@style.drawing()
def courses(record: Record) -> Figure:
    legend = [("Breathing", Patch(**EPISODE)), ("Not judged", Patch(**UNJUDGED))]
    shown = record["courses"]
    canvas, panels = style.panels(len(shown), columns=1, row_in=1.5, legend=legend, titled=True)
    for axes, (source, course) in zip(panels, shown.items(), strict=True):
        trace = np.array(course["trace"], float)
        times_s = course["start_s"] + np.arange(trace.size) / course["fs_hz"]
        axes.plot(*_envelope(times_s, trace), color=style.INK, linewidth=0.4)
        for start_s, end_s, _ in course["episodes"]:
            axes.axvspan(start_s, end_s, **EPISODE)
        edges_s = np.insert(record["span_s"], 1, np.ravel(course["assessed"]).astype(float))
        for start_s, end_s in edges_s.reshape(-1, 2):
            axes.axvspan(start_s, end_s, **UNJUDGED)
        axes.set_xlim(record["span_s"])
        style.label_axes(axes, TIME_LABEL, TRACE_LABELS[source], SOURCES[source])
    return Figure("episodes", style.to_svg(canvas), "Breathing through the recording")


@style.drawing()
def frame(content: Record) -> Figure:
    grey, (left, top) = np.array(content["grey"]), content["corner"]
    canvas = style.blank_canvas(2.0)
    axes = style.place(canvas, 0.56, 0.38, 6.3, 1.55)
    extent = (left - 0.5, left + grey.shape[1] - 0.5, top + len(grey) - 0.5, top - 0.5)
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255, extent=extent)
    axes.plot(content["columns"], content["rows"], color=style.ORANGE)
    style.label_axes(axes, "Column (pixels)", "Row (pixels)")
    caption = "Check that this is the fetal thorax. If it is not, name a region that holds it."
    return Figure("boundary", style.to_svg(canvas), "The boundary that was followed", caption)


@style.drawing()
def coherence(record: Record) -> Figure:
    coupling = record["coupling"]
    peaks, spans_s = np.array(coupling["peaks"], float), np.array(coupling["spans_s"])
    canvas, (by_time, spectrum) = style.panels(2, titled=True)
    for span_s, values in zip(spans_s, peaks, strict=True):
        spread = np.linspace(0.25, 0.75, values.size)
        by_time.plot(span_s[0] + np.ptp(span_s) * spread, values, ".", color=style.BLUE, ms=2)
    by_time.set(xlim=(spans_s[0, 0], spans_s[-1, 1]), ylim=(0, 1.02))
    style.label_axes(by_time, TIME_LABEL, "Coherence", "Each sensor in each window")
    spectrum.axvspan(*record["settings"]["coherence_band_hz"], color=style.WASH)
    spectrum.plot(coupling["frequency_hz"], np.array(coupling["spectrum"], float))
    spectrum.set_ylim(0, 1.02)
    style.label_axes(spectrum, "Frequency (Hz)", "Coherence", _best(record))
    caption = (
        "A sensor's value is its greatest in the shaded band. The harmonics of the mother's "
        "breathing move both signals too, so coherence alone does not prove fetal breathing."
    )
    return Figure("coherence", style.to_svg(canvas), "Coherence with the thorax", caption)


@style.drawing()
def stockwell(record: Record) -> Figure:
    coupling = record["coupling"]
    times_s, frequency_hz = coupling["times_s"], coupling["stockwell_hz"]
    canvas, panels = style.panels(4, row_in=1.5, titled=True)
    for at, name in enumerate(("Thorax", _best(record))):
        panels[at].plot(times_s, coupling["traces"][at], color=style.INK, linewidth=0.5)
        panels[at].set_xlim(times_s[0], times_s[-1])
        style.label_axes(panels[at], TIME_LABEL, "SDs", name)
        panels[2 + at].contourf(times_s, frequency_hz, coupling["stockwell"][at], 6, cmap="Blues")
        style.label_axes(panels[2 + at], TIME_LABEL, "Frequency (Hz)", "Stockwell transform")
    title = "The window and sensor of greatest coherence"
    return Figure("stockwell", style.to_svg(canvas), title, "Darker is stronger.")


@style.drawing()
def coherence_maps(record: Record) -> Figure:
    coupling = record["coupling"]
    peaks = np.array(coupling["peaks"], float)
    chosen = sorted(np.argsort(-np.nan_to_num(peaks).max(axis=1))[:MOST_MAPS])
    titles = ["{:.0f} to {:.0f} s".format(*coupling["spans_s"][at]) for at in chosen]
    canvas = _maps(record, peaks[chosen], titles, "Blues", (0, 1), "Coherence")
    caption = f"The {MOST_MAPS} windows of greatest coherence." if len(peaks) > MOST_MAPS else ""
    return Figure("coherence-maps", style.to_svg(canvas), "Coherence by sensor", caption)


@style.drawing()
def breath(record: Record) -> Figure:
    content = record["breath"]
    traces = np.array(content["traces"], float)
    canvas, (axes,) = style.panels(1, columns=1, row_in=1.7)
    axes.plot(content["lags_s"], traces.T / np.nanmax(np.abs(traces)), color=style.BLUE, lw=0.3)
    axes.axvline(content["peak_s"], color=style.ORANGE)
    style.label_axes(axes, "Time from the breath's minimum (s)", "Share of the peak")
    caption = (
        f"Each sensor's mean over {content['count']} consecutive breaths, timed by the "
        f"{SOURCES[content['source']].lower()}. The line marks the strongest field."
    )
    return Figure("averaged-breath", style.to_svg(canvas), "The averaged breath", caption)


@style.drawing()
def field_maps(record: Record) -> Figure:
    fields = {name: np.array(values, float) for name, values in record["breath"]["fields"].items()}
    for name in fields.keys() - {"difference"}:
        fields[name] /= np.nanmax(np.abs(fields[name]))
    if "cardiac" in fields:  # the half of the breath that the difference is taken from
        fields["breathing"] = fields["cardiac"] + fields["difference"]
    titles = [name.capitalize() for name in fields]
    canvas = _maps(record, list(fields.values()), titles, "RdBu_r", (-1, 1), "Share of the peak")
    caption = "Each field is divided by its own peak. Breathing arises beside the fetal heart."
    return Figure("fields", style.to_svg(canvas), "Breathing and cardiac fields", caption)


def _best(record: Record) -> str:
    coupling = record["coupling"]
    start_s, end_s = coupling["spans_s"][coupling["window"]]
    return f"{record['channels'][coupling['channel']]}, {start_s:.0f} to {end_s:.0f} s"


def _envelope(times_s: Floats, trace: Floats) -> tuple[Floats, Floats]:
    """The extremes of each short piece: a long trace looks the same, and its file stays small."""
    if trace.size <= MOST_POINTS:
        return times_s, trace
    starts = np.arange(0, trace.size, math.ceil(2 * trace.size / MOST_POINTS))
    extremes = [pick.reduceat(trace, starts) for pick in (np.minimum, np.maximum)]
    return times_s[starts].repeat(2), np.column_stack(extremes).ravel()


def _maps(
    record: Record,
    maps: Sequence[Floats] | Floats,
    titles: Sequence[str],
    colours: str,
    limits: tuple[float, float],
    label: str,
) -> Canvas:
    """A disc for each sensor, seen along the axis on which the array is flattest."""
    positions_m = np.array(record["positions_m"])
    x, y = np.delete(positions_m, positions_m.std(axis=0).argmin(), axis=1).T
    across = 3 if len(maps) <= 3 else 5
    side_in, rows = 6.1 / across, math.ceil(len(maps) / across)
    canvas = style.blank_canvas(rows * (side_in + 0.15))
    for at, (values, title) in enumerate(zip(maps, titles, strict=True)):
        row, column = divmod(at, across)
        bottom = (rows - 1 - row) * (side_in + 0.15) + 0.05
        axes = style.place(canvas, 0.1 + column * side_in, bottom, side_in - 0.15, side_in - 0.15)
        area = (42 * side_in) ** 2 / max(30, len(x))
        discs = axes.scatter(x, y, area, values, cmap=colours, edgecolors=style.RULE, lw=0.3)
        discs.set_clim(*limits)
        axes.margins(0.1)
        axes.set(aspect="equal", adjustable="datalim", title=title)
        axes.set_axis_off()
    canvas.colorbar(discs, style.place(canvas, 6.3, 0.1, 0.08, side_in - 0.2), label=label)
    return canvas
