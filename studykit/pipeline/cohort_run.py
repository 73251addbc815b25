"""A cohort's recordings, processed in parallel, and their beat tables put in the results."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from studykit.errors import RecordingError
from studykit.files import replacing
from studykit.pipeline.cache import BEATS, EVIDENCE, VERDICT, Stored, Task, run_task
from studykit.pipeline.folder import Folder
from studykit.pipeline.memory import needed_bytes
from studykit.pipeline.workers import Died, Workers
from studykit.plan import Plan
from studykit.processing.verdict import Verdict
from studykit.readers.cohort import Cohort
from studykit.readers.recording import Request
from studykit.readers.sources import files_of

# So many recordings, which need so much memory together, are found in the cache in about a second.
FEW_RECORDINGS, FEW_BYTES = 200, 4_000_000_000


def process_cohort(
    cohort: Cohort,
    plan: Plan,
    cache: Path,
    workers: Workers,
    corrections: Mapping[str, Path] | None = None,
) -> dict[str, Stored]:
    """`corrections` holds the corrections file of each recording that has one."""
    if not cohort.requests:
        return {}
    stored, tasks = {}, tasks_of(cohort, plan, cache, corrections or {})
    for name, exclude in cohort.table[["recording", "exclude"]].to_numpy():
        if pd.notna(exclude):
            task = tasks.pop(name, None)
            stored[name] = Stored(Verdict("excluded", exclude, task.request.kind if task else None))
        elif name not in tasks:
            stored[name] = Stored(Verdict("failed", "the cohort names no file"))
    shared = workers.jobs > 1 and len(tasks) > 1  # else neither memory nor order matters
    needs = {
        name: _needed_bytes(task.request) if shared else needed_bytes([])
        for name, task in tasks.items()
    }
    if _quicker_here(workers, needs.values(), cache):
        found = {name: run_task(task, only_look=True) for name, task in tasks.items()}
        stored |= {name: result for name, result in found.items() if result.reused}
        needs = {name: need for name, need in needs.items() if name not in stored}
    # The largest go first, so that no core is left with one of them at the end.
    order = sorted(needs, key=lambda name: -needs[name])
    results = workers.map(
        run_task,
        [tasks[name] for name in order],
        stage="Recordings",
        memory_bytes=max(needs.values(), default=0),
    )
    for name, result in zip(order, results, strict=True):
        if isinstance(result, Died):
            result = Stored(Verdict("failed", result.reason, tasks[name].request.kind))
        stored[name] = result
    return stored


def _quicker_here(workers: Workers, needs: Collection[int], cache: Path) -> bool:
    """Whether a look in the cache takes less time than starting workers to look."""
    small = len(needs) <= FEW_RECORDINGS and sum(needs) - len(needs) * needed_bytes([]) < FEW_BYTES
    return small and workers.jobs > 1 and not workers.started and any(cache.glob(f"*{VERDICT}"))


def tasks_of(
    cohort: Cohort, plan: Plan, cache: Path, corrections: Mapping[str, Path]
) -> dict[str, Task]:
    """One for each row that names a file, excluded or not."""
    tasks = {}
    for name, group in cohort.table[["recording", "group"]].to_numpy():
        if request := cohort.requests.get(name):
            request = replace(request, path=request.path.absolute())
            tasks[name] = Task(request, group == "fetal", plan, cache, corrections.get(name))
    return tasks


def stage_recordings(
    folder: Folder, stored: Mapping[str, Stored], stems: Mapping[str, str]
) -> None:
    for name, result in stored.items():
        if result.key is None:
            continue
        targets = {EVIDENCE: f"evidence/{stems[name]}.json"}
        if result.verdict.measured.get("n_beats") > 0:
            targets[BEATS] = f"beats/{stems[name]}.csv"
        for ending, target in targets.items():
            with replacing(folder.staging / target) as partial:
                shutil.copyfile(folder.cache / f"{result.key}{ending}", partial)


def _needed_bytes(request: Request) -> int:
    """Headers are left to the workers where the file holds its own samples."""
    try:
        alone = request.path.suffix.lower() in (".fif", ".edf", ".bdf", ".acq", ".con", ".sqd")
        return needed_bytes([request.path] if alone else files_of(request))
    except (OSError, RecordingError):  # it fails with its reason when it is processed
        return needed_bytes([])
