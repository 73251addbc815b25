"""How far noise alone scatters the fit of a wave to single beats.

Physiological noise is coloured, and each fit absorbs the part of it that looks like the wave. So
the noise's covariance is modelled as a sum of smooth kernels, whose weights are chosen to
explain the residuals once the same part is taken out of each kernel.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from studykit.arrays import Floats

CORRELATION_LENGTHS = (1 / 48, 1 / 24, 1 / 12, 1 / 6, 1 / 3)  # of the window


def noise_covariance(jacobian: Floats, residual: Floats) -> Floats:
    """The covariance of each beat's parameters, (beats, parameters, parameters).

    `jacobian` is (beats, parameters, components, points) and `residual` (beats, components,
    points). The components' noises are taken to be uncorrelated.
    """
    beats, parameters, components, points = jacobian.shape
    lags = np.abs(np.subtract.outer(np.arange(points), np.arange(points))) / points
    smooth = [np.exp(-((lags / length) ** 2) / 2) for length in CORRELATION_LENGTHS]
    kernels = np.array([np.eye(points), *smooth])
    line = np.linalg.qr(np.vander(np.arange(points, dtype=float), 2))[0]
    typical = np.linalg.qr(jacobian.mean(axis=0).reshape(parameters, -1).T)[0]
    spread = np.zeros((beats, parameters, parameters))
    for component, fitted in enumerate(typical.reshape(components, points, parameters)):
        left = np.eye(points) - line @ line.T - fitted @ fitted.T
        observed = residual[:, component].T @ residual[:, component] / beats
        design = (left @ kernels @ left.T).reshape(len(kernels), -1).T
        weights = optimize.nnls(design, observed.ravel())[0]
        part = jacobian[:, :, component]
        spread += part @ np.tensordot(weights, kernels, 1) @ part.mT
    flat = jacobian.reshape(beats, parameters, -1)
    inverse = np.linalg.pinv(flat @ flat.mT, hermitian=True)
    return inverse @ spread @ inverse
