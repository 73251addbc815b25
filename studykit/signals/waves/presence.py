"""The presence test: does a wave of the averaged beat stand above the noise?"""

from __future__ import annotations

import numpy as np

from studykit.errors import NotComputable
from studykit.signals.waves.averaging import Ensemble, detrended
from studykit.signals.waves.curves import Curve

# Standard errors. The search picks the largest bump of the noise, which reaches about 4.
MIN_SIGNIFICANCE = 6.0
# Of the QRS complex's height. Filters and the subtraction of another heart leave ripples that
# repeat with every beat, so averaging alone would make them significant.
MIN_HEIGHT = 0.015
MARGIN = 0.2  # of the wave's length, on each side, to show the baseline
SMOOTHING = 0.01  # of the cycle


def require_wave(
    label: str,
    ensemble: Ensemble,
    curve: Curve,
    wave_ms: tuple[float, float],
    room_ms: tuple[float, float],
    qrs_ms: tuple[float, float],
) -> None:
    """Each half of the beats is tested for the shape that the other half shows."""
    margin_ms = MARGIN * (wave_ms[1] - wave_ms[0])
    start_ms = max(wave_ms[0] - margin_ms, room_ms[0])
    stop_ms = min(wave_ms[1] + margin_ms, room_ms[1])
    inside = (ensemble.time_ms >= start_ms) & (ensemble.time_ms <= stop_ms)
    faint = NotComputable(f"no {label} wave stands above the noise of the averaged beat")
    if inside.sum() < 4 or wave_ms[1] <= wave_ms[0]:
        raise faint
    beats = detrended(ensemble.beats[..., inside])
    halves = beats[:, 0::2], beats[:, 1::2]
    sizes = np.concatenate(
        [
            np.einsum("cbs,cs->b", half, other.mean(axis=1), dtype=float)
            for half, other in (halves, halves[::-1])
        ]
    )
    # The two halves' tests share one product, so they count as one.
    if sizes.mean() <= MIN_SIGNIFICANCE * sizes.std(ddof=1) / np.sqrt(len(sizes) / 2):
        raise faint
    wave = curve.between(start_ms, stop_ms).smoothed(SMOOTHING * ensemble.cycle_ms).values
    height = np.linalg.norm(np.ptp(detrended(wave), axis=1))
    if height < MIN_HEIGHT * np.linalg.norm(np.ptp(curve.between(*qrs_ms).values, axis=1)):
        raise NotComputable(
            f"no {label} wave reaches {100 * MIN_HEIGHT:g}% of the height of the QRS complex"
        )
