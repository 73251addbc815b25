"""The baseline table, which counts subjects and recordings apart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.study.columns import Rows, tabulate
from studykit.study.visits import Visits, run_starts


def baseline_table(visits: Visits, variables: Mapping[str, Floats | Strings]) -> pd.DataFrame:
    """Variables of floats are numeric, and the others categorical.

    A variable that never changes within a subject, such as birth weight, belongs to the subject,
    who counts once however often they were seen.
    """
    parts = []
    variables = {"pma_weeks": visits.age, **variables}
    per = {name: _belongs_to(visits, values) for name, values in variables.items()}
    for arm, group in enumerate(visits.groups):
        member = visits.usable & (visits.arm == arm)
        for name, values in variables.items():
            rows = member & pd.notna(values)
            named = {"group": group, "variable": name, "level": "", "per": per[name]}
            if values.dtype.kind == "f":
                parts.append(named | _numeric(visits[rows], values[rows], per[name]))
            else:
                parts += [named | dict(part) for part in _levels(visits[rows], values[rows])]
    return tabulate("baseline", parts)


def _belongs_to(visits: Visits, values: Floats | Strings) -> str:
    known = visits.usable & pd.notna(values)
    person, values = visits.person[known], values[known]
    changes = (person[1:] == person[:-1]) & (values[1:] != values[:-1])
    return "recording" if changes.any() else "subject"


def _numeric(visits: Visits, values: Floats, per: str) -> dict[str, float]:
    row: dict[str, float] = {"subjects": visits.subjects, "n": len(values)}
    if per == "subject":
        values = values[run_starts(visits.person)]
    if len(values):
        quartiles = np.percentile(values, [0, 25, 50, 75, 100])
        row |= zip(("min", "q1", "median", "q3", "max"), quartiles, strict=True)
        size = np.abs(values).max() or 1  # squares of huge values would overflow
        row["mean"] = values.mean()
        row["sd"] = size * (values / size).std(ddof=1) if len(values) > 1 else np.nan
    return row


def _levels(visits: Visits, values: Strings) -> Iterator[Rows]:
    for level, people in pd.Series(visits.person).groupby(values):
        yield {"level": level, "subjects": len(run_starts(people.to_numpy())), "n": len(people)}
