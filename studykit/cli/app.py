"""The `studykit` command, and the one place where errors become messages and exit statuses."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from studykit.cli.analyze import analyze
from studykit.cli.breathing import breathing
from studykit.cli.check import check
from studykit.cli.console import console, tolerate_any_encoding
from studykit.cli.demo import demo
from studykit.cli.init import init
from studykit.cli.monitor import monitor
from studykit.cli.process import process
from studykit.cli.report import report
from studykit.cli.review import review
from studykit.cli.snr import snr
from studykit.errors import InputError, StudykitError
from studykit.pipeline.tuning import ONE_THREAD, tune_memory
from studykit.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"studykit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Clinical studies of fetal and neonatal heart development."""


for _command in (demo, analyze, check, init, review, report, process, monitor, breathing, snr):
    app.command()(_command)


def main() -> None:
    os.environ.update(ONE_THREAD)  # the work is spread over processes instead
    tune_memory()
    tolerate_any_encoding()
    try:
        app(prog_name="studykit")
    except StudykitError as error:
        console.print(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        console.print("There is not enough memory. Try fewer jobs, or a machine with more.")
        sys.exit(1)
