"""Where the hearts and the other sources lie, and what each sensor reads of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from studykit.arrays import Floats
from studykit.simulation.anatomy import CENTRE_BEHIND_HEART_M
from studykit.simulation.heart import OFFSETS, Heart
from studykit.simulation.sensors import SensorArray, flat_grid

FETAL_HEART_SIZE_M = 0.025
MATERNAL_HEART_SIZE_M = 0.09
MATERNAL_HEART_M = np.array([0.03, 0.27, -0.11])
MATERNAL_DIPOLE_AM = 6e-6
SMALL_ARRAY_M = 0.08  # an array of less than this radius cannot cover both poles of the field
TURN_STEPS = 8  # poses through which a turn is interpolated


@dataclass(frozen=True)
class Pose:
    """A heart in its conducting sphere. Angles turn it about its own axis, then y, then z."""

    position_m: Floats
    centre_m: Floats
    angles_rad: Floats
    strength_am: float
    size_m: float

    def response(self, array: SensorArray, offset_m: Floats, moment: Floats) -> Floats:
        """Of one dipole given in the heart's own axes, as a multiple of the R dipole."""
        turn = Rotation.from_euler("xyz", self.angles_rad).as_matrix()
        moment_am = self.strength_am * turn @ moment
        return array.response(self.position_m + turn @ offset_m, moment_am, self.centre_m)

    def gains(self, array: SensorArray, heart: Heart) -> Floats:
        """(channels, dipoles), in tesla."""
        dipoles = zip(self.size_m * OFFSETS, heart.moments, strict=True)
        return np.column_stack([self.response(array, *dipole) for dipole in dipoles])

    def shifted(self, by_m: Floats) -> Pose:
        return replace(self, position_m=self.position_m + by_m)


def fetal_pose(
    rng: np.random.Generator, array: SensorArray, strength_am: float, depth_m: float
) -> Pose:
    """A small array is put over the strongest field, as an operator would put it."""
    angles = np.array([rng.uniform(-0.6, 0.6), rng.uniform(-0.35, 0.35), rng.uniform(0, 2 * np.pi)])
    position = np.array([0.0, 0.0, -depth_m])
    centre = position - [0, 0, CENTRE_BEHIND_HEART_M]
    pose = Pose(position, centre, angles, strength_am, FETAL_HEART_SIZE_M)
    shift = np.r_[rng.uniform(-0.015, 0.015, 2), 0]
    if np.linalg.norm(array.positions_m, axis=1).max() < SMALL_ARRAY_M:
        grid = flat_grid(np.linspace(-0.1, 0.1, 21), array.sensor)
        field = pose.response(grid, np.zeros(3), np.array([1.0, 0.0, 0.0]))
        shift = -grid.positions_m[np.argmax(rng.choice([-1, 1]) * field)]
    return replace(pose, position_m=position + shift, centre_m=centre + shift)


def twin_pose(rng: np.random.Generator, first: Pose) -> Pose:
    """Beside the first fetus, a little deeper, and lying across it."""
    shift = np.array([-np.copysign(0.07, first.position_m[0]), 0.0, -0.005])
    angles = first.angles_rad + np.array([0, 0, rng.uniform(1.0, 2.1)])
    return replace(first.shifted(shift), centre_m=first.centre_m + shift, angles_rad=angles)


def maternal_pose(rng: np.random.Generator) -> Pose:
    """In a sphere of its own, the chest, and pointing to the left and the feet."""
    angles = np.array([rng.uniform(-0.5, 0.5), rng.uniform(-0.3, 0.3), rng.uniform(-1.0, -0.3)])
    position = MATERNAL_HEART_M + rng.uniform(-0.015, 0.015, 3)
    centre = position - [0.02, 0, 0.05]
    return Pose(position, centre, angles, MATERNAL_DIPOLE_AM, MATERNAL_HEART_SIZE_M)


def turning(rng: np.random.Generator, home: Pose, spans_s: Floats) -> tuple[Floats, list[Pose]]:
    """Times and poses of a fetus that turns by 120° to 180° and shifts in each span."""
    times_s, poses = [0.0], [home]
    for start_s, end_s in spans_s:
        before = poses[-1]
        turn = np.array([0, 0, rng.choice([-1, 1]) * np.radians(rng.uniform(120, 180))])
        bearing = rng.uniform(0, 2 * np.pi)
        target = home.position_m + 0.025 * np.array([np.cos(bearing), np.sin(bearing), 0])
        for share in np.linspace(0, 1, TURN_STEPS + 1):
            moved = before.shifted(share * (target - before.position_m))
            times_s.append(start_s + share * (end_s - start_s))
            poses.append(replace(moved, angles_rad=before.angles_rad + share * turn))
    return np.array(times_s), poses
