"""A normality chart as a small panel, and the scale of any chart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.wording import listed, ordinal

MEDIAN: style.Look = {"color": style.GREY, "linewidth": 0.9}
INNER: style.Look = {"color": style.GREY, "linewidth": 0.5, "linestyle": (0, (3, 2))}
SHADE: style.Look = {"color": "#dde3e9", "linewidth": 0}
SMALL_STEP = 2  # a small panel looks the same with half the points, and is drawn sooner
SKEWED = 6  # a top centile this many times the bottom one is easier to read on a log scale


def draw_centiles(axes: Axes, curves: pd.DataFrame, centiles: Sequence[float]) -> None:
    """The range between the outer centiles is shaded."""
    curves = curves.iloc[[*range(0, len(curves) - 1, SMALL_STEP), -1]]
    ages = curves["pma_weeks"].to_numpy()
    lowest, *inner, highest = (f"p{centile:g}" for centile in centiles)
    axes.fill_between(ages, curves[lowest].to_numpy(), curves[highest].to_numpy(), **SHADE)
    for name in inner:
        axes.plot(ages, curves[name].to_numpy(), **(MEDIAN if name == "p50" else INNER))


def centile_legend(centiles: Sequence[float]) -> list[tuple[str, Artist]]:
    keys: list[tuple[str, Artist]] = []
    if 50 in centiles:
        keys.append(("Median", Line2D([], [], **MEDIAN)))
    if inner := [ordinal(centile) for centile in centiles[1:-1] if centile != 50]:
        keys.append((listed(inner), Line2D([], [], **INNER)))
    return [*keys, (f"{ordinal(centiles[0])} to {ordinal(centiles[-1])} centile", Patch(**SHADE))]


def fit_scale(
    axes: Axes, measure: str, curves: pd.DataFrame, centiles: Sequence[float], values: ArrayLike
) -> None:
    """Frame the centiles and the values."""
    lowest, highest = curves[f"p{centiles[0]:g}"], curves[f"p{centiles[-1]:g}"]
    drawn = np.concatenate([lowest, highest, values], dtype=float)
    drawn = drawn[np.isfinite(drawn)]
    if not len(drawn) or (low := drawn.min()) == (high := drawn.max()):
        return
    if low > 0 and describe(measure).unit != "%" and (highest / lowest).median() > SKEWED:
        margin = (high / low) ** 0.08
        axes.set_ylim(low / margin, high * margin)
        style.log_scale(axes, "y")
    else:
        margin = 0.08 * (high - low)
        # No room is shown for negative values where there are none.
        axes.set_ylim(max(low - margin, -margin / 3) if low >= 0 else low - margin, high + margin)
