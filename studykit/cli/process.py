"""`studykit process`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from studykit.cli.options import PlanOption
from studykit.cli.summary import close


def process(
    recording: Annotated[Path, typer.Argument(help="The recording's file.")],
    kind: Annotated[
        Literal["fmcg", "fecg", "ecg", "rr", "beats"] | None,
        typer.Option(help="What it holds. Needed unless the file leaves no doubt."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default NAME-results, here.")
    ] = None,
    plan: PlanOption = None,
    fs_hz: Annotated[
        float | None, typer.Option(help="The sampling rate, where the file has none.")
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="LIST", help="Names, numbers, ranges or patterns.")
    ] = None,
    maternal_channels: Annotated[
        str | None, typer.Option(metavar="LIST", help="Maternal reference leads.")
    ] = None,
    start_s: Annotated[
        float | None, typer.Option(min=0, help="Start of the stretch to use.")
    ] = None,
    end_s: Annotated[float | None, typer.Option(min=0, help="End of the stretch to use.")] = None,
    bad_spans: Annotated[
        str | None, typer.Option(metavar="LIST", help="Seconds to skip, such as 10-20;95-110.")
    ] = None,
) -> None:
    """Give one recording's beat table, measures and quality sheet."""
    from studykit.pipeline import analysis

    results = analysis.process(
        recording,
        out or f"{recording.stem}-results",
        kind=kind,
        plan=plan,
        fs_hz=fs_hz,
        channels=channels,
        maternal_channels=maternal_channels,
        start_s=start_s,
        end_s=end_s,
        bad_spans=bad_spans,
    )
    close(results)
