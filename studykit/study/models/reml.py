"""The likelihood of a linear mixed model, and its maximum.

As in lme4 (Bates et al. 2015), the coefficients and the residual variance are profiled out, which
leaves `theta`: the Cholesky factor of a subject's intercept and slope, and the SD of a cluster's
intercept, all in units of the residual SD. Each subject's block has a closed form, so the cost is
linear in the subjects, and functions of `theta` work on many rows of it at once.

A weight is the power to which a recording's density is raised: at 0 the recording is absent.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.study.models.mm import outer_products
from studykit.study.visits import run_starts

SUBJECT, TILT, SLOPE, CLUSTER = range(4)  # the places in theta; TILT correlates its neighbours
MAX_STEPS = 200
TOLERANCE = 1e-9  # of the deviance
STEP_SIZES = np.array([4, 2, 1, 0.5, 0.2, 0.05, 0.01, 0.001])
# The deviance is even in each SD, so a search that starts at zero would never leave it.
LEAST_START = 0.1
LARGEST_RATIO = 1e4  # of an SD to the residual's; beyond it, the residuals are rounding error
NO_RESIDUAL = "The measure does not vary about each subject's own line, so no mixed model fits."


@dataclass(frozen=True, eq=False)
class Optimum:
    """`free` marks the places of `theta` that were estimated; the others are zero."""

    theta: Floats
    free: Bools
    deviance: float


def posterior_covariance(theta: Floats, moments: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The entries 00, 01 and 11 of (G⁻¹ + Z'WZ)⁻¹, and det(I + Z'WZ G).

    G is the covariance of a subject's effects, and the rows of `moments` are the entries of Z'WZ.
    """
    level, tilt, slope = (theta[..., [place]] for place in (SUBJECT, TILT, SLOPE))
    g00, g01, g11, volume = level**2, level * tilt, tilt**2 + slope**2, (level * slope) ** 2
    a00, a01, a11 = moments
    det = 1 + a00 * g00 + 2 * a01 * g01 + a11 * g11 + volume * (a00 * a11 - a01**2)
    return (g00 + volume * a11) / det, (g01 - volume * a01) / det, (g11 + volume * a00) / det, det


