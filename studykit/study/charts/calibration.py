"""The share of scores beyond each centile."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import betaincinv

from studykit.arrays import Floats, Ints
from studykit.settings.charts import ChartSettings
from studykit.study.columns import Rows
from studykit.study.visits import run_starts


def calibration(
    first: Floats, last: Floats, person: Ints, settings: ChartSettings
) -> Iterator[Rows]:
    """Each score stands for the centiles from `first` to `last`. A value in a mass at a bound
    stands for many, and counts by the part of them that lies beyond."""
    scored = np.isfinite(first)
    if not scored.any():
        return
    first, last, person = first[scored], last[scored], person[scored]
    for centile in settings.centiles:
        below = centile <= 50
        reach = centile - first if below else last - centile
        beyond = np.clip(reach / np.maximum(last - first, 1e-12), 0, 1)
        low, high = _share_interval(beyond, person, settings.confidence)
        yield {
            "centile": float(centile),
            "side": "below" if below else "above",
            "n": len(beyond),
            "beyond": round(beyond.sum()),
            "expected_pct": float(centile if below else 100 - centile),
            "observed_pct": 100 * beyond.mean(),
            "ci_low": 100 * low,
            "ci_high": 100 * high,
        }


def _share_interval(hits: Floats, person: Ints, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's interval at the effective sample size (Korn and Graubard 1998)."""
    starts, share = run_starts(person), hits.mean()
    size = float(len(starts))  # with no hit, or nothing else, the design effect is unknown
    if 0 < share < 1 and len(starts) > 1:
        variance = np.add.reduceat(hits - share, starts).var(ddof=1) * len(starts)
        size = len(hits) / max(variance / (len(hits) * share * (1 - share)), 1)
    tail, inside, outside = (1 - confidence) / 2, size * share, size * (1 - share)
    low = betaincinv(inside, outside + 1, tail) if inside else 0.0
    return low, betaincinv(inside + 1, outside, 1 - tail) if outside else 1.0
