"""`studykit analyze`."""

import re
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
        # A later run may have nothing for the workers to do.
        if not out.exists() and _lists_recordings(cohort):
            workers.start(*RECORDING_MODULES)
        from studykit.pipeline.analysis import analyze_on

        results = analyze_on(workers, cohort, out, plan=plan, reference=reference, reports=reports)
    close(results)


def _lists_recordings(cohort: Path) -> bool:
    """A guess from the first lines, before any reader is loaded. A wrong one costs a second."""
    try:
        if not cohort.is_file():  # opening a pipe would wait
            return False
        with cohort.open("rb") as file:
            head = file.read(4096)
    except OSError:
        return False
    return len(head.splitlines()) > 2 and bool(re.search(rb"(?i)file|path", head))
