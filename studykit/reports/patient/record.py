"""One patient's share of the results. A patient report is given nothing else, so it cannot name
or plot another patient."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from studykit.plan import Plan
from studykit.reports.results import ResultsFolder, records
from studykit.settings.reports import ReportSettings


@dataclass(frozen=True, eq=False)
class Visit:
    """A row of measures.csv, the reason for each blank, and the files behind its numbers."""

    row: Mapping[str, Any]
    missing: Mapping[str, str]
    beats: Path | None
    evidence: Path | None


@dataclass(frozen=True, eq=False)
class Patient:
    """`visits` are in order of age. `latest` is the last usable one, if any is usable."""

    subject: str
    visits: pd.DataFrame
    latest: Visit
    measures: Sequence[str]
    scores: pd.DataFrame
    charts: pd.DataFrame
    curves: pd.DataFrame
    plan: Plan
    look: ReportSettings
    simulated: bool
    computed: bool
    simulated_charts: bool

    @property
    def usable(self) -> pd.DataFrame:
        return self.visits[self.visits["status"] == "ok"]


def visit_of(results: ResultsFolder, row: Mapping[str, Any]) -> Visit:
    name = row["recording"]
    missing = results.table("missing", recording=name)
    return Visit(
        row,
        dict(zip(missing["measure"], missing["reason"], strict=True)),
        results.recording_file(name, "beats", ".csv"),
        results.recording_file(name, "evidence", ".json"),
    )


def patients(results: ResultsFolder, subjects: Iterable[str]) -> Iterator[Patient]:
    planned = results.table("charts")["measure"]
    main = results.leading(planned if len(planned) else results.run["measures"])
    scores, charts, curves = (
        table[table["measure"].isin(main)]
        for table in map(results.table, ("scores", "charts", "chart_curves"))
    )
    for subject in subjects:
        visits = results.table("measures", subject=subject)
        visits = visits.sort_values("pma_weeks", kind="stable", na_position="first")
        # The last of the best status: excluded recordings have beats to show, failed ones none.
        rank = visits["status"].map({"ok": 2, "excluded": 1}).fillna(0)
        latest = records(visits[rank == rank.max()])[-1]
        yield Patient(
            subject=subject,
            visits=visits,
            latest=visit_of(results, latest),
            measures=main,
            scores=scores[scores["subject"] == subject],
            charts=charts,
            curves=curves,
            plan=results.plan,
            look=results.look,
            simulated=results.run["simulated"],
            computed=results.run["computed"],
            simulated_charts=results.simulated_charts,
        )
