"""Rendering the reports of a results folder."""

from __future__ import annotations

import json
from typing import Literal

from studykit.errors import OutputError
from studykit.pipeline.folder import Folder
from studykit.pipeline.workers import Workers
from studykit.settings.reports import ReportSettings
from studykit.tables import read_table


def write_reports(
    folder: Folder, workers: Workers, *, which: Literal["all", "study"], subject: str | None = None
) -> list[str]:
    """Render into the staging area and publish. Returns a message for each output not made."""
    from studykit.reports.document import write_document

    run = json.loads((folder.path / "run.json").read_bytes())
    table = read_table(folder.path / "measures.csv")
    pages = {"quality" if run["job"] == "process" else "report": table}
    if which == "all" and run["job"] == "analyze":
        for name, stem in run["files"]["subjects"].items():
            if subject in (None, name):
                pages[f"patients/{stem}"] = table[table["subject"] == name]
    problems = []
    for stem, rows in pages.items():
        cells = rows[["recording", "subject", "status"]].to_numpy().tolist()
        try:
            write_document(folder.staging / stem, "listing.html", ReportSettings(), rows=cells)
        except OutputError as error:
            problems.append(str(error))
    folder.publish(stale=lambda name: False)
    return list(dict.fromkeys(problems))
