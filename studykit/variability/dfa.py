"""Detrended fluctuation analysis with sliding windows (Brazdeikis and Padhye 2010, section 5.2)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.measures import Measured
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import Epoch, require_intervals, require_variation
from studykit.variability.outcome import Outcome, attempt

MIN_BOXES = 3  # the series must hold the largest box this many times over


def detrended_fluctuation(epoch: Epoch, settings: VariabilitySettings) -> Outcome:
    require_intervals(epoch, settings.min_intervals)
    require_variation(epoch)
    step_s = settings.dfa_grid_ms / 1000
    times_s, rr_ms = epoch.grid(step_s, epoch.rr_ms)
    profile = np.cumsum(rr_ms - rr_ms.mean())
    limits = (*settings.dfa_short_boxes, *settings.dfa_long_boxes)
    boxes = np.arange(min(limits), max(limits) + 1)
    fluctuations = _fluctuations(epoch, times_s, profile, boxes)

    measured = Measured()
    for name, span in (
        ("dfa_alpha1", settings.dfa_short_boxes),
        ("dfa_alpha2", settings.dfa_long_boxes),
    ):
        measured |= attempt(name, _exponent, boxes, fluctuations, span, step_s)
    local = {name: np.full(len(epoch.beats), value) for name, value in measured.values.items()}
    if "dfa_alpha1" in measured.values:
        measured |= Measured({"spectral_beta": 2 * measured.get("dfa_alpha1") - 1})
    else:
        measured |= Measured.blank(["spectral_beta"], measured.missing["dfa_alpha1"])
    return Outcome(measured, local, {"box": boxes.astype(float), "fluctuation_ms": fluctuations})


def _fluctuations(epoch: Epoch, times_s: Floats, profile: Floats, boxes: Ints) -> Floats:
    """For each box, the root mean square about a line over every window that crosses no gap.

    Running sums along the longest window from each start give all the shorter ones.
    """
    longest, count = int(boxes[-1]), len(profile)
    padded = np.pad(profile, (0, longest - 1), mode="edge")
    # Heights above each window's first point keep the squares small, and their difference exact.
    heights = sliding_window_view(padded, count) - profile
    lag, box = np.arange(longest)[:, None], boxes[:, None]
    total, moment, squares = (
        np.cumsum(terms, axis=0)[boxes[0] - 1 :] for terms in (heights, lag * heights, heights**2)
    )
    squares -= total**2 / box + (moment - (box - 1) / 2 * total) ** 2 / (box * (box**2 - 1) / 12)
    last = np.arange(count) + box - 1
    whole = last < count
    if len(epoch.gaps_s):
        whole &= ~epoch.crosses_gap(times_s, times_s[np.minimum(last, count - 1)])
    windows = whole.sum(axis=1)
    mean = np.maximum(squares.sum(axis=1, where=whole), 0) / np.maximum(windows * boxes, 1)
    return np.where(windows > (MIN_BOXES - 1) * boxes, np.sqrt(mean), np.nan)


def _exponent(boxes: Ints, fluctuations: Floats, span: tuple[int, int], step_s: float) -> float:
    chosen = (span[0] <= boxes) & (boxes <= span[1])
    if np.isnan(fluctuations[chosen]).any():
        raise NotComputable(f"needs {MIN_BOXES * span[1] * step_s:.0f} s of beats without a gap")
    if (fluctuations[chosen] < 1e-6).any():
        raise NotComputable("the intervals do not vary")
    return float(np.polyfit(np.log(boxes[chosen]), np.log(fluctuations[chosen]), 1)[0])
