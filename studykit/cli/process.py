"""`studykit process`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from studykit.cli.options import (
    ChannelsOption,
    EndOption,
    MaternalOption,
    PlanOption,
    RateOption,
    SpansOption,
    StartOption,
)
from studykit.cli.summary import close


def process(
    recording: Annotated[Path, typer.Argument(help="The recording's file.")],
    kind: Annotated[
        Literal["fmcg", "fecg", "ecg", "rr", "beats", "fhr"] | None,
        typer.Option(help="What it holds. Needed unless the file leaves no doubt."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default NAME-results, here.")
    ] = None,
    plan: PlanOption = None,
    fs_hz: RateOption = None,
    channels: ChannelsOption = None,
    maternal_channels: MaternalOption = None,
    start_s: StartOption = None,
    end_s: EndOption = None,
    bad_spans: SpansOption = None,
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
