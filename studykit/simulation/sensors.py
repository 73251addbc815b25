"""Pick-up coils and the arrays made of them.

Coordinates are in metres from the point of the abdomen under the array's centre: x to the mother's
left, y to her head, z out of the abdomen.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import comb
from typing import Literal

import numpy as np

from studykit.arrays import Floats
from studykit.simulation.sarvas import dipole_field

SPACING_M = 0.03  # between neighbours, as in the 151-channel array of Ulusar et al.
CURVATURE_RADIUS_M = 0.25  # flatter than any abdomen, so that no sensor lies inside it
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Sensor:
    """A magnetometer (order 0) or gradiometer. The default is Brazdeikis and Padhye's.

    `baseline_m` is the distance between successive coils, which are treated as points. `balance`
    is the share of a uniform field that a gradiometer lets through.
    """

    order: int = 2
    layout: Literal["axial", "planar"] = "axial"
    baseline_m: float = 0.07
    balance: float = 1e-3
    noise_ft: float = 5.0

    @property
    def turns(self) -> Floats:
        """Signed turns of each coil: the finite difference of this order, 1 at the first coil."""
        return np.array([(-1.0) ** k * comb(self.order, k) for k in range(self.order + 1)])

    @property
    def uniform_gain(self) -> float:
        return self.balance if self.order else 1.0


@dataclass(frozen=True)
class SensorArray:
    sensor: Sensor
    positions_m: Floats
    normals: Floats

    def coils_m(self) -> Floats:
        """(coils, channels, 3). Planar coils lie along x, about the sensor's position."""
        steps = np.arange(self.sensor.order + 1.0)[:, None, None]
        if self.sensor.layout == "axial":
            return self.positions_m + self.sensor.baseline_m * steps * self.normals
        across = np.cross([0.0, 1.0, 0.0], self.normals)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        return self.positions_m + self.sensor.baseline_m * (steps - steps.mean()) * across

    def response(self, dipole_m: Floats, moment_am: Floats, centre_m: Floats) -> Floats:
        """What each channel reads, in tesla, of one dipole in a sphere about `centre_m`."""
        field = dipole_field(self.coils_m(), dipole_m, moment_am, centre_m)
        return self.sensor.turns @ np.sum(field * self.normals, axis=-1)


def curved_array(channels: int, sensor: Sensor) -> SensorArray:
    """Any number of evenly spread sensors on a cap that follows the abdomen."""
    index = np.arange(channels)
    polar = SPACING_M * np.sqrt(index / np.pi) / CURVATURE_RADIUS_M
    azimuth = _GOLDEN_ANGLE * index
    normals = np.column_stack(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )
    return SensorArray(sensor, CURVATURE_RADIUS_M * (normals - [0, 0, 1]), normals)


def flat_grid(axis_m: Floats, sensor: Sensor) -> SensorArray:
    """A square grid on the plane that touches the abdomen; x varies fastest."""
    x, y = np.meshgrid(axis_m, axis_m)
    positions = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    return SensorArray(sensor, positions, np.broadcast_to([0.0, 0.0, 1.0], positions.shape))
