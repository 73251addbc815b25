"""run.json: what ran, on what, with which versions."""

from __future__ import annotations

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from studykit.files import safe_names
from studykit.pipeline.cache import Stored
from studykit.pipeline.folder import RESULTS_FORMAT, checksum
from studykit.plan import Plan
from studykit.readers.cohort import Cohort
from studykit.version import __version__

FORMAT_VERSION = 1
LIBRARIES = (
    *("numpy", "scipy", "pandas", "scikit-learn", "statsmodels", "pingouin"),
    *("wfdb", "edfio", "mne", "matplotlib", "seaborn", "weasyprint"),
)


def run_record(
    job: str,
    cohort: Cohort,
    plan: Plan,
    *,
    inputs: Mapping[str, Path],
    stored: Mapping[str, Stored],
    measures: Sequence[str],
    notes: Sequence[str],
) -> dict[str, Any]:
    table = cohort.table
    simulated = "source" in table and (table["source"] == "simulated").any()
    return {
        "format": RESULTS_FORMAT,
        "format_version": FORMAT_VERSION,
        "job": job,
        "plan": plan.model_dump(mode="json"),
        "packages": {"studykit": __version__, "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
        "inputs": {role: {path.name: checksum(path)} for role, path in inputs.items()}
        | {"recordings": {name: stored[name].checksums for name in sorted(stored)}}
        | {"corrections": {n: s.corrections for n, s in sorted(stored.items()) if s.corrections}},
        "measures": measures,
        "computed": bool(cohort.requests),
        "simulated": bool(simulated),
        "files": {
            "recordings": safe_names(stored),
            "subjects": safe_names(table["subject"]),
        },
        "notes": notes,
    }
