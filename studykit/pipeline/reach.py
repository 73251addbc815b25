"""Recordings that are out of reach, as on a drive that is not connected, cost no earlier result."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from studykit.errors import InputError
from studykit.files import write_file
from studykit.pipeline.cache import Stored, keys_of
from studykit.pipeline.folder import PRIVATE, Folder, earlier_run
from studykit.readers.cohort import Cohort
from studykit.readers.wording import listed

_KEYS = "recordings.json"


def refuse_if_out_of_reach(folder: Folder, cohort: Cohort) -> None:
    """One lost file fails alone. All of them, or a whole folder, are more likely elsewhere."""
    inputs = earlier_run(folder.path).get("inputs", {}).get("recordings", {})
    read = {file for files in inputs.values() for file in files}
    if not (read or any(folder.cache.glob("*.json"))):
        return
    used = cohort.table.loc[cohort.table["exclude"].isna(), "recording"]
    paths = {name: cohort.requests[name].path for name in used if name in cohort.requests}
    stems = cache(_stems_in)
    # A WFDB record may be named without its ending.
    absent = [name for name, path in paths.items() if path.stem not in stems(path.parent)]
    if len(absent) < len(paths):
        absent = [
            name
            for name in absent
            if not stems(paths[name].parent) and (inputs.get(name) or paths[name].name in read)
        ]
    if absent:
        places = dict.fromkeys(paths[name].parent.absolute() for name in absent)
        raise InputError(
            f"{len(absent):,} of {len(paths):,} recordings are out of reach in {listed(places, 3)}:"
            f" {listed(absent, 5)}. Is their drive connected? The results in {folder.path} are left"
            " as they were. To go on without them, exclude their rows or choose another folder."
        )


def _stems_in(folder: Path) -> set[str]:
    try:
        names = [name for name in os.listdir(folder) if name[0] != "."]  # noqa: PTH208
    except (OSError, ValueError):
        return set()
    return {*names, *(Path(name).stem for name in names)}


def keys_to_keep(folder: Folder, stored: Mapping[str, Stored]) -> Iterable[str | None]:
    """A recording that fails today keeps its place in the cache while its row is in the cohort."""
    path = folder.path / PRIVATE / _KEYS
    try:
        earlier = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        earlier = {}
    keys = {name: list(filter(None, keys_of([result]))) for name, result in stored.items()}
    for name, result in stored.items():
        if result.verdict.status == "failed":
            keys[name] = sorted({*keys[name], *earlier.get(name, ())})
    write_file(path, json.dumps(keys, sort_keys=True))
    return [key for own in keys.values() for key in own]
