"""Whether the error in timing the beats could pass for development or a group difference."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from studykit.arrays import Floats
from studykit.measures import TIMING_ERROR, describe
from studykit.reports.blocks import Point
from studykit.reports.results import UNGROUPED, ResultsFolder
from studykit.reports.wording import count, listed, number

MIN_SUBJECTS = 4
LEAST_RATIO = 1.25  # a smaller difference in the error adds under 2 dB to its floor of power
AFFECTED = "RMSSD, pNN5, HF power and entropy"


def timing_limits(results: ResultsFolder) -> Iterator[Point]:
    rows = results.analysed
    if "timing_error_ms" not in rows:
        return
    alpha = 1 - results.plan.models.confidence
    yield from timing_differences(rows[rows["timing_error_ms"] > 0], alpha)
    missing = results.table("missing")
    blank = missing[missing["reason"] == TIMING_ERROR]
    if len(blank):
        names = listed((describe(n).label for n in blank["measure"].value_counts().index), most=3)
        yield Point(
            "Blanks for timing error.",
            f"In {count(blank['recording'].nunique(), 'recording')} the beats were too uncertainly "
            f"timed for some measures ({names}). Steady hearts are lost first, so the values that "
            "remain may be too high on average.",
        )


def timing_differences(rows: pd.DataFrame, alpha: float) -> Iterator[Point]:
    rows = rows.assign(log=np.log(rows["timing_error_ms"].astype(float)))
    groups = {
        str(name): part
        for name, part in rows.groupby("group")
        if part["subject"].nunique() >= MIN_SUBJECTS
    }
    medians = {name: part["timing_error_ms"].median() for name, part in groups.items()}
    if len(groups) > 1:
        order = sorted(groups, key=medians.__getitem__)
        both = pd.concat([groups[order[0]], groups[order[-1]]])
        pairs = len(groups) * (len(groups) - 1) / 2
        if _change(both, (both["group"] == order[-1]).to_numpy(float), alpha / pairs):
            each = listed(f"{number(ms, 2)} ms in the {name} group" for name, ms in medians.items())
            yield Point(
                "Timing error differs between groups.",
                f"A beat’s time has a median error of {each}. The error raises {AFFECTED}, so part "
                "of a difference in those can come from the signal and not the heart.",
            )
    trends = [
        ("rises" if change > 0 else "falls")
        + f" {np.exp(abs(change)):.1f}-fold over the ages"
        + f" of the {name} group" * (name != UNGROUPED)
        for name, part in groups.items()
        if (change := _change(part, part["pma_weeks"].to_numpy(float), alpha / len(groups)))
    ]
    if trends:
        yield Point(
            "Timing error changes with age.",
            f"It {listed(trends)}. The error raises {AFFECTED}, so part of their trend can come "
            "from the signal and not the heart.",
        )


def _change(rows: pd.DataFrame, x: Floats, alpha: float) -> float:
    """The change in log error over the range of `x`; 0 if it is small or could be chance.

    A least-squares slope, with the variance from leaving out one subject at a time.
    """
    x, y = x - x.mean(), rows["log"].to_numpy()
    terms = pd.DataFrame({"n": 1.0, "x": x, "y": y, "xx": x * x, "xy": x * y})
    own = terms.groupby(rows["subject"].to_numpy()).sum().to_numpy()
    n, sx, sy, xx, xy = (own.sum(axis=0) - np.vstack([np.zeros(5), own])).T
    spread = xx - sx**2 / n
    if spread.min() <= 1e-9:
        return 0.0
    slopes = (xy - sx * sy / n) / spread
    se = np.sqrt((len(own) - 1) * slopes[1:].var())
    change = float(slopes[0] * np.ptp(x))
    clear = abs(slopes[0]) > special.stdtrit(len(own) - 1, 1 - alpha / 2) * se
    return change if clear and abs(change) >= np.log(LEAST_RATIO) else 0.0
