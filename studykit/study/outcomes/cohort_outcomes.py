"""Many measures against one outcome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from studykit.errors import InputError
from studykit.settings.outcomes import OutcomeSettings
from studykit.study.columns import tabulate
from studykit.study.multiplicity import with_adjusted_p
from studykit.study.outcomes.events import subject_events
from studykit.study.outcomes.measure_outcome import OutcomeTask, relate_measure
from studykit.study.variables import variable
from studykit.study.visits import Mapper, arrange, numbers, require_columns, require_numbers

# The field of `Outcomes` that holds each table.
TABLES = {"outcomes": "summary", "outcome_curves": "curves"}


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`summary` is outcomes.csv, and `curves` is outcome_curves.csv, the ROC curves."""

    summary: pd.DataFrame
    curves: pd.DataFrame = field(repr=False)


def check_outcomes(table: pd.DataFrame, settings: OutcomeSettings) -> None:
    if settings.column is None:
        return
    for key in ("covariates", "categorical"):
        names = [name for name in getattr(settings, key) or () if name != "group"]
        require_columns(table, names, f"outcomes.{key}")
    for name in settings.covariates or ():
        if name in ("recording", "subject", "pma_weeks", settings.column):
            raise InputError(
                f'outcomes.covariates names "{name}", but the outcome cannot be adjusted for that'
                f"{', as it is already' if name == 'pma_weeks' else ''}."
            )
    subject_events(table, settings)


def outcome_table(
    table: pd.DataFrame, measures: Sequence[str], settings: OutcomeSettings, run: Mapper = map
) -> Outcomes:
    """With no outcome column the tables are empty."""
    tasks = []
    if settings.column is not None:
        table, visits = arrange(table)
        check_outcomes(table, settings)
        require_numbers(table, measures)
        events = subject_events(table, settings)
        covariates = {
            n: variable(table, n, settings.categorical) for n in settings.covariates or ()
        }
        tasks = [
            OutcomeTask(
                measure=measure,
                values=numbers(table[measure]),
                visits=visits,
                events=events,
                covariates={name: each for name, each in covariates.items() if name != measure},
                log=measure in (settings.log or ()),
                settings=settings,
            )
            for measure in dict.fromkeys(measures)
            if measure != settings.column
        ]
    results = list(run(relate_measure, tasks)) if tasks else []
    summary, curves = (
        tabulate(name, (part for result in results for part in result.get(name, ())))
        for name in TABLES
    )
    summary = with_adjusted_p(summary.assign(family=0), ["family"], settings.adjustment)
    return Outcomes(summary=summary.drop(columns="family"), curves=curves)
