"""`studykit report`."""

from pathlib import Path
from typing import Annotated

import typer

from studykit.cli.console import console
from studykit.cli.options import JobsOption
from studykit.cli.progress import showing_progress


def report(
    results: Annotated[Path, typer.Argument(help="A results folder.")],
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="Render only this patient's report.")
    ] = None,
    plan: Annotated[
        str | None,
        typer.Option(
            metavar="FILE_OR_NAME",
            help="Take the title, logo, paper, templates and main measures from this plan.",
        ),
    ] = None,
    jobs: JobsOption = None,
) -> None:
    """Render the reports again from a results folder alone."""
    from studykit.pipeline import reporting

    with showing_progress() as progress:
        rendered = reporting.report(
            results, subject=subject, plan=plan, jobs=jobs, progress=progress
        )
    for note in rendered.notes:
        console.print(f"Note: {note}", style="dim")
    for problem in rendered.problems:
        console.print(problem, style="red")
    console.print(f"Reports: {results.resolve() / ('' if subject is None else 'patients')}")
    if rendered.problems:
        raise typer.Exit(1)
