"""The columns of every table that the study layer returns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from studykit.study.charts.columns import CHART_COLUMNS

# Some rows of a table: each column is one value for them all, or an array with a value for each.
Rows = Mapping[str, Any]

COLUMNS = {
    "baseline": "group variable level subjects n mean sd median q1 q3 min max per",
    "models": "measure model term estimate se df ci_low ci_high p p_adjusted scale n subjects "
    "transform",
    "model_summary": "measure model transform status reason caution baseline_group n subjects "
    "scale r2 downweighted curvature curvature_p mixed_icc mixed_reason method trend "
    "random_effects visits_p",
    "contrasts": "measure group pma_weeks estimate se df ci_low ci_high p p_adjusted reason "
    "baseline_group model transform",
    "subgroups": "measure model level term estimate se df ci_low ci_high p p_adjusted "
    "interaction_p interaction_p_adjusted scale n subjects transform reason",
    "model_checks": "measure check model term group pma_weeks estimate se ci_low ci_high p "
    "p_adjusted transform main_estimate main_se main_p changes trust key evidence",
    "model_omissions": "measure model term reason",
    "model_trends": "measure model group transform n subjects min_weeks max_weeks at_weeks value "
    "value_low value_high slope slope_low slope_high slope_p from_weeks to_weeks change_pct "
    "change_pct_low change_pct_high",
    "model_lines": "measure model group pma_weeks fitted ci_low ci_high",
    "model_weights": "measure model recording subject group pma_weeks value fitted residual "
    "weight downweighted",
    "model_mixed": "measure model term estimate se ci_low ci_high p shift_se",
    "comparisons": "measure group baseline_group subjects baseline_subjects overlap_from_weeks "
    "overlap_to_weeks overlap_pct hedges_g ci_low ci_high reason",
    "correlations": "measure group r df ci_low ci_high p p_adjusted n subjects reason",
    "agreement": "measure first second status reason pairs subjects bias bias_low bias_high sd "
    "lower_limit lower_limit_low lower_limit_high upper_limit upper_limit_low upper_limit_high "
    "icc icc_low icc_high t df p p_adjusted",
    "agreement_pairs": "measure subject group pma_weeks first_value second_value mean difference",
    **CHART_COLUMNS,
}


@dataclass(eq=False)
class Sheets:
    """Collects one measure's rows under the names of their tables."""

    common: Rows
    parts: dict[str, list[Rows]] = field(default_factory=lambda: defaultdict(list))

    def add(self, table: str, rows: Rows | None = None, **more: Any) -> None:
        self.parts[table].append({**self.common, **(rows or {}), **more})


def tabulate(name: str, parts: Iterable[Rows], more: Sequence[str] = ()) -> pd.DataFrame:
    """Stack the parts under the table's columns. What a part lacks, or gives as "", is blank."""
    names = [*COLUMNS[name].split(), *more]
    parts = list(parts)
    sizes = [next((len(v) for v in part.values() if np.ndim(v)), 1) for part in parts]
    columns = {}
    for column in names:
        cells = [np.asarray(part.get(column, np.nan)) for part in parts]
        text = any(cell.dtype.kind in "OU" for cell in cells)
        pieces = [
            np.broadcast_to(cell.astype(object) if text else cell, size)
            for cell, size in zip(cells, sizes, strict=True)
        ]
        values = np.concatenate(pieces) if pieces else np.empty(0)
        if text:
            values[values == ""] = None
        columns[column] = pd.array(values, "str") if text else values
    return pd.DataFrame(columns)
