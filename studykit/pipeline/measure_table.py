"""measures.csv and missing.csv, from a cohort and its recordings' verdicts."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from studykit.errors import InputError
from studykit.measures import MEASURES, QUALITY
from studykit.plan import Plan, suggestion
from studykit.processing.verdict import Verdict, measures_of
from studykit.readers.cohort import Cohort

IDENTITY = ["recording", "subject", "group", "pma_weeks"]
NO_AGE = "no age, so it is in no model or chart"
SIMULATED = "simulated"


def is_simulated(cohort: Cohort, verdicts: Mapping[str, Verdict]) -> bool:
    """The one flag that reports and references carry: a row says so, or its file does."""
    said = "source" in cohort.table and (cohort.table["source"] == SIMULATED).any()
    return bool(said) or any(verdict.simulated for verdict in verdicts.values())


def offered_measures(cohort: Cohort) -> list[str]:
    """Every name that a plan may give as a measure of this cohort."""
    numeric = cohort.table.drop(columns=[*IDENTITY, "exclude"]).select_dtypes("number")
    return list(dict.fromkeys([*(MEASURES if cohort.requests else cohort.measures), *numeric]))


def check_measures(cohort: Cohort, plan: Plan) -> tuple[str, ...]:
    """Refuse unknown names. A catalogued measure that a table lacks gives a note instead,
    so that one plan serves many tables."""
    offered = offered_measures(cohort)
    absent = [name for name in plan.measures or () if name not in offered]
    unknown = [name for name in absent if name not in MEASURES]
    if unknown or (absent and len(absent) == len(plan.measures or ())):
        raise InputError(
            *(
                f'The plan names the measure "{name}", which this cohort does not have.'
                f"{suggestion(name, offered)}"
                for name in unknown or absent
            )
        )
    return (f"The cohort lacks these measures of the plan: {', '.join(absent)}.",) if absent else ()


def chosen_measures(cohort: Cohort, plan: Plan, verdicts: Mapping[str, Verdict]) -> list[str]:
    """The plan's measures, else all that the cohort yields; and any it models or charts."""
    if plan.measures is not None:
        names = list(plan.measures)
    elif cohort.requests:
        kinds = {verdict.kind for verdict in verdicts.values()}
        yielded = {name for kind in kinds for name in measures_of(kind)}
        names = [name for name in MEASURES if name in yielded and name not in cohort.table]
    else:
        names = list(cohort.measures)
    for section in (plan.models, plan.charts, plan.outcomes):
        names += section.measures or ()
    offered = set(offered_measures(cohort))
    return [name for name in dict.fromkeys(names) if name in offered]


def measure_table(cohort: Cohort, verdicts: Mapping[str, Verdict]) -> pd.DataFrame:
    """A row per cohort row, in the cohort's order, with every catalogued measure if computed."""
    given = cohort.table.reset_index(drop=True)
    found = pd.DataFrame(index=given.index)
    if cohort.requests:
        rows = [verdicts[name] for name in given["recording"]]
        for column in ("status", "reason", "notes", "kind", "method", "arrhythmia"):
            cells = [
                "; ".join(row.measured.notes) or None if column == "notes" else getattr(row, column)
                for row in rows
            ]
            found[column] = pd.Series(cells, dtype="str")
        if any(row.simulated for row in rows):  # so that measures.csv, analysed again, says so too
            marks = pd.Series([SIMULATED if row.simulated else None for row in rows], dtype="str")
            own = given["source"].astype(object) if "source" in given else marks
            given = given.assign(source=own.where(own.notna(), marks))
        values = pd.DataFrame([row.measured.values for row in rows], index=given.index)
        computed = [name for name in (*QUALITY, *MEASURES) if name not in given]
        values = values.reindex(columns=computed).astype(float)
    else:
        found["status"] = np.where(given["exclude"].isna(), "ok", "excluded")
        found["reason"] = given["exclude"]
        values = given[list(cohort.measures)]
    found.loc[(found["status"] == "ok") & given["pma_weeks"].isna(), "reason"] = NO_AGE
    quality = values.columns.intersection(list(QUALITY))
    taken = [*IDENTITY, "exclude", *found.columns, *values.columns]
    parts = [
        given[IDENTITY],
        found,
        values[quality],
        given.drop(columns=taken, errors="ignore"),
        values.drop(columns=quality),
    ]
    return pd.concat(parts, axis=1)


def missing_table(
    table: pd.DataFrame,
    measures: Sequence[str],
    verdicts: Mapping[str, Verdict],
    given: Collection[str] = (),
) -> pd.DataFrame:
    """`given` names the columns that came from the cohort's table."""
    recordings = table["recording"].to_list()
    blanks = np.argwhere(table[list(measures)].isna().to_numpy(bool))
    rows = []
    for recording, measure in ((recordings[row], measures[column]) for row, column in blanks):
        verdict = None if measure in given else verdicts.get(recording)
        rows.append((recording, measure, _why(measure, verdict)))
    return pd.DataFrame(rows, columns=["recording", "measure", "reason"])


def _why(measure: str, verdict: Verdict | None) -> str:
    if verdict is None:
        return "blank in the cohort table"
    if verdict.status != "ok":
        return f"recording {verdict.status}: {verdict.reason}"
    if measure in verdict.measured.missing:
        return verdict.measured.missing[measure]
    if measure not in measures_of(verdict.kind):
        return f"a recording of kind {verdict.kind} does not give this measure"
    return "the calculation gave no finite value"
