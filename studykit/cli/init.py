"""`studykit init`."""

from pathlib import Path
from typing import Annotated

import typer

from studykit.cli.console import console


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path(),
) -> None:
    """Write a cohort template and a commented plan."""
    from studykit.pipeline.starter import RECOMMENDATION, write_starter

    cohort, plan = write_starter(folder)
    console.print(f"Wrote {cohort} and {plan}. Replace the example rows with your own, then run:")
    for command in ("check", "analyze"):
        console.print(f"  studykit {command} {cohort} --plan {plan}")
    console.print(RECOMMENDATION)
