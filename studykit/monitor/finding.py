"""What either method makes of one frame."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from studykit.arrays import Bools, Floats


@dataclass(frozen=True)
class Finding:
    """Recent beats as positions in the filtered signal. Empty where a heart is not being followed.

    Only the `trusted` fetal beats are reported. Channels are rows of the input.
    """

    fetal: Floats = field(default_factory=lambda: np.empty(0))
    trusted: Bools = field(default_factory=lambda: np.empty(0, bool))
    maternal: Floats = field(default_factory=lambda: np.empty(0))
    snr: float = 0.0
    channel: int | None = None
    references: tuple[int, ...] = ()
