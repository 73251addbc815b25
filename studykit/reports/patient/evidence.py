"""The evidence behind one recording's numbers, as one figure."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from studykit.measures import ENTROPY_SCALES
from studykit.reports import style
from studykit.reports.blocks import Figure
from studykit.reports.patient import traces
from studykit.reports.patient.record import Visit
from studykit.reports.results import read_beats, text_of, value_of
from studykit.reports.wording import listed, sentence
from studykit.settings.variability import VariabilitySettings

COLUMNS = 3
WIDE_ROW_IN, ROW_IN = 1.5, 1.75
Panel = tuple[int, Callable[[Axes], None]]
"""Its width in columns, and how to draw it."""


@style.drawing()
def evidence_figure(
    visit: Visit, evidence: Mapping[str, Any], settings: VariabilitySettings
) -> Figure | None:
    rows: list[list[Panel]] = []
    for panel in _panels(visit, evidence, settings):
        if not rows or sum(width for width, _ in rows[-1]) + panel[0] > COLUMNS:
            rows.append([])
        rows[-1].append(panel)
    if not rows:
        return None
    heights = [WIDE_ROW_IN if row[0][0] == COLUMNS else ROW_IN for row in rows]
    canvas = style.blank_canvas(sum(heights))
    for index, row in enumerate(rows):
        left, bottom = 0.0, sum(heights[index + 1 :])
        column_in = style.WIDTH_IN / max(2, sum(width for width, _ in row))
        for width, draw in row:
            size = width * column_in - 0.64, heights[index] - 0.68
            draw(style.place(canvas, left + 0.54, bottom + 0.4, *size))
            left += width * column_in
    caption = _caption(visit, evidence)
    return Figure("evidence", style.to_svg(canvas), "From the signal to the measures", caption)


def _panels(
    visit: Visit, evidence: Mapping[str, Any], settings: VariabilitySettings
) -> Iterator[Panel]:
    beats = read_beats(visit.beats)
    if curve := evidence.get("strip"):
        yield COLUMNS, partial(traces.strip, curve=curve, beats=beats)
    patterns = evidence.get("patterns")
    if patterns or (beats["rr_ms"] > 0).any():
        episodes = evidence.get("breathing_episodes") or ()
        yield COLUMNS, partial(traces.heart_rate, beats=beats, episodes=episodes, patterns=patterns)
    if curve := evidence.get("averaged_beat"):
        yield 1, partial(traces.averaged_beat, curve=curve)
    if (curve := evidence.get("spectrum")) and any(curve["density_ms2_hz"]):
        yield 1, partial(_spectrum, curve=curve, settings=settings)
    entropy = pd.Series({s: value_of(visit.row, f"mse_{s}") for s in ENTROPY_SCALES})
    if entropy.count() > 1:
        yield 1, partial(_entropy, entropy=entropy)
    if (curve := evidence.get("dfa")) and any(curve["fluctuation_ms"]):
        yield 1, partial(_fluctuation, curve=curve, settings=settings)
    if curve := evidence.get("length_transform"):
        yield 2, partial(traces.length_transform, curve=curve)


def _caption(visit: Visit, evidence: Mapping[str, Any]) -> str:
    if visit.row["status"] != "ok":
        return "The beats of an excluded recording enter no measure, and may not be real."
    parts = []
    if evidence.get("averaged_beat"):
        parts.append("On the averaged beat, lines mark the wave boundaries that were found.")
    if evidence.get("spectrum") or evidence.get("dfa"):
        parts.append("The curves of a long recording are those of its middle part.")
    if text_of(visit.row, "kind") in ("rr", "beats"):
        parts.append("The source holds beats only, so there is no signal to show.")
    if text_of(visit.row, "kind") == "fhr":
        parts.append("The source is a device’s heart rate trace; its artefacts are left as gaps.")
    if any(evidence.get("patterns", {}).get(state) for state in ("quiet", "active")):
        parts.append("Quiet and active are heart rate patterns, not a diagnosis of sleep.")
    absent: dict[str, list[str]] = {}
    for name, drawn, measure in (
        ("averaged beat", evidence.get("averaged_beat") or not evidence.get("strip"), "qrs_avg_ms"),
        ("spectrum", evidence.get("spectrum"), "lf_db"),
        ("entropy curve", False, "mse_2"),
        ("fluctuation curve", evidence.get("dfa"), "dfa_alpha1"),
        ("length transform", evidence.get("length_transform"), "lt_lf_hf"),
    ):
        if not drawn and measure in visit.missing:
            absent.setdefault(visit.missing[measure], []).append(name)
    parts += [sentence(f"no {listed(names)}: {reason}") for reason, names in absent.items()]
    return " ".join(parts)


def _shade(axes: Axes, name: str, ends: tuple[float, float], middle: float, alpha: float) -> None:
    axes.axvspan(*ends, color=style.BLUE, alpha=alpha, linewidth=0)
    top: style.Look = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top"}
    axes.text(middle, 0.98, name, color=style.BLUE, size=6.5, **top)


def _spectrum(axes: Axes, curve: Mapping[str, Any], settings: VariabilitySettings) -> None:
    frequency_hz, density = (
        np.array(curve[key], float) for key in ("frequency_hz", "density_ms2_hz")
    )
    bands = settings.bands_hz
    # Detrending empties the lowest frequencies, which would stretch the axis by decades.
    shown = (frequency_hz >= bands["lf"][0] / 2) & (density > 0)
    axes.plot(frequency_hz[shown], density[shown], color=style.INK, linewidth=0.7)
    for (name, band), alpha in zip(bands.items(), (0.16, 0.07), strict=True):
        _shade(axes, name.upper(), band, sum(band) / 2, alpha)
    axes.set_xlim(left=0)
    axes.margins(y=0.16)
    style.log_scale(axes, "y")
    style.label_axes(axes, "Frequency (Hz)", "Density (ms²/Hz)", "Spectrum")


def _entropy(axes: Axes, entropy: pd.Series) -> None:
    axes.plot(entropy.index, entropy.to_numpy(), "o-", color=style.INK, linewidth=0.8, ms=3)
    axes.set(xticks=list(ENTROPY_SCALES), ylim=(0, 1.15 * entropy.max() or 1))
    style.label_axes(axes, "Scale (beats)", "Sample entropy", "Entropy by scale")


def _fluctuation(axes: Axes, curve: Mapping[str, Any], settings: VariabilitySettings) -> None:
    grid_s = settings.dfa_grid_ms / 1000
    box_s, fluctuation = (
        grid_s * np.array(curve["box"], float),
        np.array(curve["fluctuation_ms"], float),
    )
    axes.plot(box_s[fluctuation > 0], fluctuation[fluctuation > 0], color=style.INK, linewidth=0.9)
    for name, (low, high) in (("α1", settings.dfa_short_boxes), ("α2", settings.dfa_long_boxes)):
        _shade(axes, name, (grid_s * low, grid_s * high), grid_s * np.sqrt(low * high), 0.1)
    axes.margins(y=0.16)
    style.log_scale(axes, "x")
    style.log_scale(axes, "y")
    style.label_axes(axes, "Box size (s)", "Fluctuation (ms)", "Detrended fluctuation")
