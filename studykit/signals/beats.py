"""The beats of one heart, as every detector returns them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from studykit.arrays import Bools, Floats, Strings

OK = "ok"
AFTER_GAP = "after_gap"  # a sound beat, but the interval it closes spans a stretch with no signal
INFERRED = "inferred"  # placed by rhythm, without evidence in the signal
NOISY = "noisy"  # seen, but too unclear to be timed


@dataclass(frozen=True)
class Beats:
    """Times count from the first sample given to the detector.

    `traces` holds up to 8 wide-band views of this heart alone, clearest first, with slow waves
    undistorted and NaN where masked. They are sampled at `fs_hz`, from the same first sample.
    `rejection` is the reason to exclude the recording; beats may be listed all the same.
    """

    times_s: Floats
    flags: Strings
    traces: Floats
    fs_hz: float
    method: str
    snr_db: float
    rejection: str | None = None
    notes: tuple[str, ...] = ()
    maternal_times_s: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def trusted(self) -> Bools:
        return np.isin(self.flags, (OK, AFTER_GAP))
