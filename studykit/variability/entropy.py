"""Multiscale sample entropy (Richman and Moorman 2000; Costa, Goldberger and Peng 2002)."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.measures import ENTROPY_SCALES, Measured
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import Epoch, require_intervals, require_variation
from studykit.variability.outcome import Outcome, attempt

MIN_POINTS = 50  # below this a handful of matches decides the value


def multiscale_entropy(epoch: Epoch, settings: VariabilitySettings) -> Outcome:
    require_intervals(epoch, MIN_POINTS)
    require_variation(epoch)
    tolerance_ms = settings.entropy_tolerance_sd * float(epoch.rr_ms.std(ddof=1))
    measured = Measured()
    for scale in ENTROPY_SCALES:
        measured |= attempt(f"mse_{scale}", _at_scale, epoch, scale, tolerance_ms, settings)
    resolution_ms = np.diff(np.unique(epoch.rr_ms)).min()
    if resolution_ms > tolerance_ms:
        note = (
            f"intervals come in steps of {resolution_ms:.3g} ms, wider than the entropy "
            "tolerance, so entropy at scale 1 counts exact ties and depends on that resolution"
        )
        measured |= Measured(notes=(note,))
    local = {name: np.full(len(epoch.beats), value) for name, value in measured.values.items()}
    return Outcome(measured, local)


def _at_scale(
    epoch: Epoch, scale: int, tolerance_ms: float, settings: VariabilitySettings
) -> float:
    require_intervals(epoch, MIN_POINTS * scale)
    means = epoch.rr_ms[: len(epoch.rr_ms) // scale * scale].reshape(-1, scale).mean(axis=1)
    return sample_entropy(means, settings.entropy_dimension, tolerance_ms)


def sample_entropy(series: Floats, dimension: int, tolerance: float) -> float:
    close = (series[:, None] <= series + tolerance) & (series[:, None] >= series - tolerance)
    templates = len(series) - dimension
    matches = close[:templates, :templates].copy()
    for lag in range(1, dimension):
        matches &= close[lag : lag + templates, lag : lag + templates]
    shorter = np.count_nonzero(matches) - templates  # the diagonal holds the self-matches
    longer = np.count_nonzero(matches & close[dimension:, dimension:]) - templates
    if longer == 0:
        raise NotComputable(f"no two runs of {dimension + 1} points match at this scale")
    return float(np.log(shorter / longer))