class Likelihood:
    """`columns` is the design with the response last. `person` and `cluster` are in runs."""

    def __init__(
        self,
        columns: Floats,
        age: Floats,
        person: Ints,
        cluster: Ints,
        weights: Floats,
        *,
        restricted: bool = True,
    ) -> None:
        self.columns, self.weights, self.restricted = columns, weights, restricted
        self.subjects = run_starts(person)
        self.clusters = run_starts(cluster[self.subjects])
        self.df = weights.sum() - (columns.shape[1] - 1) * restricted
        weighted = columns * weights[:, None]
        self.moments = np.add.reduceat(weights * age ** np.c_[0:3], self.subjects, axis=1)
        self.sums = np.add.reduceat(weighted, self.subjects)
        self.aged_sums = np.add.reduceat(weighted * age[:, None], self.subjects)
        crossed = self.sums[:, :, None] * self.aged_sums[:, None, :]
        self.products = np.array(
            [outer_products(self.sums), crossed + crossed.mT, outer_products(self.aged_sums)]
        )
        self.total = weighted.T @ columns

    def gram(self, theta: Floats) -> tuple[Floats, Floats]:
        """The columns' products through the inverse of their covariance V, and log det V."""
        *posterior, det = posterior_covariance(theta, self.moments)
        shrunk = np.hstack(posterior) @ self.products.reshape(-1, self.total.size)
        gram, log_det = self.total - shrunk.reshape(-1, *self.total.shape), np.log(det).sum(axis=1)
        if theta[:, CLUSTER].any():
            shared, inflation = self._shared(theta, posterior)
            gram, log_det = gram - shared.mT @ shared, log_det + np.log(inflation).sum(axis=1)
        return gram, log_det

    def cluster_grams(self, theta: Floats) -> Floats:
        """Each cluster's part of `gram`, at one theta."""
        *posterior, _ = posterior_covariance(theta[None], self.moments)
        rows = outer_products(self.columns) * self.weights[:, None, None]
        shrunk = (np.vstack(posterior)[..., None, None] * self.products).sum(axis=0)
        own = np.add.reduceat(np.add.reduceat(rows, self.subjects) - shrunk, self.clusters)
        return own - outer_products(self._shared(theta[None], posterior)[0][0])

    def _shared(self, theta: Floats, posterior: list[Floats]) -> tuple[Floats, Floats]:
        """The rank-one update that a cluster's intercept makes (Sherman and Morrison)."""
        (k00, k01, k11), (a00, a01, _) = posterior, self.moments
        level, tilt = 1 - a00 * k00 - a01 * k01, -a00 * k01 - a01 * k11
        sums = level[..., None] * self.sums + tilt[..., None] * self.aged_sums
        sizes = np.add.reduceat(level * a00 + tilt * a01, self.clusters, axis=1)
        variance = theta[:, [CLUSTER]] ** 2
        inflation = 1 + variance * sizes
        factor = np.sqrt(variance / inflation)[..., None]
        return factor * np.add.reduceat(sums, self.clusters, axis=1), inflation

    def deviance(self, theta: Floats) -> Floats:
        gram, log_det = self.gram(theta)
        try:
            pivots = 2 * np.log(np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2))
        except np.linalg.LinAlgError:
            raise NotComputable(NO_RESIDUAL) from None
        spread = self.df * (1 + pivots[:, -1] + np.log(2 * np.pi / self.df))
        return log_det + self.restricted * pivots[:, :-1].sum(axis=1) + spread

    def solve(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """The coefficients, their covariance and the residual variance."""
        gram, _ = self.gram(theta)
        inverse = np.linalg.inv(gram[:, :-1, :-1])
        coefficients = (inverse @ gram[:, :-1, -1:])[..., 0]
        variance = (gram[:, -1, -1] - (coefficients * gram[:, -1, :-1]).sum(axis=1)) / self.df
        return coefficients, inverse * variance[:, None, None], variance

    def maximum(self, start: Floats, free: Bools, tolerance: float = TOLERANCE) -> Optimum:
        """By Newton's method, with derivatives from central differences."""
        theta = np.where(np.arange(4) == TILT, start, np.maximum(np.abs(start), LEAST_START)) * free
        if not free.any():
            return Optimum(theta, free, self.deviance(theta[None])[0])
        for _ in range(MAX_STEPS):
            axes = _axes(theta, free)
            deviance, gradient, hessian = self._derivatives(theta, axes)
            strengths, directions = np.linalg.eigh(hessian)
            # Absolute curvatures make the step a descent where the surface is not convex.
            step = -directions @ (gradient @ directions / (np.abs(strengths) + 1e-12))
            if -step @ gradient < tolerance:
                return Optimum(theta, free, deviance)
            move = step @ axes
            move /= max(1, np.abs(move).max() / max(np.abs(theta).max(), 1))
            trials = theta + STEP_SIZES[:, None] * move
            found = self.deviance(trials)
            if found.min() > deviance - tolerance / 10:
                return Optimum(theta, free, deviance)
            theta = trials[found.argmin()]
            if np.abs(theta).max() > LARGEST_RATIO:
                raise NotComputable(NO_RESIDUAL)
        raise NotComputable(f"The mixed model did not converge in {MAX_STEPS} steps.")

    def covariance_errors(self, optimum: Optimum) -> Floats:
        """How the coefficients' covariance moves with one SD of each independent error in the
        variances. Satterthwaite's degrees of freedom follow from it."""
        theta, axes = optimum.theta, _axes(optimum.theta, optimum.free)
        covariances = self.solve(np.vstack([theta, theta + axes, theta - axes]))[1]
        residual = covariances[:1] * np.sqrt(2 / self.df)
        if not len(axes):
            return residual
        strengths, directions = np.linalg.eigh(self._derivatives(theta, axes)[2])
        curved = strengths > 1e-6 * strengths[-1]
        errors = directions[:, curved] * np.sqrt(2 / strengths[curved])
        gradients = (covariances[1 : 1 + len(axes)] - covariances[1 + len(axes) :]) / 2
        return np.vstack([residual, np.tensordot(errors.T, gradients, 1)])

    def _derivatives(self, theta: Floats, axes: Floats) -> tuple[float, Floats, Floats]:
        """The deviance, and its gradient and Hessian per step along `axes`."""
        k = len(axes)
        offsets, first, second = _stencil(k)
        found = self.deviance(theta + offsets @ axes)
        ahead, behind = (found[1:] - found[0]).reshape(2, -1)
        bends = ahead + behind
        hessian = np.diag(bends[:k])
        hessian[first, second] = (bends[k:] - bends[first] - bends[second]) / 2
        hessian[second, first] = hessian[first, second]
        return found[0], (ahead - behind)[:k] / 2, hessian


def _axes(theta: Floats, free: Bools) -> Floats:
    """Steps small enough for a derivative, and large enough to stand above rounding error."""
    return np.diag(5e-4 * np.maximum(np.abs(theta), 0.3))[free]


@cache
def _stencil(k: int) -> tuple[Floats, Ints, Ints]:
    first, second = np.triu_indices(k, 1)
    ahead = np.vstack([np.eye(k), np.eye(k)[first] + np.eye(k)[second]])
    return np.vstack([np.zeros(k), ahead, -ahead]), first, second
