"""Mixes the channels so that their noise is equal and independent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.monitor.frontend import samples_in
from studykit.monitor.traces import median, moving_sum

BURST_REACH = samples_in(0.05)
BURST_POWER = 3.0  # times the usual power; a louder stretch counts for no more than this
# Inputs are in units of their noise. A direction far quieter than that is a copied channel, an
# average reference or a noiseless simulation, and must not be amplified without bound.
NOISE_FLOOR = 1e-3
LAGS = 0
RIDGE = 0.03


@dataclass(frozen=True)
class Whitened:
    """`samples` have unit noise, except where `loud` marks the other heart's QRS.

    What is left of that QRS adds noise in a few directions. There `trust`, one value of at most 1
    for each row, is the inverse of the noise power.
    """

    samples: Floats
    valid: Bools
    loud: Bools
    trust: Floats

    def weighted(self, power: float = 1.0) -> Floats:
        return np.where(self.loud, self.trust[:, None] ** power, 1.0) * self.samples


def whiten(samples: Floats, valid: Bools, noise: Bools, loud: Bools) -> Whitened:
    """`noise` marks the samples to learn from."""
    quiet = noise & valid & ~loud
    if np.count_nonzero(quiet) < 4 * len(samples):
        quiet = valid
    power = moving_sum(np.einsum("ij,ij->j", samples, samples) * quiet, BURST_REACH)
    usual = BURST_POWER * median(power[quiet]) + NOISE_FLOOR
    weights = quiet * usual / np.maximum(power, usual)
    if LAGS:
        past = np.zeros((LAGS, *samples.shape))
        for lag in range(1, LAGS + 1):
            past[lag - 1, :, lag:] = samples[:, :-lag]
        past = past.reshape(-1, samples.shape[1])
        learnt = past * weights
        gram = learnt @ past.T
        gram[np.diag_indices_from(gram)] *= 1 + RIDGE
        gram[np.diag_indices_from(gram)] += NOISE_FLOOR * quiet.sum()
        samples = (samples - np.linalg.solve(gram, learnt @ samples.T).T @ past) * valid
    variances, axes = np.linalg.eigh((samples * weights) @ samples.T / np.count_nonzero(quiet))
    white = (axes / np.sqrt(np.maximum(variances, NOISE_FLOOR))).T @ samples
    left = white[:, noise & valid & loud]
    if not left.size:
        return Whitened(white, valid, loud, np.ones(len(white)))
    variances, axes = np.linalg.eigh(left @ left.T / left.shape[1])
    return Whitened(axes.T @ white, valid, loud, 1 / np.maximum(variances, 1))
