"""Drawing a normality chart, for the study and the patient reports."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from studykit.reports import style
from studykit.reports.wording import listed, ordinal

MEDIAN: style.Look = {"color": style.GREY, "linewidth": 0.9}
INNER: style.Look = {"color": style.GREY, "linewidth": 0.5, "linestyle": (0, (3, 2))}
OUTER: style.Look = {"color": style.GREY, "linewidth": 0.5}
SHADE: style.Look = {"color": "#dde3e9", "linewidth": 0}
SKEWED = 6  # a top centile this many times the bottom one is easier to read on a log scale


def draw_centiles(
    axes: Axes, curves: pd.DataFrame, centiles: Sequence[float], *, bands: bool
) -> None:
    """Shade the outer centiles' confidence `bands`, or else the range between those centiles."""
    ages = curves["pma_weeks"].to_numpy()
    names = [f"p{centile:g}" for centile in centiles]
    outer = names[0], names[-1]
    for low, high in [(f"{name}_low", f"{name}_high") for name in outer] if bands else [outer]:
        axes.fill_between(ages, curves[low].to_numpy(), curves[high].to_numpy(), **SHADE)
    for name in names:
        look = MEDIAN if name == "p50" else OUTER if name in outer else INNER
        if bands or name not in outer:
            axes.plot(ages, curves[name].to_numpy(), **look)


def centile_legend(centiles: Sequence[float], *, bands: bool) -> list[tuple[str, Artist]]:
    lowest, highest = ordinal(centiles[0]), ordinal(centiles[-1])
    keys: list[tuple[str, Artist]] = []
    if 50 in centiles:
        keys.append(("Median", Line2D([], [], **MEDIAN)))
    if inner := [ordinal(centile) for centile in centiles[1:-1] if centile != 50]:
        keys.append((listed(inner), Line2D([], [], **INNER)))
    if bands:
        keys.append((f"{lowest} and {highest}", Line2D([], [], **OUTER)))
    shaded = "Their confidence bands" if bands else f"{lowest} to {highest} centile"
    return [*keys, (shaded, Patch(**SHADE))]


def fit_scale(
    axes: Axes, curves: pd.DataFrame, centiles: Sequence[float], values: Sequence[float]
) -> None:
    """Frame the centiles and the values. Wide confidence bands may run off the panel."""
    lowest, highest = curves[f"p{centiles[0]:g}"], curves[f"p{centiles[-1]:g}"]
    drawn = np.concatenate([lowest, highest, values], dtype=float)
    drawn = drawn[np.isfinite(drawn)]
    if not len(drawn) or (low := drawn.min()) == (high := drawn.max()):
        return
    if low > 0 and (highest / lowest).median() > SKEWED:
        margin = (high / low) ** 0.08
        axes.set_ylim(low / margin, high * margin)
        style.log_scale(axes, "y")
    else:
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
