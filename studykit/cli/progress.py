"""A progress bar on a terminal, and a few plain lines anywhere else."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from studykit.cli.console import console

PLAIN_STEPS = 4


@contextmanager
def showing_progress() -> Iterator[Callable[[str, int, int], None]]:
    try:
        with _bars() as advance:
            yield advance
    except KeyboardInterrupt:
        console.print("Interrupted. Run the same command again to finish the job.")
        raise


@contextmanager
def _bars() -> Iterator[Callable[[str, int, int], None]]:
    if not console.is_terminal:
        yield _plain_line
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeElapsedColumn

    columns = ("{task.description:<18}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    stages: dict[str, TaskID] = {}
    with Progress(*columns, console=console) as bars:

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage, total=total)
            bars.update(stages[stage], completed=done, total=total)

        yield advance


def _plain_line(stage: str, done: int, total: int) -> None:
    if done == 0:
        console.print(f"{stage}...")
    elif total > 1 and PLAIN_STEPS * done // total > PLAIN_STEPS * (done - 1) // total:
        console.print(f"{stage}: {done} of {total}")
