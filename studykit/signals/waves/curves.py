"""The averaged beat as a finely sampled curve, with resampled copies that show its noise."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, ndimage

from studykit.arrays import Floats

# The beats are resampled in this many runs of neighbours, whose noise and shape are related.
GROUPS = 32
KERNEL_SIGMAS = 3.0
NODES = 6
# Balanced half-samples (McCarthy 1969): each copy doubles half of the runs and drops the others.
_SIGNS = linalg.hadamard(GROUPS).astype(float)[:, np.arange(GROUPS) * 11 % GROUPS]


@dataclass(frozen=True)
class Curve:
    """`values` is (copies, components, steps): the mean itself, and then any resampled means."""

    time_ms: Floats
    values: Floats

    @classmethod
    def of(cls, time_ms: Floats, beats: Floats, weights: Floats, step_ms: float) -> Curve:
        """From (components, beats, samples), in steps that do not depend on the sampling rate."""
        means = resampled_means(beats, weights)
        if (samples := step_ms / (time_ms[1] - time_ms[0])) > 1:
            means = ndimage.gaussian_filter1d(means, 0.4 * samples, mode="nearest")
        steps_ms = np.arange(time_ms[0], max(time_ms[-1], time_ms[0] + 3 * step_ms), step_ms)
        places = (steps_ms - time_ms[0]) / (time_ms[1] - time_ms[0])
        values = means.reshape(-1, len(time_ms)) @ _interpolator(places, len(time_ms))
        return cls(steps_ms, values.reshape(*means.shape[:2], -1))

    @property
    def step_ms(self) -> float:
        return float(self.time_ms[1] - self.time_ms[0])

    @property
    def mean(self) -> Floats:
        return self.values[0]

    def mixed(self, matrix: Floats) -> Curve:
        return replace(self, values=matrix.astype(np.float32) @ self.values)

    def steps(self, length_ms: float) -> int:
        return max(1, round(length_ms / self.step_ms))

    def between(self, start_ms: float, stop_ms: float) -> Curve:
        """At least three steps, so that there is a slope and a peak."""
        first, last = np.searchsorted(self.time_ms, (start_ms, stop_ms))
        first = min(first, len(self.time_ms) - 3)
        span = slice(first, max(last + 1, first + 3))
        return Curve(self.time_ms[span], self.values[..., span])

    def smoothed(self, sigma_ms: float) -> Curve:
        """By a Gaussian, which delays nothing and cannot ring."""
        values = ndimage.gaussian_filter1d(
            self.values, sigma_ms / self.step_ms, mode="reflect", truncate=KERNEL_SIGMAS
        )
        return Curve(self.time_ms, values)

    def at(self, time_ms: Floats) -> Floats:
        """The mean, (components, ...), level beyond either end."""
        return np.array([np.interp(time_ms, self.time_ms, row) for row in self.mean])

    def read(self, time_ms: Floats) -> Floats:
        """Every copy at these times, (copies, components, times)."""
        place = np.interp(time_ms, self.time_ms, np.arange(len(self.time_ms)))
        left = np.minimum(place.astype(int), len(self.time_ms) - 2)
        return self.values[..., left] * (left + 1 - place) + self.values[..., left + 1] * (
            place - left
        )

    @cached_property
    def velocity(self) -> Floats:
        return np.gradient(self.values, axis=-1)

    @cached_property
    def speed(self) -> Floats:
        """The spatial velocity's size, (copies, steps), which is blind to a wave's polarity."""
        return np.sqrt((self.velocity**2).sum(axis=1))


def _interpolator(places: Floats, length: int) -> Floats:
    """(samples, places): Lagrange's polynomial through the nearest samples."""
    nodes = np.arange(min(NODES, length))
    first = (places.astype(int) - (NODES // 2 - 1)).clip(0, length - len(nodes))
    own = np.eye(len(nodes), dtype=bool)
    factors = ((places - first)[:, None, None] - nodes) / (nodes[:, None] - nodes + own)
    matrix = np.zeros((length, len(places)), np.float32)
    matrix[first[:, None] + nodes, np.arange(len(places))[:, None]] = np.where(
        own, 1, factors
    ).prod(axis=2)
    return matrix


def resampled_means(beats: Floats, weights: Floats) -> Floats:
    """(copies, components, samples) from (components, beats, samples). The first is the mean."""
    signs = _SIGNS[:, np.arange(len(weights)) * GROUPS // len(weights)] * weights
    departures = signs - signs.sum(axis=1, keepdims=True) * weights
    shares = weights + departures / np.sqrt(1 - weights @ weights + 1e-9)
    return (shares.astype(beats.dtype) @ beats).swapaxes(0, 1)


def noise_power(copies: Floats) -> Floats:
    """The variance of the first of (copies, components, ...), summed over the components."""
    return ((copies[1:] - copies[0]) ** 2).sum(axis=1).mean(axis=0)
