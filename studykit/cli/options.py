"""Options that several commands share."""

from typing import Annotated

import typer

PlanOption = Annotated[
    str | None,
    typer.Option(
        metavar="FILE_OR_NAME",
        help="A TOML plan, or fetal-vs-neonatal, cardiac-intervals or sympathovagal.",
    ),
]
JobsOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes to use. By default every core.")
]
