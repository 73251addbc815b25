"""Figures of the expected signal-to-noise ratio: the paper's figures 3, 4 and 6."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure as Canvas

from studykit.reports import style
from studykit.simulation.anatomy import BLADDER_DEPTH_M
from studykit.simulation.planning import MAP_AXIS_M, Setup, expected_snr, field_map

MAKER = "studykit snr"
MAKER_KEYS = {"svg": "Creator", "pdf": "Creator", "png": "Software"}
SNR_LABEL = "Modelled SNR (dB)"
TURNS_DEG = (0, 45, 90, 135)


@style.drawing()
def planning_figure(name: str, ages_weeks: Sequence[float], setup: Setup, form: str) -> bytes:
    """`name` is age, depth or rotation, and `form` is a key of `MAKER_KEYS`."""
    draw = {"age": _by_age, "depth": _by_depth, "rotation": _by_rotation}[name]
    buffer = io.BytesIO()
    draw(ages_weeks, setup).savefig(
        buffer, format=form, dpi=200, facecolor="white", metadata={MAKER_KEYS[form]: MAKER}
    )
    return buffer.getvalue()


def _by_age(ages_weeks: Sequence[float], setup: Setup) -> Canvas:
    table = expected_snr(ages_weeks, setup)
    labels = {"snr_db": SNR_LABEL, "depth_mm": "Heart depth (mm)", "dipole_nam": "Dipole (nA·m)"}
    canvas, panels = style.panels(3, row_in=2.2)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        axes.plot(table["pma_weeks"], table[column], marker="o", markersize=2)
        style.label_axes(axes, style.AGE_LABEL, label)
    return canvas


def _by_depth(ages_weeks: Sequence[float], setup: Setup) -> Canvas:
    pens = style.pens(list(BLADDER_DEPTH_M))
    legend = [(f"Bladder {name}", pen.key) for name, pen in pens.items()]
    canvas, panels = style.panels(4, legend=legend, titled=True)
    cases = product((True, False), ("posterior", "anterior"))
    for axes, (shielded, placenta) in zip(panels, cases, strict=True):
        for bladder, pen in pens.items():
            changes: style.Look = {"placenta": placenta, "bladder": bladder, "shielded": shielded}
            table = expected_snr(ages_weeks, replace(setup, **changes))
            axes.plot(table["pma_weeks"], table["snr_db"], marker=pen.marker, ms=2, **pen.line)
        room = "shielded" if shielded else "unshielded"
        style.label_axes(axes, style.AGE_LABEL, SNR_LABEL, f"Placenta {placenta}, {room}")
    limits = [axes.get_ylim() for axes in panels]
    for axes in panels:
        axes.set_ylim(np.min(limits), np.max(limits))
    return canvas


def _by_rotation(ages_weeks: Sequence[float], setup: Setup) -> Canvas:
    weeks, axis_cm = ages_weeks[-1], 100 * MAP_AXIS_M
    turns_deg = [setup.rotation_deg + turn for turn in TURNS_DEG]
    maps_pt = [1e12 * field_map(weeks, replace(setup, rotation_deg=turn)) for turn in turns_deg]
    levels = np.abs(maps_pt).max() * np.linspace(-1, 1, 16)
    canvas = style.blank_canvas(2.1)
    for at, (turn, map_pt) in enumerate(zip(turns_deg, maps_pt, strict=True)):
        axes = style.place(canvas, 0.5 + 1.47 * at, 0.45, 1.35, 1.35)
        filled = axes.contourf(axis_cm, axis_cm, map_pt, levels, cmap="RdBu_r")
        title = f"{turn:g}°, peak {np.abs(map_pt).max():.2g} pT"
        style.label_axes(axes, "To her left (cm)", "" if at else "To her head (cm)", title)
        axes.set(xticks=[-10, 0, 10], yticks=[] if at else [-10, 0, 10])
    scale = style.place(canvas, 6.36, 0.45, 0.08, 1.35)
    canvas.colorbar(filled, scale, label=f"Model at {weeks:g} weeks (pT)", format="%.1f")
    return canvas
