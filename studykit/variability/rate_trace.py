"""A heart rate trace at a fixed rate: its artefacts, and the few measures that it can bear."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.measures import TRACE_MEASURES, Measured
from studykit.settings.variability import VariabilitySettings
from studykit.variability.baseline import BASELINE_S, RATE_HZ, running_level
from studykit.variability.cleaning import Epoch, split_epochs
from studykit.variability.epochs import median_over
from studykit.variability.time_domain import time_domain

RANGE_BPM = (50.0, 260.0)
JUMP_BPM = 25.0  # no sinus rhythm changes so much from one beat to the next
STEEPEST_BPM_PER_S = 5.0  # what a deceleration adds to that over a hole or a slow trend's step
BRIEF_HOLE_S = 4.0  # over a longer one, that would reach the mother's rate
LONGEST_HOLE_S = 15.0  # after a longer one, a like rate is as often the mother's as a nadir
LONGEST_EXCURSION_S = 60.0
FAR_BPM = 25.0  # from the level of the surrounding half hour
# A cardiotocogram is read half an hour at a time. The median over shorter epochs would drop the
# decelerations of any trace in which they come late or seldom.
EPOCH_S = 1800.0
MIN_SAMPLES_PER_STV_EPOCH = 3


def without_artefacts(rate_bpm: Floats, fs_hz: float) -> Floats:
    """NaN in place of zeros, halving, doubling and the mother's rate.

    The trace is cut wherever it jumps or is lost. A deceleration slides away from the usual level,
    so its piece reaches that level somewhere. An artefact's piece never does, or it is a short
    one that jumps away from its neighbours and back.
    """
    cleaned = np.full(len(rate_bpm), np.nan)
    known = np.flatnonzero((rate_bpm >= RANGE_BPM[0]) & (rate_bpm <= RANGE_BPM[1]))
    if len(known) == 0:
        return cleaned
    times_s, rates = known / fs_hz, rate_bpm[known]
    grid_s = np.arange(times_s[0], times_s[-1] + 1 / RATE_HZ, 1 / RATE_HZ)
    latest = np.searchsorted(times_s, grid_s, side="right") - 1
    present = grid_s - times_s[latest] <= 1 / fs_hz
    level = running_level(rates[latest], present * 1.0, 3 * BASELINE_S)
    near = np.abs(rates - np.interp(times_s, grid_s, level)) <= FAR_BPM

    kept = np.arange(len(known))
    longest_s = 1.0
    while longest_s < 2 * LONGEST_EXCURSION_S:  # shortest first: a spike must not orphan its sides
        starts, jumps = _pieces(times_s[kept], rates[kept], fs_hz)
        sizes = np.diff(starts, append=len(kept))
        returns = jumps * np.append(jumps[1:], 0) < 0
        beside = np.maximum(np.append(0, sizes[:-1]), np.append(sizes[1:], 0))
        short = (sizes <= min(longest_s, LONGEST_EXCURSION_S) * fs_hz) & (sizes < beside)
        kept = kept[~np.repeat(returns & short, sizes)]
        longest_s *= 4
    starts, _ = _pieces(times_s[kept], rates[kept], fs_hz)
    reaches = np.logical_or.reduceat(near[kept], starts)
    kept = kept[np.repeat(reaches, np.diff(starts, append=len(kept)))]
    cleaned[known[kept]] = rates[kept]
    return cleaned


def _pieces(times_s: Floats, rates_bpm: Floats, fs_hz: float) -> tuple[Ints, Floats]:
    """Where each unbroken piece starts, and the sign of the jump into it: 0 after a long hole."""
    steps_s, changes = np.diff(times_s, prepend=-np.inf), np.diff(rates_bpm, prepend=0)
    holes_s = steps_s - 1 / fs_hz
    brief = holes_s <= BRIEF_HOLE_S
    allowed = JUMP_BPM + STEEPEST_BPM_PER_S * np.where(brief, np.maximum(steps_s - 1, 0), 0)
    starts = np.flatnonzero((np.abs(changes) > allowed) | (holes_s > LONGEST_HOLE_S))
    return starts, np.where(brief, np.sign(changes), 0)[starts]


def measure_trace(
    rate_bpm: Floats, fs_hz: float, spells: Ints, settings: VariabilitySettings
) -> Measured:
    """The median over epochs. Samples whose spell is -1 are left out."""
    used = np.flatnonzero(np.isfinite(rate_bpm) & (spells >= 0))
    per_beat = 60 * fs_hz / float(rate_bpm[used].mean())
    scale = round(settings.prsa_scale_beats * per_beat)
    in_samples = settings.model_copy(update={"prsa_scale_beats": max(scale, 1)})
    epochs = []
    for samples in split_epochs(used, spells, max(EPOCH_S * fs_hz, 1)):
        rates = rate_bpm[samples]
        epoch = Epoch(samples, samples / fs_hz, 60_000 / rates, np.empty((0, 2)))
        found = time_domain(epoch, in_samples).measured
        # A sample stands for more beats where the heart is faster.
        mean_ms = 60_000 / float(rates.mean())
        values = {"mean_rr_ms": mean_ms, "mean_hr_bpm": 60_000 / mean_ms}
        if found.get("sdnn_ms") > 0:
            values["sdnn_ms"] = (
                float(np.average((epoch.rr_ms - mean_ms) ** 2, weights=rates)) ** 0.5
            )
        epochs.append((found | Measured(values)).only(TRACE_MEASURES))
    measured = median_over(epochs)
    coarse = f"a trace with a sample every {1 / fs_hz:g} s is too coarse for it"
    if settings.stv_epoch_s * fs_hz < MIN_SAMPLES_PER_STV_EPOCH:
        measured = measured.without(["stv_ms", "ltv_ms"], coarse)
    return measured if scale else measured.without(["ac_ms", "dc_ms"], coarse)
