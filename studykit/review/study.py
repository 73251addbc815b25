"""The cohort under review: its recordings, their verdicts, and what a blinded reviewer may see."""

from __future__ import annotations

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from studykit.errors import InputError, RecordingError
from studykit.files import safe_names
from studykit.pipeline.cache import EVIDENCE, Stored, Task, checksums_of, run_task
from studykit.pipeline.cohort_run import process_cohort, tasks_of
from studykit.pipeline.folder import LAST, claimed
from studykit.pipeline.workers import Died, Progress, Workers
from studykit.plan import Plan
from studykit.processing.verdict import Verdict
from studykit.readers.cohort import read_cohort
from studykit.readers.corrections import (
    Correction,
    corrections_folder,
    find_corrections,
    read_corrections,
)
from studykit.readers.plan_file import load_plan
from studykit.readers.sources import resolve_kind
from studykit.review.corrections_file import CorrectionsFile
from studykit.review.recording import OpenRecording

MOST_OPEN = 4  # each holds its beats, and for some formats its samples


@dataclass
class Entry:
    """A row of the cohort. `number` follows neither its name nor its row, so it shows no group."""

    number: int
    name: str
    subject: str
    group: str
    pma_weeks: float
    exclude: str | None
    task: Task | None
    stored: Stored
    interim: str | None = None  # the key of the latest result that this review made


class Study:
    """Close it to end the process that computes the measures."""

    def __init__(self, cohort: Path, entries: Iterable[Entry], *, by: str, blind: bool) -> None:
        self.cohort, self.by, self.blind = cohort, by, blind
        self.entries = {entry.number: entry for entry in entries}
        self._stems = safe_names(entry.name for entry in self.entries.values())
        self._open: OrderedDict[int, OpenRecording] = OrderedDict()
        self._opening = {number: threading.Lock() for number in self.entries}
        # Measures take seconds on a long recording. In a thread they would hold up every edit.
        self._workers, self._measuring = Workers(1), threading.Lock()

    def close(self) -> None:
        self._workers.__exit__()

    def warm_up(self) -> None:
        with self._measuring, suppress(RuntimeError):  # raised if the review ends meanwhile
            self._workers.apart(_import_processing, None)

    def open(self, entry: Entry) -> OpenRecording:
        with self._opening[entry.number]:
            recording = self._open.pop(entry.number, None) or self._opened(entry)
            self._open[entry.number] = recording
            while len(self._open) > MOST_OPEN:
                self._open.popitem(last=False)
            return recording

    def measure(self, entry: Entry) -> tuple[Verdict, Verdict, dict]:
        """What `analyze` gives before and after the corrections, and the evidence after them."""
        path = self.open(entry).file.current
        task = _task_of(entry)
        with self._measuring:
            before = self._run(replace(task, corrections=None))
            after = self._run(replace(task, corrections=path)) if path else before
            evidence = {}
            with suppress(OSError):  # an analysis that runs meanwhile may have pruned it
                evidence = json.loads((task.cache / f"{after.key}{EVIDENCE}").read_bytes())
            if entry.interim not in (None, before.key, after.key):
                for stale in task.cache.glob(f"{entry.interim}.*"):
                    stale.unlink(missing_ok=True)
            entry.interim = after.key
            if entry.exclude is None:
                entry.stored = after
        return before.verdict, after.verdict, evidence

    def corrections(self) -> dict[str, list[Correction]]:
        """The rows of each recording whose file can be read."""
        rows = {}
        for name, path in find_corrections(self.cohort, self._stems)[0].items():
            with suppress(RecordingError, OSError):
                rows[name] = read_corrections(path)
        return rows

    def _run(self, task: Task) -> Stored:
        result = self._workers.apart(run_task, task)
        return Stored(Verdict("failed", result.reason)) if isinstance(result, Died) else result

    def _opened(self, entry: Entry) -> OpenRecording:
        task = _task_of(entry)
        kind = resolve_kind(task.request)
        checksums = entry.stored.checksums or checksums_of(task.request)
        typed = find_corrections(self.cohort, self._stems)[0].get(entry.name)
        path = corrections_folder(self.cohort) / f"{self._stems[entry.name]}.csv"
        return OpenRecording(
            task, kind, checksums, CorrectionsFile(path, typed, checksums.values())
        )


def open_study(
    cohort: Path,
    out: Path,
    *,
    plan: str | Path | None = None,
    by: str,
    blind: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Process what `analyze` has not yet, into its cache. The results stay as they are."""
    cohort = cohort.absolute()
    chosen = load_plan(plan) if plan else _plan_of(out)
    rows = read_cohort(cohort, chosen)
    if not rows.requests:
        raise InputError(f"{cohort.name} names no recording's file, so it has no beats to review.")
    corrections = find_corrections(cohort, rows.table["recording"])[0]
    inputs = [cohort, *(request.path for request in rows.requests.values())]
    with (
        Workers(jobs, None, progress) as workers,
        claimed(out, job="analyze", inputs=inputs) as folder,
    ):
        stored = process_cohort(rows, chosen, folder.cache, workers, corrections)
    tasks = tasks_of(rows, chosen, folder.cache, corrections)
    return Study(cohort, _entries(rows.table, tasks, stored), by=by, blind=blind)


def doubt_pct(verdict: Verdict) -> float:
    """The share of beats that are untrusted, far outliers, ectopic or after a pause."""
    figures = verdict.measured
    events = np.nansum([figures.get("ectopic_beats"), figures.get("pauses")])
    shares = [100 - figures.get("usable_pct"), figures.get("outlier_pct")]
    return float(np.nansum([*shares, 100 * events / max(1, figures.values.get("n_beats", 1))]))


def _plan_of(out: Path) -> Plan:
    """The plan of the last analysis, so that the page shows the beats that it found."""
    try:
        return Plan.model_validate_json(json.dumps(json.loads((out / LAST).read_bytes())["plan"]))
    except (OSError, ValueError, KeyError, TypeError):
        return load_plan(None)


def _entries(
    table: pd.DataFrame, tasks: Mapping[str, Task], stored: Mapping[str, Stored]
) -> list[Entry]:
    rows = table[["recording", "subject", "group", "pma_weeks", "exclude"]].to_numpy().tolist()
    rows.sort(key=lambda row: hashlib.sha256(row[0].encode(errors="replace")).digest())
    return [
        Entry(
            number=number,
            name=name,
            subject=subject,
            group=group,
            pma_weeks=pma_weeks,
            exclude=exclude if pd.notna(exclude) else None,
            task=tasks.get(name),
            stored=stored[name],
        )
        for number, (name, subject, group, pma_weeks, exclude) in enumerate(rows, 1)
    ]


def _task_of(entry: Entry) -> Task:
    if entry.task is None:
        raise RecordingError("the cohort names no file")
    return entry.task


def _import_processing(_: None) -> None:
    import studykit.processing.recording  # noqa: F401
