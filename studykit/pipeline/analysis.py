"""The main job: a cohort, or one recording, to a results folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from studykit.errors import InputError, RecordingError
from studykit.measures import MEASURES
from studykit.pipeline.cache import Stored, prune
from studykit.pipeline.cohort_run import process_cohort, stage_recordings
from studykit.pipeline.folder import Folder, checksums_under, claimed
from studykit.pipeline.interval_tables import interval_tables
from studykit.pipeline.measure_table import (
    check_measures,
    chosen_measures,
    is_simulated,
    measure_table,
    missing_table,
    offered_measures,
)
from studykit.pipeline.model_inputs import baseline_first
from studykit.pipeline.reach import keys_to_keep, refuse_if_out_of_reach
from studykit.pipeline.reporting import check_main_measures, stage_kept_reports, write_reports
from studykit.pipeline.reuse import Kept, Keys, copy_files
from studykit.pipeline.run_record import run_record
from studykit.pipeline.statistics import check_statistics, run_statistics
from studykit.pipeline.statistics_reference import read_reference, with_reference_settings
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
    """A finished run, as `analyze` and `process` return it.

    Parameters
    ----------
    folder : Path
        The results folder.
    measures : pandas.DataFrame
        measures.csv: one row per recording.
    notes : tuple of str
        Messages about the cohort and the statistics.
    problems : tuple of str
        The outputs that could not be made, each with its cause.
    reused : int
        The recordings whose results came from the cache.

    Examples
    --------
    >>> from pathlib import Path
    >>> import studykit
    >>> _ = Path("ready.csv").write_text("subject,pma_weeks,qrs_ms\\na,30,48.5\\nb,34,\\n")
    >>> results = studykit.analyze("ready.csv", "ready-results", reports="none", jobs=1)
    >>> results.table("missing")["reason"].to_list()
    ['blank in the cohort table']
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
    """Turn a cohort into beat tables, measures, models, charts and reports.

    This is `studykit analyze`. A recording that cannot be processed fails alone.

    Parameters
    ----------
    cohort : str or Path
        The cohort table: one row per recording, or per set of ready measures.
    out : str or Path
        The results folder. What it holds from an earlier run is reused where it still applies.
    plan : Plan, str or Path, optional
        The settings: a `Plan`, a TOML file, or the name of a shipped plan.
    reference : str or Path, optional
        A reference.json to score on, in place of fitting new charts.
    reports : {"all", "study", "none"}
        Which reports to render.
    jobs : int, optional
        The number of processes. By default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler whose workers do the work.
    progress : callable, optional
        Called with the stage, the tasks done and their total.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the cohort, the plan or the folder is wrong. No result is written or changed.

    Examples
    --------
    A simulated table of ready measures:

    >>> import numpy as np, pandas as pd, studykit
    >>> weeks = np.linspace(24, 39, 16)
    >>> qrs_ms = 20 + weeks + np.random.default_rng(0).normal(0, 0.5, 16)
    >>> table = pd.DataFrame({"subject": range(16), "pma_weeks": weeks, "qrs_ms": qrs_ms})
    >>> table.to_csv("cohort.csv", index=False)
    >>> results = studykit.analyze("cohort.csv", "results", reports="none", jobs=1)
    >>> results.table("model_summary")[["measure", "n"]].to_numpy().tolist()
    [['qrs_ms', 16]]
    """
    with Workers(jobs, scheduler, progress) as workers:
        return analyze_on(workers, cohort, out, plan=plan, reference=reference, reports=reports)


def analyze_on(
    workers: Workers,
    cohort: str | Path,
    out: str | Path,
    *,
    plan: PlanChoice = None,
    reference: str | Path | None = None,
    reports: Reports = "all",
) -> Results:
    """`analyze`, on workers that the caller may have started already."""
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
    with claimed(Path(out), job="analyze", inputs=protected) as folder:
        refuse_if_out_of_reach(folder, rows)
        stored = process_cohort(rows, chosen, folder.cache, workers, corrections)
        if any(result.verdict.status == "failed" for result in stored.values()):
            refuse_if_out_of_reach(folder, rows)  # the drive may have gone meanwhile
        verdicts = {name: result.verdict for name, result in stored.items()}
        table = measure_table(rows, verdicts)
        measures, simulated = chosen_measures(rows, chosen, verdicts), is_simulated(rows, verdicts)
        key, found = _stage_statistics(
            folder,
            workers,
            table,
            measures,
            chosen,
            computed=bool(rows.requests),
            reference_path=inputs.get("reference"),
            simulated=simulated,
        )
        record = run_record(
            "analyze",
            rows,
            chosen,
            inputs=inputs,
            stored=stored,
            measures=measures,
            simulated=simulated,
            notes=(*notes, *found),
        )
        if "reference" in inputs:
            given = read_reference(inputs["reference"])
            record["reference_simulated"] = bool(given.get("simulated"))
        return _finish(folder, workers, table, stored, record, reports, [key], list(rows.table))


