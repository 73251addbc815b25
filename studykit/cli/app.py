"""The `studykit` command, and the one place where errors become messages and exit statuses."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from typing import Annotated

import typer

from studykit.cli.console import console
from studykit.errors import InputError, StudykitError
from studykit.pipeline.threads import ONE_THREAD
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


for _name in [
    "demo",
    "analyze",
    "check",
    "init",
    "report",
    "process",
    "monitor",
    "breathing",
    "snr",
]:
    if importlib.util.find_spec(f"studykit.cli.{_name}"):
        app.command()(getattr(importlib.import_module(f"studykit.cli.{_name}"), _name))


def main() -> None:
    os.environ.update(ONE_THREAD)  # the work is spread over processes instead
    try:
        app(prog_name="studykit")
    except StudykitError as error:
        console.print(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
