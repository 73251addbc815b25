"""Mean rate, SDNN, RMSSD, pNN5, short- and long-term variation, and AC and DC."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.measures import Measured
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import RR_DECIMALS, Epoch, require_intervals
from studykit.variability.outcome import Outcome, attempt

MIN_ANCHORS = 5  # the phase-rectified average of fewer is one beat's noise


def time_domain(epoch: Epoch, settings: VariabilitySettings) -> Outcome:
    mean_ms = float(epoch.rr_ms.mean())
    measured = Measured({"mean_rr_ms": mean_ms, "mean_hr_bpm": 60_000 / mean_ms})
    for name, compute in {
        "sdnn_ms": _sdnn,
        "rmssd_ms": _rmssd,
        "pnn5_pct": _pnn,
        "stv_ms": _stv,
        "ltv_ms": _ltv,
    }.items():
        measured |= attempt(name, compute, epoch, settings)
    measured |= attempt("ac_ms", _capacity, epoch, settings, -1)
    measured |= attempt("dc_ms", _capacity, epoch, settings, 1)
    return Outcome(measured)


def _sdnn(epoch: Epoch, settings: VariabilitySettings) -> float:
    require_intervals(epoch, settings.min_intervals)
    return 0.0 if epoch.constant else float(epoch.rr_ms.std(ddof=1))


def _runs(epoch: Epoch, length: int, settings: VariabilitySettings) -> Floats:
    """Every run of `length` intervals that are true neighbours, as rows."""
    require_intervals(epoch, max(settings.min_intervals, length))
    unbroken = np.ptp(sliding_window_view(epoch.beats, length), axis=1) == length - 1
    return np.asarray(sliding_window_view(epoch.rr_ms, length)[unbroken])


def _steps_ms(epoch: Epoch, settings: VariabilitySettings) -> Floats:
    steps = np.round(np.diff(_runs(epoch, 2, settings)).ravel(), RR_DECIMALS)
    if len(steps) < settings.min_intervals - 1:
        raise NotComputable(f"only {len(steps)} pairs of usable intervals are neighbours")
    return steps


def _rmssd(epoch: Epoch, settings: VariabilitySettings) -> float:
    return float(np.sqrt(np.mean(_steps_ms(epoch, settings) ** 2)))


def _pnn(epoch: Epoch, settings: VariabilitySettings) -> float:
    return float(100 * np.mean(np.abs(_steps_ms(epoch, settings)) > settings.pnn_threshold_ms))


def _minutes(epoch: Epoch, settings: VariabilitySettings) -> Floats:
    """Mean interval of each short epoch, a row per whole minute that is at least half known."""
    per_minute = round(60 / settings.stv_epoch_s)
    elapsed_s = np.round(epoch.times_s - epoch.times_s[0], RR_DECIMALS)
    slot = (elapsed_s // settings.stv_epoch_s).astype(int)
    size = (slot[-1] + 1) // per_minute * per_minute
    counts = np.bincount(slot)[:size]
    sums = np.bincount(slot, epoch.rr_ms)[:size]
    means = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
    minutes = np.round(means, RR_DECIMALS).reshape(-1, per_minute)
    minutes = minutes[2 * np.isfinite(np.diff(minutes)).sum(axis=1) >= per_minute - 1]
    if len(minutes) == 0:
        raise NotComputable("needs a whole minute with usable beats in at least half of it")
    return minutes


def _stv(epoch: Epoch, settings: VariabilitySettings) -> float:
    return float(np.nanmean(np.abs(np.diff(_minutes(epoch, settings))), axis=1).mean())


def _ltv(epoch: Epoch, settings: VariabilitySettings) -> float:
    minutes = _minutes(epoch, settings)
    return float(np.mean(np.nanmax(minutes, axis=1) - np.nanmin(minutes, axis=1)))


def _capacity(epoch: Epoch, settings: VariabilitySettings, direction: int) -> float:
    """Phase-rectified averaging around intervals that lengthen (1, DC) or shorten (-1, AC)."""
    scale = settings.prsa_scale_beats
    runs = _runs(epoch, 2 * scale, settings)
    change_pct = direction * 100 * (runs[:, scale] / runs[:, scale - 1] - 1)
    change_pct = np.round(change_pct, RR_DECIMALS)
    anchored = runs[(change_pct > 0) & (change_pct <= settings.prsa_max_change_pct)]
    if len(anchored) < MIN_ANCHORS:
        verb = "lengthen" if direction > 0 else "shorten"
        raise NotComputable(f"needs {MIN_ANCHORS} intervals that {verb}, but has {len(anchored)}")
    return float(anchored[:, scale:].mean() - anchored[:, :scale].mean()) / 2
