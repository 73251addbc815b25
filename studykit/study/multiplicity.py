"""Adjustment of p across measures."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from studykit.arrays import Floats
from studykit.settings.models import Adjustment


def with_adjusted_p(table: pd.DataFrame, family: Sequence[str], method: Adjustment) -> pd.DataFrame:
    """Rows that agree in the `family` columns are adjusted together. A blank p is no test."""
    tested = table.dropna(subset="p")
    families = tested.groupby(list(family))["p"]
    return table.assign(p_adjusted=families.transform(lambda p: adjusted(p.to_numpy(), method)))


def adjusted(p: Floats, method: Adjustment) -> Floats:
    if method == "none" or len(p) < 2:
        return p
    from statsmodels.stats.multitest import multipletests

    return multipletests(p, method=method)[1]
