"""The two figures that sum up a recording's breathing."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats


def share_and_rate(episodes: Floats, assessed: Floats) -> dict[str, float]:
    """`fbm_pct` of the `assessed` spans, and `fbm_rate_hz` if there is any episode.

    `episodes` has rows of start (s), end (s) and rate (Hz).
    """
    lengths_s = episodes[:, 1] - episodes[:, 0]
    if not len(episodes):
        return {"fbm_pct": 0.0}
    return {
        "fbm_pct": min(100.0, 100 * lengths_s.sum() / np.diff(assessed).sum()),
        "fbm_rate_hz": float(np.average(episodes[:, 2], weights=lengths_s)),
    }
