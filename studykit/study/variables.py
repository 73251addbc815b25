"""A covariate's column as numbers or as labels."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from studykit.arrays import Floats, Strings
from studykit.study.visits import is_numeric, labels, numbers


def variable(table: pd.DataFrame, name: str, categorical: Collection[str]) -> Floats | Strings:
    """Floats with NaN for a blank, or text with None."""
    column = table[name].infer_objects()
    return numbers(column) if is_numeric(column) and name not in categorical else labels(column)
