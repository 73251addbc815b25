"""`studykit breathing`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from studykit.cli.console import console
from studykit.cli.options import (
    ChannelsOption,
    EndOption,
    MaternalOption,
    PlanOption,
    RateOption,
    SpansOption,
    StartOption,
)
from studykit.cli.progress import showing_progress
from studykit.cli.summary import show_outputs
from studykit.errors import InputError


def breathing(
    recording: Annotated[Path, typer.Argument(help="A multichannel fMCG.")],
    video: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An ultrasound video, or a table of the displacement."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default NAME-breathing, here.")
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(metavar="PIXELS", help="Where to seek the thorax: left,top,right,bottom."),
    ] = None,
    attenuate: Annotated[
        bool, typer.Option("--attenuate", help="Also write the signal with breathing attenuated.")
    ] = False,
    plan: PlanOption = None,
    fs_hz: RateOption = None,
    channels: ChannelsOption = None,
    maternal_channels: MaternalOption = None,
    start_s: StartOption = None,
    end_s: EndOption = None,
    bad_spans: SpansOption = None,
) -> None:
    """Find fetal breathing movements, and compare them with ultrasound if there is any."""
    from studykit.pipeline.breathing import run_breathing
    from studykit.processing.request import checked_request
    from studykit.readers.plan_file import load_plan

    request = checked_request(
        recording, "fmcg", fs_hz, channels, maternal_channels, start_s, end_s, bad_spans
    )
    if region and not video:
        raise InputError("--region is a part of the video's frame, so it needs --video.")
    with showing_progress() as progress:
        progress("Breathing", 0, 1)
        outcome = run_breathing(
            request,
            out or Path(f"{recording.stem}-breathing"),
            load_plan(plan),
            video=video,
            region=_region(region) if region else None,
            attenuate=attenuate,
        )
        progress("Breathing", 1, 1)
    for note in outcome.notes:
        console.print(f"Note: {note}", style="dim")
    for line in outcome.summary:
        console.print(line, style="bold")
    show_outputs(outcome.folder, outcome.problems)


def _region(text: str) -> tuple[int, int, int, int]:
    if corners := re.fullmatch(r"(\d+),(\d+),(\d+),(\d+)", text.replace(" ", "")):
        left, top, right, bottom = map(int, corners.groups())
        if left < right and top < bottom:
            return left, top, right, bottom
    raise InputError(f'--region is "{text}". Give left,top,right,bottom, such as 100,80,400,300.')
