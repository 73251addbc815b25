"""The engine's inner loops, arranged so that NumPy runs them in its vectorised routines.

Each gives what its namesake in NumPy or SciPy gives, several times faster at the engine's sizes.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from studykit.arrays import Floats

SEGMENT = 64  # outputs to one row of the matrix product; longer ones multiply mostly zeros


def median(values: Floats, axis: int = -1) -> Floats:
    """As `np.median` of finite values. A whole sort is faster than its partition."""
    ordered = np.sort(values.swapaxes(axis, -1))
    middle = ordered.shape[-1] // 2
    return ((ordered[..., [middle]] + ordered[..., [~middle]]) / 2).swapaxes(axis, -1).squeeze(axis)


def correlate(rows: Floats, taps: Floats) -> Floats:
    """As `ndimage.correlate1d` of finite rows with zeros beyond the ends, and an odd tap count."""
    length, reach = rows.shape[-1], taps.size // 2
    segments = -(-length // SEGMENT)
    padded = np.zeros((*rows.shape[:-1], segments * SEGMENT + 2 * reach), rows.dtype)
    padded[..., reach : reach + length] = rows
    *outer, item = padded.strides
    shape = (*rows.shape[:-1], segments, SEGMENT + 2 * reach)
    pieces = as_strided(padded, shape, (*outer, SEGMENT * item, item)).reshape(-1, shape[-1])
    banded = np.zeros((SEGMENT, shape[-1] + 1), rows.dtype)
    banded[:, : taps.size] = taps
    banded = banded.ravel()[:-SEGMENT].reshape(SEGMENT, -1)
    return (pieces @ banded.T).reshape(*rows.shape[:-1], -1)[..., :length]


def inverse(matrices: Floats) -> Floats:
    """As `np.linalg.inv` of positive definite matrices that are stacked along the last axis."""
    result = matrices.copy()
    for index in range(len(result)):
        pivot, column = 1 / result[index, index], result[:, index].copy()
        column[index], result[:, index], result[index, index] = 0, 0, 1
        result[index] *= pivot
        result -= column[:, None] * result[index]
    return result
