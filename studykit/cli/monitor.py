"""`studykit monitor`."""

from __future__ import annotations

import math
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from studykit.cli.console import console
from studykit.cli.options import ChannelsOption, MaternalOption, PlanOption, RateOption
from studykit.errors import InputError, OutputError, RecordingError

if TYPE_CHECKING:
    from studykit.monitor.sources.feed import Feed

STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


def monitor(
    source: Annotated[str, typer.Argument(help="A recording's file, or lsl://NAME.")],
    maternal_channels: MaternalOption = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Replay a file at X times real speed; 0 does not wait."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Log every fetal beat to this CSV file.")
    ] = None,
    channels: ChannelsOption = None,
    fs_hz: RateOption = None,
    plan: PlanOption = None,
) -> None:
    """Show the fetal heart rate live, from a stream or a replayed file. Ctrl-C ends it."""
    from studykit.cli.monitor_display import showing
    from studykit.monitor import Monitor
    from studykit.monitor.log import Log
    from studykit.monitor.session import readings
    from studykit.readers.plan_file import load_plan

    chosen = load_plan(plan)
    feed = _open(source, speed, fs_hz, channels, maternal_channels)
    watcher = Monitor(
        feed.fs_hz, len(feed.channel_names), maternal_channels=feed.maternal_channels, plan=chosen
    )
    for note in feed.notes:
        console.print(f"Note: {note}", style="dim")
    beats, end_s = 0, 0.0
    with ExitStack() as stack:
        stopped = stack.enter_context(_stopping_between_blocks())
        stack.enter_context(closing(feed.blocks))
        log = stack.enter_context(closing(Log(out))) if out else None
        if log and log.earlier:
            console.print(f"Note: the earlier log is kept as {log.earlier}", style="dim")
        show = stack.enter_context(showing(feed, chosen.monitor))
        for reading in readings(feed, watcher, chosen.monitor, stopped):
            if log:
                log.write(reading.beats)
            beats, end_s = beats + len(reading.beats), reading.time_s
            show(reading, log.problem if log else None)
    console.print(f"{beats:,} fetal beats in {end_s:,.0f} s.", style="bold")
    if log and log.problem:
        raise OutputError(log.problem)
    if log:
        console.print(f"Log: {log.path}")


def _open(
    source: str,
    speed: float | None,
    fs_hz: float | None,
    channels: str | None,
    maternal_channels: str | None,
) -> Feed:
    from studykit.monitor.sources.replay import open_replay
    from studykit.monitor.sources.stream import SCHEME, open_stream
    from studykit.processing.request import checked_request

    if speed is not None and not 0 <= speed < math.inf:
        raise InputError(f"--speed is {speed:g}, but it must be 0 or more.")
    try:
        if not source.lower().startswith(SCHEME):
            request = checked_request(source, None, fs_hz, channels, maternal_channels)
            return open_replay(request, 1.0 if speed is None else speed)
        if speed is not None or fs_hz is not None:
            raise InputError("--speed and --fs-hz are for files. A live stream sets its own.")
        if not (name := source[len(SCHEME) :]):
            raise InputError(f"Name the stream, as in {SCHEME}fMCG.")
        return open_stream(name, channels, maternal_channels)
    except RecordingError as error:
        raise InputError(str(error)) from error


@contextmanager
def _stopping_between_blocks() -> Iterator[Callable[[], bool]]:
    """Ctrl-C only raises a flag, so that every beat that was found reaches the log."""
    caught: list[int] = []
    numbers = [getattr(signal, name) for name in STOP_SIGNALS if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
