"""The closing summary of a run, and its exit status."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from studykit.cli.console import console

if TYPE_CHECKING:
    from studykit.pipeline.analysis import Results

MOST_LISTED = 15
OUTPUTS = {
    "Report": ("report.pdf", "report.html"),
    "Chart book": ("charts.pdf",),
    "Word tables": ("tables.docx",),
    "Quality sheet": ("quality.pdf", "quality.html"),
}


def close(results: Results) -> None:
    from studykit.pipeline.model_counts import entered_models

    table = results.measures
    for note in results.notes:
        console.print(f"Note: {note}", style="dim")
    counts = Counter(table["status"])
    tally = f"{counts['ok']} analysed, {counts['excluded']} excluded, {counts['failed']} failed."
    reused = f" {results.reused} unchanged since the last run." if results.reused else ""
    console.print(tally + reused, style="bold")
    for status, style in (("excluded", "yellow"), ("failed", "red")):
        for row in table[table["status"] == status].head(MOST_LISTED).itertuples():
            console.print(f"  {status} {row.recording}: {row.reason}", style=style)
        if counts[status] > MOST_LISTED:
            console.print(f"  and {counts[status] - MOST_LISTED} more, listed in measures.csv")
    for number, line in enumerate(entered_models(results.folder, table)):
        console.print(f"  {line}" if number else line, style="yellow" if number else "bold")
    show_outputs(results.folder, results.problems)
    if counts["failed"]:
        raise typer.Exit(1)


def show_outputs(folder: Path, problems: Sequence[str]) -> None:
    for problem in problems:
        console.print(problem, style="red")
    console.print(f"Results: {folder}")
    for label, names in OUTPUTS.items():
        if path := next((folder / name for name in names if (folder / name).exists()), None):
            console.print(f"{label}: {path}")
    if problems:
        raise typer.Exit(1)
