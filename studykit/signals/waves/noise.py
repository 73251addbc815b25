"""How far noise alone scatters the fit of a wave to single beats.

Physiological noise is coloured, and each fit absorbs the part of it that looks like the wave. So
the noise's covariance is modelled as a sum of smooth kernels, whose weights are chosen to
explain the residuals once the same part is taken out of each kernel.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import optimize

from studykit.arrays import Floats

CORRELATION_LENGTHS = (1 / 48, 1 / 24, 1 / 12, 1 / 6, 1 / 3)  # of the window
RIDGE = 1e-9


def noise_covariance(jacobian: Floats, residual: Floats) -> Floats:
    """The covariance of each beat's parameters, (beats, parameters, parameters).

    `jacobian` is (beats, parameters, components, points) and `residual` (beats, components,
    points). The components' noises are taken to be uncorrelated.
    """
    beats, parameters, components, points = jacobian.shape
    kernels, beside_line = _kernels(points)
    typical = np.linalg.qr(jacobian.mean(axis=0).reshape(parameters, -1).T)[0]
    spread = np.zeros((beats, parameters, parameters))
    for component, fitted in enumerate(typical.reshape(components, points, parameters)):
        left = beside_line - fitted @ fitted.T
        observed = residual[:, component].T @ residual[:, component] / beats
        design = (left @ kernels @ left.T).reshape(len(kernels), -1)
        root = np.linalg.cholesky(design @ design.T + RIDGE * np.eye(len(kernels)))
        weights = optimize.nnls(root.T, np.linalg.solve(root, design @ observed.ravel()))[0]
        part = jacobian[:, :, component]
        coloured = part.reshape(-1, points) @ np.tensordot(weights, kernels, 1)
        spread += coloured.reshape(part.shape) @ part.mT
    inverse = inverse_gram(jacobian.reshape(beats, parameters, -1))
    return inverse @ spread @ inverse


def inverse_gram(rows: Floats) -> Floats:
    """The inverse of each (..., parameters, points) times its transpose, even if it is singular."""
    gram = rows @ rows.mT
    size = np.trace(gram, axis1=-2, axis2=-1)[..., None, None]
    return np.linalg.inv(gram + (RIDGE * size + RIDGE**3) * np.eye(gram.shape[-1]))


@cache
def _kernels(points: int) -> tuple[Floats, Floats]:
    """The covariances to be mixed, and the projection that removes a straight line."""
    lags = np.abs(np.subtract.outer(np.arange(points), np.arange(points))) / points
    smooth = [np.exp(-((lags / length) ** 2) / 2) for length in CORRELATION_LENGTHS]
    line = np.linalg.qr(np.vander(np.arange(points, dtype=float), 2))[0]
    return np.array([np.eye(points), *smooth]), np.eye(points) - line @ line.T
