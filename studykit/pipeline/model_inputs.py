"""What the catalogue knows of a measure, for the statistics: its scale and its possible values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from studykit.measures import MEASURES, describe
from studykit.plan import Plan
from studykit.study.visits import USUAL_BASELINE, count, numbers

MOST_NAMED = 5
# Acceleration and deceleration capacity are signed, and a segment or a spread can be nil.
SIGNED = ("ac_ms", "dc_ms")
MAY_BE_ZERO = ("pq_", "st_", "lt_tau_", "mse_")


def log_measures(measures: Sequence[str], plan: Plan) -> tuple[str, ...]:
    """A measure is known by its name, whether it was computed or came in a table."""
    if plan.models.log is not None:
        return plan.models.log
    return tuple(name for name in measures if describe(name).log)


def without_impossible(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with a blank for each value that its measure cannot take, and impossible.csv."""
    table, rows = table.copy(), []
    for name in table.select_dtypes("number").columns.intersection(list(MEASURES)):
        values = numbers(table[name])
        wrong, rule = _impossible(name, values)
        wrong &= (table["status"] == "ok").to_numpy()
        reason = f"{describe(name).label} must be {rule}."
        found = zip(table["recording"][wrong], values[wrong], strict=True)
        rows += [(recording, name, value, reason) for recording, value in found]
        table[name] = table[name].mask(wrong)
    found_table = pd.DataFrame(rows, columns=["recording", "measure", "value", "reason"])
    return table, found_table.sort_values(["measure", "recording"], ignore_index=True)


def _impossible(name: str, values: np.ndarray) -> tuple[np.ndarray, str]:
    measure = MEASURES[name]
    if measure.unit == "%":
        return (values < 0) | (values > 100), "from 0 to 100"
    if name in SIGNED or measure.unit == "dB" or measure.family == "fractal":
        return np.zeros(len(values), bool), ""
    if name.startswith(MAY_BE_ZERO) or name.endswith(("_sd_ms", "_per_h")):
        return values < 0, "zero or more"
    return values <= 0, "above zero"


def baseline_first(table: pd.DataFrame, first_met: pd.Series, named: str | None) -> pd.DataFrame:
    """Sorted rows in an order that, analysed again, has the same baseline group.

    `first_met` holds the groups in the cohort's order. It decides unless the baseline is `named`
    or is the usual one.
    """
    if named or table.empty or USUAL_BASELINE in set(first_met):
        return table
    later = table["group"] != first_met.iloc[0]
    return pd.concat([table[~later], table[later]], ignore_index=True) if later.iloc[0] else table


def model_notes(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """For the closing summary."""
    for (name, reason), rows in tables["impossible"].groupby(["measure", "reason"]):
        named = [f"{row.value:g} in {row.recording}" for row in rows[:MOST_NAMED].itertuples()]
        more = f" and {len(rows) - MOST_NAMED} more" * (len(rows) > MOST_NAMED)
        yield (
            f"{reason} Left out of its models and charts: {name} of {', '.join(named)}{more} "
            "(see impossible.csv)."
        )
    checks = tables["model_checks"]
    if doubted := checks.loc[checks["changes"].astype(bool), "measure"].nunique():
        yield (
            f"For {count(doubted, 'measure')}, a conclusion depends on the method, the trend or "
            "the scale (see model_checks.csv)."
        )
