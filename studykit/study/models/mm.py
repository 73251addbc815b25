"""MM regression (Yohai 1987) with the defaults of `robustbase::lmrob`.

A bisquare S-estimate, found by the fast-S search of Salibian-Barrera and Yohai (2006), gives the
scale and the start of a bisquare M-step. Functions that take rows of coefficients work on all the
rows at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.models import ModelSettings

STARTS = 500  # as lmrob
FINALISTS = 5  # lmrob refines 2; more make the global minimum likelier
SEARCH_ROWS = 400  # a larger table is searched on this many rows and refined on all
MAX_STEPS = 2000
TOLERANCE = 1e-8  # of a step, in units of the scale
ZERO_SCALE = 1e-9  # relative to the size of the values: below it, residuals are rounding error
RIDGE = 1e-10  # leaves a coefficient where it is when no weighted row bears on it
EXACT_FIT = (
    "Most values are tied or lie exactly on the fitted line, so their spread cannot be estimated."
)


@dataclass(frozen=True, eq=False)
class MMFit:
    """`residuals` are in units of `scale`."""

    coefficients: Floats
    scale: float
    residuals: Floats
    weights: Floats


def bisquare_weights(u: Floats, tuning: float) -> Floats:
    return np.maximum(1 - (u / tuning) ** 2, 0) ** 2


def bisquare_slopes(u: Floats, tuning: float) -> Floats:
    """The derivative of psi(u) = u w(u)."""
    share = np.minimum((u / tuning) ** 2, 1)
    return (1 - share) * (1 - 5 * share)


def outer_products(rows: Floats) -> Floats:
    return rows[..., :, None] * rows[..., None, :]


def weighted_step(basis: Floats, weights: Floats, residuals: Floats) -> Floats:
    """The weighted least-squares change of the coefficients, for each row of weights."""
    n, p = basis.shape
    if len(weights) > p:
        gram = (weights @ outer_products(basis).reshape(n, -1)).reshape(-1, p, p)
    else:
        gram = (weights[:, None, :] * basis.T) @ basis
    gradient = (weights * residuals) @ basis
    return np.linalg.solve(gram + RIDGE * np.eye(p), gradient[..., None])[..., 0]


def fit_mm(basis: Floats, y: Floats, settings: ModelSettings, starts: int = STARTS) -> MMFit:
    """Regress on orthonormal columns that span a constant."""
    centre = np.median(y)
    spread = np.median(np.abs(y - centre)) or np.abs(y - centre).mean()
    if spread <= ZERO_SCALE * abs(centre):
        raise NotComputable(EXACT_FIT if np.ptp(y) else "All values are the same.")
    # The clip keeps powers finite; a value so far out has no weight wherever it lies.
    standard = np.clip((y - centre) / spread, -1e30, 1e30)
    start, scale = _s_estimate(basis, standard, settings, starts)
    coefficients, converged = m_steps(basis, standard / scale, start[None] / scale, settings)
    if not converged:
        raise NotComputable(f"The M-step did not converge in {MAX_STEPS} steps.")
    residuals = standard / scale - basis @ coefficients[0]
    return MMFit(
        coefficients[0] * scale * spread + centre * basis.sum(axis=0),
        float(scale * spread),
        residuals,
        bisquare_weights(residuals, settings.m_tuning),
    )


def refit(basis: Floats, y: Floats, start: MMFit, settings: ModelSettings) -> MMFit:
    """The M-step alone, from the fit of a smaller design and at its scale."""
    residuals = np.clip(start.residuals, -1e30, 1e30)
    (change,), _ = m_steps(basis, residuals, np.zeros((1, basis.shape[1])), settings)
    coefficients = weighted_step(basis, start.weights[None], y[None] - start.scale * residuals)[0]
    residuals = residuals - basis @ change
    weights = bisquare_weights(residuals, settings.m_tuning)
    return MMFit(coefficients + start.scale * change, start.scale, residuals, weights)


def m_steps(
    basis: Floats,
    y: Floats,
    starts: Floats,
    settings: ModelSettings,
    included: Floats | float = 1.0,
    tolerance: float = TOLERANCE,
) -> tuple[Floats, bool]:
    """Reweight until the fits stand still. `y` is in units of the scale."""
    coefficients = starts
    for _ in range(MAX_STEPS):
        residuals = y - coefficients @ basis.T
        weights = bisquare_weights(residuals, settings.m_tuning) * included
        step = weighted_step(basis, weights, residuals)
        coefficients = coefficients + step
        if np.abs(step).max() < tolerance * np.sqrt(len(y)):
            return coefficients, True
    return coefficients, False


def _s_estimate(
    basis: Floats, y: Floats, settings: ModelSettings, starts: int
) -> tuple[Floats, float]:
    rows, subsets, inverses = _elemental_subsets(basis.tobytes(), basis.shape, starts)
    coefficients: Floats = (inverses @ y[subsets][..., None])[..., 0]
    searched, values = basis[rows], y[rows]
    ranked = np.sort(np.abs(values - coefficients @ searched.T), axis=1)
    scales: Floats = np.maximum(
        ranked[:, (len(rows) + basis.shape[1]) // 2] / 0.6745, ZERO_SCALE / 2
    )
    coefficients, scales = _s_step(searched, values, coefficients, scales, settings)
    for survivors in (4 * FINALISTS, FINALISTS):
        residuals = values - coefficients @ searched.T
        for _ in range(2):
            scales = _rescaled(residuals, scales, basis.shape[1], settings)
        best = np.argsort(scales, kind="stable")[:survivors]
        coefficients, scales = _s_step(searched, values, coefficients[best], scales[best], settings)
    for _ in range(MAX_STEPS):
        coefficients, rescaled = _s_step(basis, y, coefficients, scales, settings)
        change, scales = np.abs(rescaled / scales - 1), rescaled
        winner = scales.argmin()
        if scales[winner] < ZERO_SCALE:
            raise NotComputable(EXACT_FIT)
        # A rival is dropped once it could not catch up even in 100 more steps of its present size.
        racing = scales * (1 - 100 * change) <= scales[winner]
        if change[racing].max() < 10 * TOLERANCE:
            return coefficients[winner], scales[winner]
        coefficients, scales = coefficients[racing], scales[racing]
    if (np.abs(y - basis @ coefficients[0]) < 1e-3 * scales[0]).mean() >= 0.5:
        raise NotComputable(EXACT_FIT)
    raise NotComputable(f"The S-estimate did not converge in {MAX_STEPS} steps.")


def _s_step(
    basis: Floats, y: Floats, coefficients: Floats, scales: Floats, settings: ModelSettings
) -> tuple[Floats, Floats]:
    residuals = y - coefficients @ basis.T
    scales = _rescaled(residuals, scales, basis.shape[1], settings)
    weights = bisquare_weights(residuals / scales[:, None], settings.s_tuning)
    return coefficients + weighted_step(basis, weights, residuals), scales


def _rescaled(residuals: Floats, scales: Floats, p: int, settings: ModelSettings) -> Floats:
    """One fixed-point step towards sum(rho(r / s)) = breakdown (n - p)."""
    n = residuals.shape[1]
    inside = np.maximum(1 - (residuals / (settings.s_tuning * scales[:, None])) ** 2, 0)
    rho = n - (inside * inside * inside).sum(axis=1)
    return np.maximum(scales * np.sqrt(rho / (settings.breakdown * (n - p))), ZERO_SCALE / 2)


@lru_cache(maxsize=8)
def _elemental_subsets(
    content: bytes, shape: tuple[int, int], starts: int
) -> tuple[Ints, Ints, Floats]:
    """The rows to search, sets of p independent rows, and the inverses of their designs.

    Each row is drawn among those that the earlier ones do not span (Koller and Stahel 2017), so a
    rare level of a factor wastes no start. Measures that share a design share the result.
    """
    basis = np.frombuffer(content).reshape(shape)
    n, p = shape
    rng = np.random.default_rng(0)
    rows = np.sort(rng.permutation(n)[: max(SEARCH_ROWS, 20 * p)])
    # A sample can lack a rare level altogether.
    while (lacking := np.setdiff1d(_outside_span(basis, rows), rows)).size:
        rows = np.union1d(rows, rng.permutation(lacking)[:20])
    unit = basis[rows] / np.linalg.norm(basis[rows], axis=1, keepdims=True)
    luck = rng.random((starts, len(rows))) + 1
    unspanned = np.ones_like(luck)
    directions = np.zeros((starts, p, p))
    subsets = np.empty((starts, p), int)
    for k in range(p):
        clear = unspanned > 1e-6 * unspanned.max(axis=1, keepdims=True) + 1e-14
        subsets[:, k] = (luck * clear).argmax(axis=1)
        new = unit[subsets[:, k]]
        new = new - np.einsum("skp,sk->sp", directions, np.einsum("skp,sp->sk", directions, new))
        directions[:, k] = new / np.linalg.norm(new, axis=1, keepdims=True)
        unspanned -= (directions[:, k] @ unit.T) ** 2
    return rows, rows[subsets], np.linalg.inv(basis[rows[subsets]])


def _outside_span(basis: Floats, rows: Ints) -> Ints:
    strengths, directions = np.linalg.eigh(basis[rows].T @ basis[rows])
    return np.flatnonzero(np.abs(basis @ directions[:, strengths < 1e-12]).sum(axis=1) > 1e-5)


def robust_r2(y: Floats, fit: MMFit, tuning: float) -> float:
    """The weighted R² of Renaud and Victoria-Feser (2010), made consistent for normal errors."""
    u = np.linspace(0, 8, 801) + 0.005
    density = np.exp(-(u**2) / 2)
    consistency = (bisquare_weights(u, tuning) @ density) / (bisquare_slopes(u, tuning) @ density)
    kept = fit.weights > 0
    weights, values = fit.weights[kept], y[kept] / fit.scale
    total = weights @ (values - np.average(values, weights=weights)) ** 2
    unexplained = weights @ fit.residuals[kept] ** 2
    return float(max(total - unexplained, 0) / (total + unexplained * (consistency - 1)))
