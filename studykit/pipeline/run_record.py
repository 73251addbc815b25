"""run.json: what ran, on what, with which versions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from studykit.files import safe_names
from studykit.pipeline.cache import Stored
from studykit.pipeline.folder import RESULTS_FORMAT, checksum
from studykit.pipeline.reuse import COMPUTING, MODELLING, READING, RENDERING, versions
from studykit.plan import Plan
from studykit.readers.cohort import Cohort
from studykit.version import __version__

FORMAT_VERSION = 1
LIBRARIES = (*COMPUTING, *MODELLING, *READING, *RENDERING)


def run_record(
    job: str,
    cohort: Cohort,
    plan: Plan,
    *,
    inputs: Mapping[str, Path],
    stored: Mapping[str, Stored],
    measures: Sequence[str],
    simulated: bool,
    notes: Sequence[str],
) -> dict[str, Any]:
    table = cohort.table
    return {
        "format": RESULTS_FORMAT,
        "format_version": FORMAT_VERSION,
        "job": job,
        "plan": plan.model_dump(mode="json"),
        "packages": {"studykit": __version__} | versions(LIBRARIES),
        "inputs": {role: {path.name: checksum(path)} for role, path in inputs.items()}
        | {"recordings": {name: stored[name].checksums for name in sorted(stored)}}
        | {"corrections": {n: s.corrections for n, s in sorted(stored.items()) if s.corrections}},
        "measures": measures,
        "computed": bool(cohort.requests),
        "simulated": simulated,
        "files": {
            "recordings": safe_names(stored),
            "subjects": safe_names(table["subject"]),
        },
        "notes": notes,
    }
