"""The averaged beat as a smooth curve with known noise, and the corner that ends a limb."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from studykit.arrays import Floats
from studykit.signals.waves.averaging import Ensemble

STEPS_PER_CYCLE = 800  # every length below is a share of the cycle, whatever the sampling rate
GROUPS = 8  # the scatter of this many partial averages shows the noise of the whole
KERNEL_SIGMAS = 3.0


@dataclass(frozen=True)
class Curve:
    """`values` is (components, steps); `errors` (groups, components, steps) is as noisy as it."""

    time_ms: Floats
    values: Floats
    errors: Floats

    @classmethod
    def of(cls, ensemble: Ensemble) -> Curve:
        sampled_ms = ensemble.time_ms
        cycle_ms = min(ensemble.rr_before_ms, ensemble.rr_after_ms)
        time_ms = np.arange(sampled_ms[0], sampled_ms[-1], cycle_ms / STEPS_PER_CYCLE)
        count = min(GROUPS, ensemble.beats.shape[1])
        means = [ensemble.beats[:, at::count].mean(axis=1, dtype=float) for at in range(count)]
        groups = CubicSpline(sampled_ms, means, axis=-1)(time_ms)
        values = groups.mean(axis=0)
        return cls(time_ms, values, (groups - values) / np.sqrt(count - 1))

    def index(self, time_ms: float) -> int:
        return min(int(np.searchsorted(self.time_ms, time_ms)), len(self.time_ms) - 1)

    def between(self, start_ms: float, stop_ms: float) -> Curve:
        span = slice(self.index(start_ms), self.index(stop_ms) + 1)
        return Curve(self.time_ms[span], self.values[:, span], self.errors[..., span])

    def smoothed(self, cycles: float) -> Curve:
        """A Gaussian of that standard deviation, which moves no feature and cannot ring."""
        values, errors = (
            ndimage.gaussian_filter1d(
                part, cycles * STEPS_PER_CYCLE, mode="reflect", truncate=KERNEL_SIGMAS
            )
            for part in (self.values, self.errors)
        )
        return Curve(self.time_ms, values, errors)

    @property
    def velocity(self) -> Floats:
        return np.gradient(self.values, axis=-1)

    @property
    def speed(self) -> Floats:
        """The spatial velocity's size, which is blind to the polarity of a wave."""
        return np.linalg.norm(self.velocity, axis=0)

    @property
    def speed_noise(self) -> float:
        power = (np.gradient(self.errors, axis=-1) ** 2).sum(axis=1).mean(axis=0)
        return float(np.sqrt(np.median(power)))


def steps(cycles: float) -> int:
    return max(1, round(cycles * STEPS_PER_CYCLE))


def corner(curve: Curve, steepest: int, anchor: int) -> int:
    """The point of a limb that lies furthest from the chord from its steepest point to the anchor.

    Adding a straight line to the signal leaves it in place, so a sloping baseline does no harm.
    """
    anchor = int(np.clip(anchor, 0, len(curve.time_ms) - 1))
    direction = 1 if anchor >= steepest else -1
    path = np.arange(steepest, anchor + direction, direction)
    limb = direction * curve.velocity[:, steepest] @ curve.values[:, path]
    return int(path[np.argmax(limb - np.linspace(limb[0], limb[-1], len(path)))])
