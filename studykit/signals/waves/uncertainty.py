"""A value and its standard error, from the resampled copies of the averaged beat."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.settings.intervals import IntervalSettings

# The spread between these quantiles, in SDs of a normal distribution. A boundary that hops to
# another candidate in over a tenth of the copies makes it wide.
TAILS, TAILS_SDS = (0.1, 0.9), 2.563


def centre(copies: Floats) -> Floats:
    """The mean of the middle half, which moves by degrees where any one copy would hop."""
    quarter = len(copies) // 4
    return np.sort(copies, axis=0)[quarter : len(copies) - quarter].mean(axis=0)


def standard_error(copies: Floats) -> float:
    ordered = np.sort(copies)
    low, high = np.interp(TAILS, np.linspace(0, 1, len(ordered)), ordered)
    return float(high - low) / TAILS_SDS


def limit_ms(boundaries: tuple[str, ...], settings: IntervalSettings) -> float:
    """The widest standard error at which an interval between these boundaries is given."""
    limits = {"p": settings.max_p_se_ms, "qrs": settings.max_qrs_se_ms, "t": settings.max_t_se_ms}
    return max(limits[name.partition("_")[0]] for name in boundaries)


def too_uncertain(what: str, error_ms: float, most_ms: float) -> str:
    return (
        f"{what} is too uncertain: its standard error on the averaged beat is "
        f"{error_ms:.1f} ms, and the limit is {most_ms:g}"
    )
