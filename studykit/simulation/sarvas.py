"""The magnetic field of a current dipole in a spherically symmetric conductor (Sarvas 1987)."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats

MU0_OVER_4PI = 1e-7  # T·m/A


def dipole_field(points_m: Floats, dipole_m: Floats, moment_am: Floats, centre_m: Floats) -> Floats:
    """The field in tesla at points (..., 3) outside the conductor, volume currents included.

    The conductor's radius and conductivity drop out: only its centre matters.
    """
    point, source = points_m - centre_m, dipole_m - centre_m
    offset = point - source
    a = np.linalg.norm(offset, axis=-1, keepdims=True)
    r = np.linalg.norm(point, axis=-1, keepdims=True)
    along = np.sum(offset * point, axis=-1, keepdims=True)
    f = a * (r * a + along)
    gradient = (a**2 / r + along / a + 2 * a + 2 * r) * point - (a + 2 * r + along / a) * source
    turning = np.cross(moment_am, source)
    projected = np.sum(turning * point, axis=-1, keepdims=True)
    return MU0_OVER_4PI * (f * turning - projected * gradient) / f**2
