"""From beats to epochs of kept intervals (Brazdeikis and Padhye 2010, section 5.2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.variability import VariabilitySettings

# Rounding removes the noise of subtracting beat times, which would decide ties at random.
RR_DECIMALS = 6
# A straight line is smoother than any heart: beyond this share it shapes the result.
MAX_BRIDGED_SHARE = 0.25


@dataclass(frozen=True)
class Epoch:
    """Kept intervals, each with the index and the time of the beat that closes it.

    `gaps_s` (n, 2) holds the long stretches without beats, `lost_s` the total of the short ones.
    """

    beats: Ints
    times_s: Floats
    rr_ms: Floats
    gaps_s: Floats
    lost_s: float = 0.0

    @property
    def constant(self) -> bool:
        return bool(np.ptp(self.rr_ms) == 0)

    def crosses_gap(self, from_s: Floats, to_s: Floats) -> Bools:
        begun = np.searchsorted(self.gaps_s[:, 0], to_s, side="left")
        ended = np.searchsorted(self.gaps_s[:, 1], from_s, side="right")
        return np.asarray(begun > ended)

    def grid(self, step_s: float, values: Floats) -> tuple[Floats, Floats]:
        """Evenly spaced times, and the intervals' `values` interpolated linearly onto them."""
        covered_s = self.times_s[-1] - self.times_s[0] - np.diff(self.gaps_s).sum()
        if self.lost_s > MAX_BRIDGED_SHARE * covered_s:
            raise NotComputable(
                f"over {MAX_BRIDGED_SHARE:.0%} of the series would be interpolated "
                "across unusable beats"
            )
        times_s = np.arange(self.times_s[0], self.times_s[-1], step_s)
        return times_s, np.interp(times_s, self.times_s, values)


def intervals_ms(times_s: Floats) -> Floats:
    """The interval that each beat closes; NaN for the first."""
    return np.round(1000 * np.diff(times_s, prepend=np.nan), RR_DECIMALS)


def far_outliers(rr_ms: Floats, settings: VariabilitySettings) -> Bools:
    q1, q3 = np.quantile(rr_ms, [0.25, 0.75])
    spread = max(q3 - q1, settings.min_iqr_ms)
    below, above = settings.outlier_fences_iqr
    return np.asarray((rr_ms < q1 - below * spread) | (rr_ms > q3 + above * spread))


def split_epochs(indices: Ints, spells: Ints, size: float) -> list[Ints]:
    """Equal parts of about `size` indices. None holds indices of two spells."""
    return [
        part
        for spell in np.split(indices, np.flatnonzero(np.diff(spells[indices])) + 1)
        for part in np.array_split(spell, max(1, round(len(spell) / size)))
    ]


def clean(
    times_s: Floats, valid: Bools, settings: VariabilitySettings, spells: Ints | None = None
) -> tuple[list[Epoch], Bools]:
    """The epochs of the `valid` intervals, and which beats close a far outlier.

    `spells` numbers each beat's spell of one state, with -1 for a beat outside that state.
    """
    spells = np.zeros(len(times_s), int) if spells is None else spells
    valid = valid & (spells >= 0) & (np.diff(spells, prepend=-1) == 0)
    rr_ms = intervals_ms(times_s)
    outlier = np.zeros(len(times_s), bool)
    closing = np.flatnonzero(valid & np.isfinite(rr_ms))
    if len(closing) == 0:
        return [], outlier
    epochs = []
    for beats in split_epochs(closing, spells, settings.epoch_beats):
        outlier[beats] = far_outliers(rr_ms[beats], settings)
        kept = beats[~outlier[beats]]
        if len(kept) == 0:
            continue
        # Outliers are beats that were seen, so only a dropout written as one interval is a gap.
        seen = beats[(rr_ms[beats] <= 1000 * settings.max_gap_s) | ~outlier[beats]]
        seen = seen[(kept[0] <= seen) & (seen <= kept[-1])]
        holes = np.column_stack([times_s[seen[:-1]], times_s[seen[1:] - 1]])
        lengths_s = holes[:, 1] - holes[:, 0]
        long = lengths_s > settings.max_gap_s
        lost_s = float(lengths_s[~long].sum())
        epochs.append(Epoch(kept, times_s[kept], rr_ms[kept], holes[long], lost_s))
    return epochs, outlier


def require_intervals(epoch: Epoch, needed: int) -> None:
    if len(epoch.rr_ms) < needed:
        raise NotComputable(f"needs {needed} usable intervals, but has {len(epoch.rr_ms)}")


def require_variation(epoch: Epoch) -> None:
    if epoch.constant:
        raise NotComputable("the intervals do not vary")
