"""`studykit analyze`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from studykit.cli.options import JobsOption, PlanOption
from studykit.cli.progress import showing_progress
from studykit.cli.summary import close


def analyze(
    cohort: Annotated[Path, typer.Argument(help="The cohort table: one row per recording.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")] = Path("results"),
    plan: PlanOption = None,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Score on this reference.json; fit no new charts."),
    ] = None,
    reports: Annotated[
        Literal["all", "study", "none"], typer.Option(help="Which reports to render.")
    ] = "all",
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Turn a cohort into beat tables, measures, models, charts and reports."""
    from studykit.pipeline.workers import RECORDING_MODULES, Workers

    with showing_progress() as progress, Workers(jobs, scheduler, progress) as workers:
        if not out.exists():  # a later run may have nothing for them to do
            workers.start(*RECORDING_MODULES)
        from studykit.pipeline.analysis import analyze_on

        results = analyze_on(workers, cohort, out, plan=plan, reference=reference, reports=reports)
    close(results)
