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
RateOption = Annotated[
    float | None, typer.Option(help="The sampling rate, where the file has none.")
]
ChannelsOption = Annotated[
    str | None, typer.Option(metavar="LIST", help="Names, numbers, ranges or patterns.")
]
MaternalOption = Annotated[
    str | None, typer.Option(metavar="LIST", help="Maternal reference leads.")
]
StartOption = Annotated[float | None, typer.Option(help="Start of the stretch to use.")]
EndOption = Annotated[float | None, typer.Option(help="End of the stretch to use.")]
SpansOption = Annotated[
    str | None, typer.Option(metavar="LIST", help="Seconds to skip, such as 10-20;95-110.")
]
