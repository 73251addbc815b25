"""The beats of one heart, as every detector returns them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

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
    `per_beat` holds further arrays with a value for each beat, NaN where it is unknown.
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
    per_beat: dict[str, Floats] = field(default_factory=dict)

    @property
    def trusted(self) -> Bools:
        return np.isin(self.flags, (OK, AFTER_GAP))

    def select(self, chosen: Bools) -> Beats:
        per_beat = {name: values[chosen] for name, values in self.per_beat.items()}
        return replace(
            self, times_s=self.times_s[chosen], flags=self.flags[chosen], per_beat=per_beat
        )

    def column(self, name: str) -> Floats:
        return self.per_beat.get(name, np.full(len(self.times_s), np.nan))
