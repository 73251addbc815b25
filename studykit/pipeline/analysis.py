"""The main job: a cohort, or one recording, to a results folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from studykit.errors import InputError, RecordingError
from studykit.measures import MEASURES
from studykit.pipeline.cache import Stored, keys_of, prune
from studykit.pipeline.cohort_run import process_cohort, stage_recordings
from studykit.pipeline.folder import Folder, claimed
from studykit.pipeline.interval_tables import interval_tables
from studykit.pipeline.measure_table import (
    check_measures,
    chosen_measures,
    measure_table,
    missing_table,
    offered_measures,
)
from studykit.pipeline.reporting import check_main_measures, write_reports
from studykit.pipeline.run_record import run_record
from studykit.pipeline.statistics import check_statistics, run_statistics
from studykit.pipeline.statistics_reference import with_reference_settings
from studykit.pipeline.workers import Progress, Workers
from studykit.plan import Plan
from studykit.processing.request import checked_request
from studykit.readers.cohort import Cohort, read_cohort
from studykit.readers.corrections import find_corrections
from studykit.readers.plan_file import load_plan
from studykit.readers.rate_trace import read_rate_trace
from studykit.readers.recording import SERIES_KINDS, Kind
from studykit.readers.series import read_series
from studykit.readers.sources import open_source, resolve_kind
from studykit.tables import read_table, write_json, write_table

Reports = Literal["all", "study", "none"]
PlanChoice = Plan | str | Path | None


@dataclass(frozen=True, eq=False)
class Results:
    """A finished run.

    `measures` is measures.csv. `notes` are messages about the cohort and the statistics,
    `problems` name the outputs that could not be made, and `reused` counts the recordings whose
    results came from the cache.
    """

    folder: Path
    measures: pd.DataFrame
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    reused: int = 0

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the folder, such as `models`, `scores` or `beats/RECORDING`."""
        return read_table(self.folder / f"{name}.csv")


def analyze(
    cohort: str | Path,
    out: str | Path = "results",
    *,
    plan: PlanChoice = None,
    reference: str | Path | None = None,
    reports: Reports = "all",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Do what `studykit analyze` does. Wrong input raises InputError before anything is written."""
    if reports not in ("all", "study", "none"):
        raise InputError(f'reports is "{reports}", but it must be all, study or none.')
    inputs = {"cohort": Path(cohort)} | ({"reference": Path(reference)} if reference else {})
    chosen = _plan(plan)
    rows = read_cohort(inputs["cohort"], chosen)
    if "reference" in inputs and rows.requests:
        chosen = with_reference_settings(chosen, inputs["reference"])
    corrections, unapplied = find_corrections(inputs["cohort"], rows.table["recording"])
    notes = (*rows.notes, *unapplied, *check_measures(rows, chosen))
    check_main_measures(chosen.reports, offered_measures(rows))
    check_statistics(rows.table, offered_measures(rows), chosen, inputs.get("reference"))
    protected = [*inputs.values(), *(request.path for request in rows.requests.values())]
    with (
        Workers(jobs, scheduler, progress) as workers,
        claimed(Path(out), job="analyze", inputs=protected) as folder,
    ):
        stored = process_cohort(rows, chosen, folder.cache, workers, corrections)
        verdicts = {name: result.verdict for name, result in stored.items()}
        table = measure_table(rows, verdicts)
        measures = chosen_measures(rows, chosen, verdicts)
        with workers.step("Models and charts"):
            statistics = run_statistics(
                table,
                measures,
                chosen,
                computed=bool(rows.requests),
                reference_path=inputs.get("reference"),
                workers=workers,
            )
        tables = statistics.tables | interval_tables(_in_order(table), chosen.intervals)
        for name, content in tables.items():
            write_table(folder.staging / f"{name}.csv", content)
        if statistics.reference is not None:
            write_json(folder.staging / "reference.json", statistics.reference, indent=1)
        notes += tuple(statistics.notes)
        record = run_record(
            "analyze", rows, chosen, inputs=inputs, stored=stored, measures=measures, notes=notes
        )
        return _finish(folder, workers, table, stored, record, reports)


def process(
    recording: str | Path,
    out: str | Path,
    *,
    kind: Kind | None = None,
    plan: PlanChoice = None,
    fs_hz: float | None = None,
    channels: str | None = None,
    maternal_channels: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    bad_spans: str | None = None,
) -> Results:
    """Do what `studykit process` does. The options mean what the cohort's columns do."""
    request = checked_request(
        recording, kind, fs_hz, channels, maternal_channels, start_s, end_s, bad_spans
    )
    chosen, name, simulated = _plan(plan), request.path.stem, False
    try:  # with one recording there is nothing to go on with, so an unreadable one is refused
        request = replace(request, kind=resolve_kind(request))
        if request.kind in SERIES_KINDS:
            read_series(request)
        elif request.kind == "fhr":
            read_rate_trace(request)
        else:
            simulated = open_source(request).file.simulated
    except RecordingError as error:
        raise InputError(str(error)) from error
    row = {"recording": name, "subject": name, "group": "all", "pma_weeks": np.nan, "exclude": None}
    rows = Cohort(pd.DataFrame([row]), {name: request}, (), ())
    check_measures(rows, chosen)
    with Workers(1) as workers, claimed(Path(out), job="process", inputs=[request.path]) as folder:
        stored = process_cohort(rows, chosen, folder.cache, workers)
        verdicts = {name: stored[name].verdict}
        table = measure_table(rows, verdicts).assign(reason=verdicts[name].reason)
        measures = chosen_measures(rows, chosen, verdicts)
        record = run_record(
            "process", rows, chosen, inputs={}, stored=stored, measures=measures, notes=()
        )
        return _finish(folder, workers, table, stored, record | {"simulated": simulated}, "all")


def _plan(choice: PlanChoice) -> Plan:
    return choice if isinstance(choice, Plan) else load_plan(choice)


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(["subject", "pma_weeks", "recording"], ignore_index=True)


def _finish(
    folder: Folder,
    workers: Workers,
    table: pd.DataFrame,
    stored: Mapping[str, Stored],
    record: dict,
    reports: Reports,
) -> Results:
    """Publish the tables, and only then render, so that no trouble with a report costs a table."""
    measures: Sequence[str] = record["measures"]
    unwanted = [name for name in MEASURES if name not in measures] if stored else []
    table = _in_order(table).drop(columns=unwanted)
    verdicts = {name: result.verdict for name, result in stored.items()}
    write_table(folder.staging / "measures.csv", table)
    write_table(folder.staging / "missing.csv", missing_table(table, measures, verdicts))
    stage_recordings(folder, stored, record["files"]["recordings"])
    write_json(folder.staging / "run.json", record, indent=1)
    folder.publish()
    prune(folder.cache, keys_of(stored.values()))
    problems = [] if reports == "none" else write_reports(folder, workers, which=reports)
    reused = sum(result.reused for result in stored.values())
    return Results(folder.path, table, (*record["notes"], *folder.notes), tuple(problems), reused)
