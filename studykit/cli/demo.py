"""`studykit demo`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from studykit.cli.options import JobsOption
from studykit.cli.progress import showing_progress
from studykit.cli.summary import close


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where the cohort and its results go.")
    ] = Path("studykit-demo"),
    jobs: JobsOption = None,
) -> None:
    """Simulate a cohort of fetuses and neonates, and analyse it."""
    from studykit.pipeline.folder import claimed
    from studykit.pipeline.workers import RECORDING_MODULES, Workers

    with (
        claimed(folder, job="demo") as output,
        showing_progress() as progress,
        Workers(jobs, progress=progress) as workers,
    ):
        workers.start(*RECORDING_MODULES)
        from studykit.pipeline.analysis import analyze_on
        from studykit.simulation.cohort import write_demo_cohort

        run = partial(workers.map_all, stage="Simulating")
        cohort = write_demo_cohort(output.staging, run=run).relative_to(output.staging)
        output.publish()
        results = analyze_on(workers, folder / cohort, folder / "results")
    close(replace(results, notes=(*output.notes, *results.notes, "These data are simulated.")))
