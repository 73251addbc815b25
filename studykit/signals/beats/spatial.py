"""Linear combinations of rows: whitening, independent components and channel clusters."""

import warnings

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.signals.beats.kernels import median
from studykit.signals.beats.preparation import LONGEST_CYCLE_S, count

# Weaker directions are rounding error, or the difference of two copies of one lead.
RANK_TOLERANCE = 1e-9
CLUSTERS = 8
MAX_COMPONENTS = 12
ICA_SAMPLES = 12_000
ICA_ITERATIONS = 40


def covariance(rows: Floats) -> Floats:
    exact = rows.astype(float)
    return exact @ exact.T / max(rows.shape[1], 1)


def whitener(spread: Floats) -> Floats:
    """The matrix that turns this covariance into the identity, strongest direction first."""
    values, vectors = np.linalg.eigh(spread)
    kept = np.flatnonzero(values > RANK_TOLERANCE * values[-1])[::-1]
    if not kept.size:
        return np.zeros((1, len(spread)), np.float32)
    return (vectors[:, kept] / np.sqrt(values[kept])).T.astype(np.float32)


def clip_outliers(rows: Floats) -> Floats:
    """Turn down what towers over the usual cycle's peak, lest one artefact rule a covariance."""
    size = np.abs(rows)
    peaks = np.maximum.reduceat(size, np.arange(0, size.shape[1], count(LONGEST_CYCLE_S)), axis=1)
    usual = np.array([median(row[row > 0]) if row.any() else 1 for row in peaks], size.dtype)
    size /= 1.5 * usual[:, None]
    return rows / size.max(axis=0, initial=1)


def unmixing(rows: Floats) -> Floats:
    """FastICA of the strongest directions: (components, rows), giving unit variance."""
    from sklearn.decomposition import fastica
    from sklearn.exceptions import ConvergenceWarning

    subset = clip_outliers(rows)[:, :: 1 + rows.shape[1] // ICA_SAMPLES]
    sphere = whitener(covariance(subset))[:MAX_COMPONENTS]
    if len(sphere) < 2:
        return sphere
    # Signs taken from the data make the result the same for any order and polarity of the leads.
    sphere *= np.where(((sphere @ subset) ** 3).sum(axis=1) < 0, -1, 1)[:, None]
    with warnings.catch_warnings():
        # Directions that hold only Gaussian noise never settle, and do not need to.
        warnings.simplefilter("ignore", ConvergenceWarning)
        rotation = fastica(
            (sphere @ subset).T,
            whiten=False,
            w_init=np.eye(len(sphere), dtype=np.float32),
            max_iter=ICA_ITERATIONS,
            tol=1e-3,
            compute_sources=False,
        )[1]
    return (rotation @ sphere).astype(np.float32)


def clusters(loadings: Floats, positions_m: Floats | None) -> list[Ints]:
    """Groups of neighbouring sensors; without positions, of sensors that see similar signals."""
    from scipy.cluster.hierarchy import fcluster, linkage

    used = np.flatnonzero(loadings.any(axis=1))
    if used.size <= CLUSTERS:
        return list(used[:, None])
    if positions_m is not None and np.isfinite(positions_m[used]).all():
        places = positions_m[used]
    else:
        places = loadings[used] / np.linalg.norm(loadings[used], axis=1, keepdims=True)
    labels = fcluster(linkage(places, "ward"), CLUSTERS, "maxclust")
    return [used[labels == label] for label in np.unique(labels)]
