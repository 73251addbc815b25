"""The baseline table, which counts subjects and recordings apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.study.columns import Rows, tabulate
from studykit.study.visits import Visits, run_starts


def baseline_table(visits: Visits, variables: Mapping[str, Floats | Strings]) -> pd.DataFrame:
    """Variables of floats are numeric, and the others categorical."""
    parts = []
    for arm, group in enumerate(visits.groups):
        member = visits.usable & (visits.arm == arm)
        for name, values in {"pma_weeks": visits.age, **variables}.items():
            rows = member & pd.notna(values)
            describe = _numeric if values.dtype.kind == "f" else _levels
            named = {"group": group, "variable": name, "level": ""}
            parts += [named | dict(part) for part in describe(visits[rows], values[rows])]
    return tabulate("baseline", parts)


def _numeric(visits: Visits, values: Floats) -> Iterator[Rows]:
    row: dict[str, float] = {"subjects": visits.subjects, "n": len(values)}
    if len(values):
        quartiles = np.percentile(values, [0, 25, 50, 75, 100])
        row |= zip(("min", "q1", "median", "q3", "max"), quartiles, strict=True)
        size = np.abs(values).max() or 1  # squares of huge values would overflow
        row["mean"] = values.mean()
        row["sd"] = size * (values / size).std(ddof=1) if len(values) > 1 else np.nan
    yield row


def _levels(visits: Visits, values: Strings) -> Iterator[Rows]:
    for level, people in pd.Series(visits.person).groupby(values):
        yield {"level": level, "subjects": len(run_starts(people.to_numpy())), "n": len(people)}
