"""`studykit check`."""

from pathlib import Path
from typing import Annotated

import typer

from studykit.cli.console import console
from studykit.cli.options import PlanOption
from studykit.errors import InputError, RecordingError


def check(
    cohort: Annotated[Path, typer.Argument(help="The cohort table: one row per recording.")],
    plan: PlanOption = None,
) -> None:
    """Show how a cohort and its files are understood, and every problem, without processing."""
    from studykit.pipeline.measure_table import check_measures, offered_measures
    from studykit.pipeline.reporting import check_main_measures
    from studykit.pipeline.statistics import check_statistics
    from studykit.readers.cohort import read_cohort
    from studykit.readers.corrections import find_corrections, read_corrections
    from studykit.readers.plan_file import load_plan
    from studykit.readers.survey import describe_cohort, survey_recordings

    chosen = load_plan(plan)
    rows = read_cohort(cohort, chosen)
    typer.echo(f"{cohort.name}: " + "\n".join(describe_cohort(rows)))
    corrections, unapplied = find_corrections(cohort, rows.table["recording"])
    notes, failures = [*rows.notes, *unapplied], []
    for found in survey_recordings(rows):
        typer.echo(f"\nrow {found.row}, {found.recording}")
        for line in found.lines or ("cannot be read",):
            typer.echo(f"  {line}")
        place = f"{cohort.name}, row {found.row}"
        notes += [f"{place}: {note}." for note in found.notes]
        failures += [f"{place}: {found.problem}"] if found.problem else []
        if not found.problem and (path := corrections.get(found.recording)):
            try:
                typer.echo(f"  corrections: {len(read_corrections(path))} in {path.name}")
            except RecordingError as error:
                failures.append(f"{place}: {error}")
    console.print()
    for note in notes:
        console.print(f"Note: {note}", style="yellow")
    for failure in failures:
        console.print(failure, style="red")
    refusals: list[str] = []
    for step in (
        lambda: check_measures(rows, chosen),
        lambda: check_main_measures(chosen.reports, offered_measures(rows)),
        lambda: check_statistics(rows.table, offered_measures(rows), chosen, None),
    ):
        try:
            for note in step() or ():
                console.print(f"Note: {note}", style="yellow")
        except InputError as error:
            refusals += error.problems
    if refusals:
        raise InputError(*dict.fromkeys(refusals))
    if failures:
        console.print(f"{len(failures)} of {len(rows.table)} recordings would fail.", style="bold")
        raise typer.Exit(1)
    console.print("Ready to analyse.", style="bold")
