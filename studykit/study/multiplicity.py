"""Adjustment of p across measures."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from studykit.settings.models import Adjustment


def with_adjusted_p(table: pd.DataFrame, family: Sequence[str], method: Adjustment) -> pd.DataFrame:
    """Rows that agree in the `family` columns are adjusted together. A blank p is no test."""
    tested = table.dropna(subset="p")
    if method == "none" or not tested.duplicated(family).any():
        return table.assign(p_adjusted=table["p"])
    from statsmodels.stats.multitest import multipletests

    families = tested.groupby(list(family))["p"]
    adjusted = families.transform(lambda p: multipletests(p.to_numpy(), method=method)[1])
    return table.assign(p_adjusted=adjusted)
