"""The fast inner loops against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from studykit.signals.beats.kernels import correlate, inverse, median


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_median_equals_numpys(axis):
    values = np.random.default_rng(0).standard_normal((3, 8, 5))
    np.testing.assert_allclose(median(values, axis), np.median(values, axis))


@pytest.mark.parametrize("length", [2, 64, 333])
@pytest.mark.parametrize("taps", [1, 17, 101])
def test_correlation_equals_scipys(length, taps):
    rng = np.random.default_rng(0)
    rows, weights = rng.standard_normal((2, 3, length)), rng.standard_normal(taps)
    expected = ndimage.correlate1d(rows, weights, mode="constant")
    np.testing.assert_allclose(correlate(rows, weights), expected, atol=1e-12)


@pytest.mark.parametrize("size", [1, 6])
def test_inverse_equals_numpys(size):
    samples = np.random.default_rng(0).standard_normal((9, size, 20))
    matrices = samples @ samples.swapaxes(1, 2)
    found = inverse(matrices.transpose(1, 2, 0)).transpose(2, 0, 1)
    np.testing.assert_allclose(found, np.linalg.inv(matrices), atol=1e-12)
