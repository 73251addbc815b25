"""For one wave: the combinations of the traces that show it best, and each beat's weight.

The P wave, the QRS complex and the T wave point different ways, and meet different noise. A beat
counts inversely to its noise around the wave, which also keeps out what is left of the mother's
complexes wherever one falls there.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from studykit.arrays import Floats
from studykit.signals.waves.averaging import Ensemble, Span

COMPONENTS = 3  # a current dipole has three
MIN_COMPONENT_POWER = 0.003  # of the first component's
MIN_AXIS = 0.04  # of the longest axis of the wave's loop; a shorter one moves no boundary
# Traces may be copies or sums of one another, and whitening must not amplify their rounding errors.
RIDGE = 1e-5
QUIET_SHARE = 0.3  # beats quieter than this quantile are so by chance, and count no more
# The power of a component's mean over that of its noise, at which it is half believed.
BELIEVED_SNR = 30.0


@dataclass(frozen=True)
class Components:
    """`unmixing`, (components, traces), gives components whose noise is alike and uncorrelated.

    `scaling`, (axes, components), brings the clear ones back to the sizes that they have in
    the traces, so that a small wave is not enlarged for being quiet. `weights` add up to 1.
    `snr` is the power of the wave on a single beat, over that of the noise in any one shape.
    """

    unmixing: Floats
    scaling: Floats
    weights: Floats
    excess: Floats
    snr: float


def choose(ensemble: Ensemble, span_ms: Span, orders: int, prior: Floats) -> Components:
    """From the span's first cosines, which leave out the baseline and what is too fast for a wave.

    `prior` is 0 for a beat that must not count, and 1 for the others.
    """
    window = ensemble.beats[..., ensemble.samples(*span_ms)]
    shapes = (window @ _cosines(window.shape[-1], orders)).astype(float)
    gains = np.abs(shapes).mean(axis=(1, 2))
    gains = np.divide(1, gains, out=np.zeros(len(gains)), where=gains > 0)
    shapes *= gains[:, None, None]
    weights, sphere = prior / prior.sum(), np.eye(len(shapes))
    residual = shapes - np.median(shapes[:, :: 1 + len(prior) // 100], axis=1, keepdims=True)
    # Slow shapes are the noisier, and would otherwise decide everything.
    levels = np.sqrt(np.median((residual**2).mean(axis=0), axis=0) + RIDGE**2)
    shapes, residual = shapes / levels, residual / levels
    for _ in range(2):
        power = (np.tensordot(sphere, residual, 1) ** 2).sum(axis=(0, 2)) + RIDGE**2
        quiet = np.partition(power, at := int(QUIET_SHARE * len(power)))[at]
        weights = prior / np.maximum(power, quiet)
        weights /= weights.sum()
        mean = weights @ shapes
        residual = shapes - mean[:, None]
        flat = (residual * np.sqrt(weights)[:, None]).reshape(len(shapes), -1)
        noise = flat @ flat.T / shapes.shape[-1]
        noise += np.diag(RIDGE * noise.diagonal() + RIDGE**2 * (1 + (mean**2).mean()))
        root = np.linalg.cholesky(noise)
        sphere = np.linalg.inv(root)
    directions, sizes, _ = np.linalg.svd(sphere @ mean, full_matrices=False)
    count = min(COMPONENTS, int((sizes**2 >= MIN_COMPONENT_POWER * sizes[0] ** 2).sum()))
    directions, sizes = directions[:, :count], sizes[:count]
    snr = sizes**2 / (shapes.shape[-1] * weights @ weights)
    patterns = root @ directions * snr / (snr + BELIEVED_SNR)
    patterns = np.divide(patterns, gains[:, None], out=0 * patterns, where=gains[:, None] > 0)
    axes, lengths, _ = np.linalg.svd(patterns * sizes, full_matrices=False)
    scaling = axes[:, lengths >= MIN_AXIS * lengths[0]].T @ patterns
    return Components(
        (directions.T @ sphere * gains).astype(np.float32),
        scaling / (np.abs(scaling).max() or 1),
        weights,
        power / np.median(power),
        float((sizes**2).sum() - count * shapes.shape[-1] * weights @ weights),
    )


@lru_cache(maxsize=256)
def _cosines(length: int, orders: int) -> Floats:
    """(samples, shapes), orthonormal and free of any straight line."""
    phase = np.pi * (np.arange(length) + 0.5) / length
    shapes = np.cos(np.outer(phase, np.arange(max(3, min(orders, length)))))
    shapes[:, 1] = phase
    return np.linalg.qr(shapes)[0][:, 2:].astype(np.float32)
