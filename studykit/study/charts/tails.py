"""Tails that are heavier than normal.

A standardised residual u is mapped to a normal one by `sign(u) sqrt(df ln(1 + u² / df))`, which
gives u the tails of Student's t (Wallace 1959) and needs no table.
"""

from __future__ import annotations

import numpy as np
from scipy.special import erf

from studykit.arrays import Floats

MIN_ROWS = 100  # fewer show nothing of the tails
SLIGHT_EVIDENCE = 2.0  # the deviance that a parameter must earn by Akaike's criterion
DFS = (3.0, 4.0, 5.0, 7.0, 10.0, 15.0)
NORMAL_DF = 1e6
SCALES = np.geomspace(0.5, 1.3, 33)


def to_normal(u: Floats, df: Floats | float) -> Floats:
    return np.sign(u) * np.sqrt(df * np.log1p(u**2 / df))


def from_normal(z: Floats | float, df: Floats | float) -> Floats:
    return np.sign(z) * np.sqrt(df * np.expm1(z**2 / df))


def are_heavy(u: Floats, limit: float, penalty: float, design_effect: float) -> bool:
    """Judged by the shape of the residuals within `limit` alone, which gross outliers lie beyond:
    a heavy tail comes with a sharp peak and full shoulders, and stray values do not. Far values
    on both sides make a little of that evidence enough."""
    if len(u) < MIN_ROWS:
        return False
    *heavy, normal = (_deviances(u, limit, df).min() for df in (*DFS, NORMAL_DF))
    both_sides = (u < -limit).any() and (u > limit).any()
    return bool(
        (normal - min(heavy)) / design_effect > (SLIGHT_EVIDENCE if both_sides else penalty)
    )


def fit_tails(u: Floats, limit: float) -> tuple[float, float]:
    """The degrees of freedom and the scale that best fit the residuals within `limit`."""
    deviances = np.array([_deviances(u, limit, df) for df in DFS])
    df, scale = np.unravel_index(deviances.argmin(), deviances.shape)
    return DFS[df], float(SCALES[scale])


def _deviances(u: Floats, limit: float, df: float) -> Floats:
    """Of the distribution truncated at `limit`, for each of `SCALES`."""
    scaled = np.maximum(np.abs(u[np.abs(u) <= limit]), 1e-6) / SCALES[:, None]
    z = to_normal(scaled, df)
    log_densities = np.log(scaled / z / SCALES[:, None]) - z**2 * (1 / 2 + 1 / df)
    inside = erf(to_normal(limit / SCALES, df) / np.sqrt(2))
    return -2 * (log_densities - np.log(inside)[:, None]).sum(axis=1)
