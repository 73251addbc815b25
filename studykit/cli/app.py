"""The `studykit` command, and the one place where errors become messages and exit statuses."""

from __future__ import annotations

import importlib
import importlib.util
import sys

import typer

from studykit.cli.console import console
from studykit.errors import InputError, StudykitError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """Clinical studies of fetal and neonatal heart development."""


for _name in "demo analyze check init report process monitor breathing snr".split():
    if importlib.util.find_spec(f"studykit.cli.{_name}"):
        app.command()(getattr(importlib.import_module(f"studykit.cli.{_name}"), _name))


def main() -> None:
    try:
        app(prog_name="studykit")
    except StudykitError as error:
        console.print(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