def _stage_statistics(
    folder: Folder,
    workers: Workers,
    table: pd.DataFrame,
    measures: Sequence[str],
    plan: Plan,
    **options: Any,
) -> tuple[str, list[str]]:
    """Returns their key in the cache, and their notes."""
    sections = {name: section for name, section in plan if name != "reports"}
    kept = Kept(folder.cache, Keys().of_statistics(table, measures, sections, options))
    if (notes := kept.restore(folder.staging)) is not None:
        return kept.key, notes
    with workers.step("Models and charts"):
        statistics = run_statistics(table, measures, plan, workers=workers, **options)
    scratch = kept.scratch()
    tables = statistics.tables | interval_tables(_in_order(table), plan.intervals)
    for name, content in tables.items():
        write_table(scratch / f"{name}.csv", content)
    if statistics.reference is not None:
        write_json(scratch / "reference.json", statistics.reference, indent=1)
    copy_files(scratch, [path.name for path in scratch.iterdir()], folder.staging)
    kept.keep(scratch, statistics.notes)
    return kept.key, list(statistics.notes)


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
    """Give one recording's beat table, measures and quality sheet, as `studykit process` does.

    Parameters
    ----------
    recording : str or Path
        The recording's file.
    out : str or Path
        The results folder.
    kind : {"fmcg", "fecg", "ecg", "rr", "beats", "fhr"}, optional
        What the file holds. Needed unless the file leaves no doubt.
    plan : Plan, str or Path, optional
        The settings: a `Plan`, a TOML file, or the name of a shipped plan.
    fs_hz : float, optional
        The sampling rate, where the file has none.
    channels, maternal_channels : str, optional
        Names, numbers from 1, ranges or patterns. By default the cardiac channels.
    start_s, end_s : float, optional
        The stretch to use, from the start of the file.
    bad_spans : str, optional
        Stretches to skip, such as "10-20;95-110".

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the file cannot be read.

    Examples
    --------
    Simulated intervals of about 400 ms:

    >>> import numpy as np, studykit
    >>> np.savetxt("rr.txt", np.random.default_rng(0).normal(400, 5, 200), fmt="%.1f")
    >>> results = studykit.process("rr.txt", "rr-results", kind="rr")
    >>> round(results.measures["mean_hr_bpm"].item())
    150
    """
    request = checked_request(
        recording, kind, fs_hz, channels, maternal_channels, start_s, end_s, bad_spans
    )
    chosen, name = _plan(plan), request.path.stem
    try:  # with one recording there is nothing to go on with, so an unreadable one is refused
        request = replace(request, kind=resolve_kind(request))
        if request.kind in SERIES_KINDS:
            read_series(request)
        elif request.kind == "fhr":
            read_rate_trace(request)
        else:
            open_source(request)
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
            "process",
            rows,
            chosen,
            inputs={},
            stored=stored,
            measures=measures,
            simulated=is_simulated(rows, verdicts),
            notes=(),
        )
        return _finish(folder, workers, table, stored, record, "all")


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
    keys: Sequence[str] = (),
    given: Sequence[str] = (),
) -> Results:
    """Publish the tables, and only then render, so that no trouble with a report costs a table."""
    measures: Sequence[str] = record["measures"]
    plan = record["plan"]
    covariates = (plan[part]["covariates"] or () for part in ("models", "charts", "outcomes"))
    wanted = set(measures).union(given, *covariates, plan["models"]["describe"])
    unwanted = [name for name in MEASURES if name not in wanted] if stored else []
    table = baseline_first(_in_order(table), table["group"], plan["models"]["baseline_group"])
    table = table.drop(columns=unwanted)
    verdicts = {name: result.verdict for name, result in stored.items()}
    write_table(folder.staging / "measures.csv", table)
    write_table(folder.staging / "missing.csv", missing_table(table, measures, verdicts, given))
    stage_recordings(folder, stored, record["files"]["recordings"])
    record = record | {"outputs": checksums_under(folder.staging)}
    write_json(folder.staging / "run.json", record, indent=1)
    kept = stage_kept_reports(folder, reports)
    folder.publish()
    prune(folder.cache, [*keys, *keys_to_keep(folder, stored), *kept.keys])
    problems = [] if reports == "none" else write_reports(folder, workers, which=reports, kept=kept)
    reused = sum(result.reused for result in stored.values())
    return Results(folder.path, table, (*record["notes"], *folder.notes), tuple(problems), reused)
