"""`studykit review`."""

from pathlib import Path
from typing import Annotated

import typer

from studykit.cli.console import console
from studykit.cli.options import JobsOption
from studykit.cli.progress import showing_progress


def review(
    cohort: Annotated[Path, typer.Argument(help="The cohort table: one row per recording.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The results folder whose beats to use.")
    ] = Path("results"),
    plan: Annotated[
        str | None,
        typer.Option(metavar="FILE_OR_NAME", help="By default the plan that made those results."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="By default any free port.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in the default browser.")] = True,
    blind: Annotated[
        bool, typer.Option("--blind", help="Hide each recording's name, subject, group and age.")
    ] = False,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="Who is reviewing. By default your login.")
    ] = None,
    jobs: JobsOption = None,
) -> None:
    """Check and correct beats in the browser. The next analyze applies the corrections."""
    import signal
    import threading
    import webbrowser
    from contextlib import suppress

    from studykit.review.server import listen, one_line, serve
    from studykit.review.study import open_study

    def ready(address: str) -> None:
        typer.echo(address)
        console.print("Open that address. Each edit is saved at once. Ctrl-C ends the review.")
        if browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    who = one_line(by or _login())
    with listen(port) as listener:
        with showing_progress() as progress:
            study = open_study(
                cohort, out, plan=plan, by=who, blind=blind, jobs=jobs, progress=progress
            )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            serve(study, listener, ready)
    console.print("Run studykit analyze to apply the corrections.")


def _login() -> str:
    import getpass

    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return ""
