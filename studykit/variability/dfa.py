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
    fluctuations = np.array([_fluctuation(epoch, times_s, profile, box) for box in boxes.tolist()])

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


def _fluctuation(epoch: Epoch, times_s: Floats, profile: Floats, box: int) -> float:
    """Root mean square about a line, over every window of `box` points that crosses no gap."""
    if len(profile) < box:
        return np.nan
    windows = sliding_window_view(profile, box)
    windows = windows[~epoch.crosses_gap(times_s[: len(windows)], times_s[box - 1 :])]
    if len(windows) <= (MIN_BOXES - 1) * box:
        return np.nan
    windows -= windows[:, :1].copy()  # keeps the squares small, and so the difference below exact
    ramp = np.arange(box) - (box - 1) / 2
    line = np.column_stack([np.full(box, box**-0.5), ramp / np.linalg.norm(ramp)])
    squares = np.vdot(windows, windows) - np.sum((windows @ line) ** 2)
    return float(np.sqrt(max(squares, 0) / windows.size))


def _exponent(boxes: Ints, fluctuations: Floats, span: tuple[int, int], step_s: float) -> float:
    chosen = (span[0] <= boxes) & (boxes <= span[1])
    if np.isnan(fluctuations[chosen]).any():
        raise NotComputable(f"needs {MIN_BOXES * span[1] * step_s:.0f} s of beats without a gap")
    if (fluctuations[chosen] < 1e-6).any():
        raise NotComputable("the intervals do not vary")
    return float(np.polyfit(np.log(boxes[chosen]), np.log(fluctuations[chosen]), 1)[0])
