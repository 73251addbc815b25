"""The signal less the maternal heart: the paper's fMEG-mMCG (section 2.3)."""

from __future__ import annotations

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.heart_field import averaged
from studykit.signals.breathing.isolation import MIN_MATERNAL_BEATS
from studykit.signals.filtering import zero_phase
from studykit.signals.masking import bridged, unusable

BEAT_REACH_S = 0.45
ABOVE_CHANCE = 2.0
MAX_VECTORS = 6
CHANNELS_PER_VECTOR = 4  # each vector takes some fetal signal with it, most on a small array
PIECE = 20_000


def less_maternal_heart(
    samples: Floats,
    fs_hz: float,
    maternal_times_s: Floats,
    settings: BreathingSettings,
    reference: Floats | None = None,
) -> Floats:
    """High-passed float32 in the input's units, NaN where the input is masked."""
    sections = signal.butter(
        settings.filter_order, settings.highpass_hz, "highpass", fs=fs_hz, output="sos"
    )
    pad = round(3 * fs_hz / settings.highpass_hz)
    missing = unusable(samples, fs_hz)
    rows = bridged(samples, missing)
    for row in rows:
        row[:] = zero_phase(sections, row, pad)
    if reference is not None and len(reference):
        holes = unusable(reference, fs_hz)
        whole = ~(holes & ~missing.all(axis=0)).any(axis=1)
        if whole.any():
            _regress_out(rows, zero_phase(sections, bridged(reference[whole], holes[whole]), pad))
    if len(maternal_times_s) >= MIN_MATERNAL_BEATS:
        vectors = _cardiac_vectors(rows, fs_hz, maternal_times_s).astype(np.float32)
        for first in range(0, rows.shape[1], PIECE):
            piece = rows[:, first : first + PIECE]
            piece -= vectors @ (vectors.T @ piece)
    rows[missing] = np.nan
    return rows


def _regress_out(rows: Floats, ambient: Floats) -> None:
    """A synthetic gradiometer."""
    ambient = ambient / np.abs(ambient).max(axis=1, keepdims=True).astype(float)
    inverse = np.linalg.pinv(ambient @ ambient.T, 1e-12)
    for row in rows:
        row -= inverse @ (ambient @ row) @ ambient


def _cardiac_vectors(rows: Floats, fs_hz: float, times_s: Floats) -> Floats:
    """The principal patterns of the averaged maternal beat, (channels, vectors).

    The difference between the averages of the odd and of the even beats holds no heart, so it
    shows how strong a pattern chance alone would give.
    """
    odd, even = (averaged(rows, fs_hz, times_s[start::2], BEAT_REACH_S) for start in (0, 1))
    if odd is None or even is None:
        return np.empty((len(rows), 0))
    vectors, strengths, _ = np.linalg.svd(odd + even, full_matrices=False)
    real = int((strengths > ABOVE_CHANCE * np.linalg.norm(odd - even, 2)).sum())
    return vectors[:, : min(real, MAX_VECTORS, len(rows) // CHANNELS_PER_VECTOR)]
