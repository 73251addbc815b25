"""The averaged beat as a finely sampled curve whose noise is known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from studykit.arrays import Floats
from studykit.signals.waves.averaging import Ensemble

STEPS_PER_CYCLE = 800  # whatever the sampling rate, so that results do not depend on it
GROUPS = 8  # the scatter of this many partial averages shows the noise of the whole
KERNEL_SIGMAS = 3.0


@dataclass(frozen=True)
class Curve:
    """`values` is (components, steps); `errors` (groups, components, steps) is as noisy as it."""

    time_ms: Floats
    step_ms: float
    values: Floats
    errors: Floats

    @classmethod
    def of(cls, ensemble: Ensemble) -> Curve:
        sampled_ms, step_ms = ensemble.time_ms, ensemble.cycle_ms / STEPS_PER_CYCLE
        time_ms = np.arange(sampled_ms[0], sampled_ms[-1], step_ms)
        count = min(GROUPS, ensemble.beats.shape[1])
        means = [ensemble.beats[:, at::count].mean(axis=1, dtype=float) for at in range(count)]
        groups = CubicSpline(sampled_ms, means, axis=-1)(time_ms)
        values = groups.mean(axis=0)
        return cls(time_ms, step_ms, values, (groups - values) / np.sqrt(count - 1))

    def steps(self, length_ms: float) -> int:
        return max(1, round(length_ms / self.step_ms))

    def between(self, start_ms: float, stop_ms: float) -> Curve:
        """At least two steps, so that there is a slope."""
        first, last = np.searchsorted(self.time_ms, (start_ms, stop_ms))
        first = min(first, len(self.time_ms) - 2)
        span = slice(first, max(last + 1, first + 2))
        return Curve(self.time_ms[span], self.step_ms, self.values[:, span], self.errors[..., span])

    def smoothed(self, sigma_ms: float) -> Curve:
        """By a Gaussian, which delays nothing and cannot ring."""
        values, errors = (
            ndimage.gaussian_filter1d(
                part, sigma_ms / self.step_ms, mode="reflect", truncate=KERNEL_SIGMAS
            )
            for part in (self.values, self.errors)
        )
        return Curve(self.time_ms, self.step_ms, values, errors)

    def at(self, time_ms: Floats) -> Floats:
        """(components, ...), level beyond either end."""
        return np.array([np.interp(time_ms, self.time_ms, row) for row in self.values])

    @cached_property
    def velocity(self) -> Floats:
        return np.gradient(self.values, axis=-1)

    @cached_property
    def speed(self) -> Floats:
        """The spatial velocity's size, which is blind to the polarity of a wave."""
        return np.linalg.norm(self.velocity, axis=0)

    @property
    def speed_noise(self) -> float:
        power = (np.gradient(self.errors, axis=-1) ** 2).sum(axis=1).mean(axis=0)
        return float(np.sqrt(np.median(power)))
