"""The presence test: does a slow wave of the averaged beat stand above the noise?"""

from __future__ import annotations

import numpy as np

from studykit.errors import NotComputable
from studykit.signals.waves.averaging import Span, detrended
from studykit.signals.waves.curves import Curve, noise_power

# The wave's power over that of its noise. A search of pure noise, over spans and over combinations
# of the traces, seldom finds half of this.
MIN_SNR = 16.0
# Of the QRS complex's height. Filters and the subtraction of another heart leave ripples that
# repeat with every beat, so averaging alone would make them significant.
MIN_HEIGHT = 0.015
LEAST_TURN = 0.15  # of its height above the chord: how far a lobe comes down on either side
MARGIN = 0.25  # of the wave's length, on each side, to show the baseline


def is_lobe(room: Curve, wave_ms: Span) -> bool:
    """Whether the curve turns back within the span, and is not the bend of a larger wave."""
    values = room.between(*wave_ms).smoothed(np.ptp(wave_ms) / 20).mean
    offset = values - np.linspace(values[:, 0], values[:, -1], values.shape[1], axis=1)
    direction = offset[:, (offset**2).sum(axis=0).argmax()]
    height = direction @ values
    return bool(height.max() - max(height[0], height[-1]) >= LEAST_TURN * direction @ direction)


def require_wave(label: str, room: Curve, wave_ms: Span, qrs_height: float) -> float:
    """The wave's height, as a share of the QRS complex's. Raises NotComputable if it is faint."""
    faint = NotComputable(f"no {label} wave stands above the noise of the averaged beat")
    length_ms = wave_ms[1] - wave_ms[0]
    if length_ms < 4 * room.step_ms:
        raise faint
    part = room.between(wave_ms[0] - MARGIN * length_ms, wave_ms[1] + MARGIN * length_ms)
    phase = ((part.time_ms - wave_ms[0]) / length_ms).clip(0, 1)
    shapes = np.linalg.qr(detrended(np.sin(np.pi * np.outer((1, 2), phase))).T)[0]
    sizes = part.values @ shapes
    if (sizes[0] ** 2).sum() <= MIN_SNR * noise_power(sizes).sum():
        raise faint
    height = float(np.linalg.norm(np.ptp(sizes[0] @ shapes.T, axis=1)))
    if height < MIN_HEIGHT * qrs_height:
        raise NotComputable(
            f"no {label} wave reaches {100 * MIN_HEIGHT:g}% of the height of the QRS complex"
        )
    return height / qrs_height
