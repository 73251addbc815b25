"""The plan's models, charts and agreement, from measures.csv."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from studykit.measures import describe
from studykit.plan import Plan
from studykit.study.columns import COLUMNS, tabulate
from studykit.study.models import TABLES, check_models, model_table


@dataclass(frozen=True, eq=False)
class Statistics:
    tables: dict[str, pd.DataFrame]
    reference: dict[str, Any] | None
    notes: tuple[str, ...]


def check_statistics(
    cohort_table: pd.DataFrame, available: Sequence[str], plan: Plan, reference_path: Path | None
) -> None:
    check_models(cohort_table, plan.models)


def run_statistics(
    table: pd.DataFrame,
    measures: Sequence[str],
    plan: Plan,
    *,
    computed: bool,
    reference_path: Path | None,
    jobs: int,
) -> Statistics:
    log = plan.models.log
    if log is None:
        log = tuple(name for name in measures if computed and describe(name).log)
    chosen = measures if plan.models.measures is None else plan.models.measures
    models = model_table(table, chosen, plan.models.model_copy(update={"log": log}))
    tables = {name: tabulate(name, []) for name in COLUMNS}
    tables |= {name: getattr(models, attribute) for name, attribute in TABLES.items()}
    return Statistics(tables, None, ())
