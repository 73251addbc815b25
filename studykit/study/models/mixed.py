"""The sensitivity fit: the same terms with a random intercept per subject, by statsmodels."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.special import stdtr, stdtrit

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.study.columns import Rows
from studykit.study.models.jackknife import Estimates
from studykit.study.models.regression import Regression
from studykit.study.visits import run_means, run_starts

MIN_REPEATS = 3  # recordings beyond each subject's first, from which the residual variance comes
LOG_RATIO_RANGE = (-8.0, 12.0)  # of the variance between subjects to that within
NO_VARIANCE = -7.0  # a log ratio below this is zero, where statsmodels' Hessian is singular


def mixed_check(model: Regression, robust: Estimates) -> tuple[Rows, float]:
    """Rows of model_mixed for the robust model's terms, and the intraclass correlation."""
    person = model.terms.visits.person
    if len(person) - model.terms.visits.subjects < MIN_REPEATS:
        raise NotComputable("Too few subjects have more than one recording.")
    # statsmodels' tolerances are absolute, so it gets columns and residuals of unit size.
    size = np.sqrt(len(person))
    basis = model.span.basis
    least_squares = basis.T @ model.y
    residuals = model.y - basis @ least_squares
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # what they warn of is checked in the result
        spread = residuals.std()
        try:
            change, covariance, icc = _fit(basis * size, residuals / spread, person)
        except (np.linalg.LinAlgError, ValueError):
            raise NotComputable("The mixed model is singular.") from None
    shown = np.isfinite(robust.estimate)
    to_terms = model.span.to_basis[shown]
    estimate = to_terms @ (least_squares + change * size * spread)
    variance = ((to_terms @ covariance) * to_terms).sum(axis=1)
    if not (variance > 0).all():
        raise NotComputable("The mixed model is singular.")
    se, df = np.sqrt(variance) * size * spread, robust.df[shown]
    margin = stdtrit(df, (1 + model.confidence) / 2) * se
    return {
        "term": np.array(model.terms.names)[shown],
        "estimate": estimate,
        "se": se,
        "ci_low": estimate - margin,
        "ci_high": estimate + margin,
        "p": 2 * stdtr(df, -np.abs(estimate / se)),
        "shift_se": (estimate - robust.estimate[shown]) / robust.se[shown],
    }, icc


def _fit(design: Floats, y: Floats, person: Ints) -> tuple[Floats, Floats, float]:
    from statsmodels.regression.linear_model import OLS
    from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

    log_ratio = _reml_log_ratio(design, y, person)
    if log_ratio < NO_VARIANCE:
        plain = OLS(y, design).fit()
        return plain.params, plain.cov_params(), 0.0
    p = design.shape[1]
    start = MixedLMParams.from_components(np.zeros(p), np.exp([[log_ratio]]))
    fit = MixedLM(y, design, person).fit(start_params=start, method="bfgs")
    if not fit.converged:
        raise NotComputable("The mixed model did not converge.")
    between = fit.cov_re[0, 0]
    return fit.fe_params, fit.cov_params()[:p, :p], float(between / (between + fit.scale))


def _reml_log_ratio(design: Floats, y: Floats, person: Ints) -> float:
    """A start at the optimum. statsmodels loops over subjects at each step, so steps are dear."""
    from scipy.optimize import minimize_scalar

    n, p = design.shape
    columns = np.column_stack([design, y])
    sizes, means = np.diff(run_starts(person), append=n), run_means(columns, person)
    within = columns - np.repeat(means, sizes, axis=0)
    gram = within.T @ within

    def deviance(log_ratio: float) -> float:
        inflation = 1 + sizes * np.exp(log_ratio)
        pivots = np.log(np.diag(np.linalg.cholesky(gram + (means.T * sizes / inflation) @ means)))
        return np.log(inflation).sum() + 2 * pivots[:p].sum() + 2 * (n - p) * pivots[p]

    return minimize_scalar(deviance, bounds=LOG_RATIO_RANGE, options={"xatol": 1e-7}).x
