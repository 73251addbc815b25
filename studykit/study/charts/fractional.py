"""Fractional polynomials of age (Royston and Altman 1994)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from studykit.arrays import Floats, Ints

POWERS = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0)
MAX_DEGREE = 3
LINE = (1.0,)
EVERY_TERM = tuple(power for power in POWERS for _ in range(MAX_DEGREE))


def age_scale(youngest: float, oldest: float) -> tuple[float, float]:
    """The origin and unit, in weeks, that put the ages between about 0.2 and 1.

    Over 24 to 40 weeks all powers of the age itself are nearly straight lines.
    """
    origin = round(float(youngest - (oldest - youngest) / 4), 1)
    return origin, round(float(oldest - origin), 1)


def factors(powers: Sequence[float]) -> list[tuple[float, int]]:
    """Each term as its power of x and of ln x: 0 means a log, and so does each repeat."""
    return [(p, list(powers[:i]).count(p) + (p == 0)) for i, p in enumerate(powers)]


def terms(x: Floats, powers: Sequence[float]) -> Floats:
    """A constant, and a column for each power."""
    log = np.log(x)
    return np.column_stack([np.ones_like(x), *(x**p * log**k for p, k in factors(powers))])


def best_powers(whitened: Floats, max_degree: int, penalty: float) -> tuple[float, ...]:
    """The form with the least penalised deviance. `whitened` is `EVERY_TERM`, then the response.

    A coefficient and a chosen power each count as a parameter; the straight line has no choice.
    """
    # The full set is all but collinear, so only the few columns of each form meet in a solve.
    columns = whitened / np.maximum(np.linalg.norm(whitened, axis=0), 1e-300)
    line = columns[:, [0, 1 + EVERY_TERM.index(1.0)]]
    best = LINE
    least = len(columns) * np.log(np.linalg.lstsq(line, columns[:, -1])[1].sum()) + penalty
    triangle = qr_triangle(columns)
    for degree in range(1, max_degree + 1):
        forms, positions = _forms(degree)
        misfit = qr_triangle(triangle.T[positions].transpose(0, 2, 1))[:, -1, -1] ** 2
        # With few distinct ages several forms fit alike: the tie goes to the gentlest powers.
        ties = 1e-6 * np.abs(np.array(forms) - 1.2).sum(axis=1)
        scores = len(columns) * np.log(misfit) + 2 * degree * penalty + ties
        if scores.min() < least:
            best, least = forms[scores.argmin()], scores.min()
    return best


@cache
def _forms(degree: int) -> tuple[list[tuple[float, ...]], Ints]:
    forms = list(combinations_with_replacement(POWERS, degree))
    every = factors(EVERY_TERM)
    return forms, np.array([[0, *(1 + every.index(f) for f in factors(p)), -1] for p in forms])


def qr_triangle(matrices: Floats) -> Floats:
    """R of the QR factorisation."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))
