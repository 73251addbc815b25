"""Rendering the reports of a results folder, in parallel and each on its own."""

from __future__ import annotations

import gc
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from studykit.errors import InputError, StudykitError
from studykit.files import safe_names
from studykit.measures import MEASURES
from studykit.pipeline.folder import Folder, checksums_under, claimed
from studykit.pipeline.reuse import Kept, Keys, copy_files
from studykit.pipeline.workers import Died, Progress, Workers
from studykit.plan import Plan, suggestion
from studykit.readers.plan_file import load_plan
from studykit.readers.wording import listed
from studykit.reports.patient.record import Patient, patients
from studykit.reports.results import ResultsFolder, read_run
from studykit.settings.reports import ReportSettings

MOST_NAMED = 5
# matplotlib's style and Pango's fonts belong to the process, and a Dask worker may have threads.
_RENDERING = threading.Lock()


@dataclass(frozen=True)
class Task:
    """One output. `source` is a patient, or the whole results folder."""

    output: Literal["study", "workbook", "quality", "patient"]
    source: Patient | Path
    look: ReportSettings
    target: Path
    patient_reports: bool = True

    @property
    def name(self) -> str:
        if isinstance(self.source, Patient):
            return f"the report of {self.source.subject}"
        names = {"study": "study report", "workbook": "workbook", "quality": "quality sheet"}
        return f"the {names[self.output]}"


@dataclass(frozen=True)
class Rendered:
    """`problems` name the outputs that could not be made; `notes` tell of files set aside."""

    notes: tuple[str, ...]
    problems: tuple[str, ...]


def report(
    results: str | Path,
    *,
    subject: str | None = None,
    plan: Plan | str | Path | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Rendered:
    """Render the reports again from a results folder alone, as `studykit report` does.

    Parameters
    ----------
    results : str or Path
        The results folder.
    subject : str, optional
        Render only this patient's report.
    plan : Plan, str or Path, optional
        Only the keys given under `[reports]` are used. They replace those of the plan that ran.
    jobs : int, optional
        The number of processes. By default one for each core.
    progress : callable, optional
        Called with the stage, the tasks done and their total.

    Returns
    -------
    Rendered
        `problems` name the outputs that could not be made, and `notes` the files set aside.

    Examples
    --------
    >>> from pathlib import Path
    >>> import studykit
    >>> _ = Path("one.csv").write_text("subject,pma_weeks,qrs_ms\\nS1,30,48.5\\n")
    >>> folder = studykit.analyze("one.csv", "one-results", reports="none", jobs=1).folder
    >>> rendered = studykit.report(folder, subject="S1", jobs=1)
    >>> (folder / "patients" / "S1.html").exists()
    True
    """
    path = Path(results)
    run = read_run(path)
    chosen = (plan if isinstance(plan, Plan) else load_plan(plan)).reports
    changes = {key: getattr(chosen, key) for key in chosen.model_fields_set}
    if subject is not None:
        _check_subject(subject, run)
    check_main_measures(chosen, run["measures"])
    with Workers(jobs, progress=progress) as workers, claimed(path, job=run["job"]) as folder:
        problems = write_reports(folder, workers, which="all", subject=subject, changes=changes)
    return Rendered(tuple(folder.notes), tuple(problems))


def check_main_measures(look: ReportSettings, offered: Sequence[str]) -> None:
    """A catalogued measure may be absent, so that one plan serves many cohorts."""
    if unknown := [n for n in look.main_measures or () if n not in offered and n not in MEASURES]:
        raise InputError(
            *(
                f'reports.main_measures names "{name}", which is not a measure here.'
                f"{suggestion(name, offered)}"
                for name in unknown
            )
        )


@dataclass(frozen=True)
class InPlace:
    """The keys of the reports that need no rendering. `whole` is true if that is all of them."""

    keys: frozenset[str] = frozenset()
    whole: bool = False


def stage_kept_reports(folder: Folder, which: str) -> InPlace:
    """Stage the earlier reports that hold for the staged tables too."""
    if not any(any(folder.cache.glob(kind)) for kind in ("*/*.html", "*/*.xlsx", "*/patients")):
        return InPlace()
    which = "study" if which == "study" else "all"
    try:
        results, problems = _results(folder.staging, None)
        listing = _listing(folder, results, which)
        keys = listing.restore(folder.staging)
        keys = keys or _keys(results, report_tasks(results, Path(), which, None))
    except Exception:  # it is met again, and told, when the reports are rendered
        return InPlace()
    found = {key for key in keys if Kept(folder.cache, key).restore(folder.staging) is not None}
    return InPlace(frozenset({*found, listing.key}), found == set(keys) and not problems)


def _listing(folder: Folder, results: ResultsFolder, which: str) -> Kept:
    """Its notes are the keys of a run's reports, which take a while to work out."""
    return Kept(folder.cache, Keys().of_report(results.run, results.look, which))


def _keys(results: ResultsFolder, tasks: Sequence[Task]) -> list[str]:
    """A patient's report depends on that patient's share alone. run.json has every table's sum."""
    keys = Keys()
    whole = {"source": results.run}
    return [
        keys.of_report(
            vars(task)
            | {"target": task.target.as_posix()}
            | (whole if isinstance(task.source, Path) else {})
        )
        for task in tasks
    ]


def write_reports(
    folder: Folder,
    workers: Workers,
    *,
    which: Literal["all", "study"],
    subject: str | None = None,
    changes: dict[str, object] | None = None,
    kept: InPlace | None = None,
) -> list[str]:
    """Render and publish. Returns a message for each output not made.

    With `kept`, only the others are rendered, and they are kept for the next run.
    """
    if kept and kept.whole:
        return []
    from studykit.reports.document import NO_FONT

    results, problems = _results(folder.path, changes)
    tasks = report_tasks(results, Path(), which, subject)
    keys = [""] * len(tasks)
    if kept:
        keys, listing = _keys(results, tasks), _listing(folder, results, which)
        listing.keep(listing.scratch(), keys)
    jobs = [
        (task, Kept(folder.cache, key), folder.staging)
        for task, key in zip(tasks, keys, strict=True)
        if not kept or key not in kept.keys
    ]
    failed: dict[str, list[str]] = {}
    lettered: dict[str, list[str]] = {}
    for job, result in zip(jobs, workers.map(_stage, jobs, stage="Reports"), strict=True):
        if result is not None:
            cause, named = (result.reason, True) if isinstance(result, Died) else result
            names = (lettered if cause.startswith(NO_FONT) else failed).setdefault(cause, [])
            names += [job[0].name] if named else []
    # A report with boxes for a name is whole otherwise, so the run has not failed.
    folder.notes += [
        f"In {listed(names, MOST_NAMED)}: {cause}" for cause, names in lettered.items()
    ]
    redrawn = (folder.staging / "report.html").exists()
    folder.publish(stale=lambda name: redrawn and name.startswith("figures/"))
    return problems + [_message(cause, names) for cause, names in failed.items()]


def _results(path: Path, changes: dict[str, object] | None) -> tuple[ResultsFolder, list[str]]:
    look, problems = _look(read_run(path)["plan"].get("reports", {}) | (changes or {}))
    return ResultsFolder(path, look), problems


def _stage(job: tuple[Task, Kept, Path]) -> tuple[str, bool] | None:
    """Whatever files the task writes are staged. They are kept only if nothing went wrong."""
    task, kept, staging = job
    scratch = kept.scratch()
    try:
        failure = render(replace(task, target=scratch / task.target))
        copy_files(scratch, checksums_under(scratch), staging)
        if kept.key and failure is None:
            kept.keep(scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    return failure


def _check_subject(subject: str, run: dict) -> None:
    if run["job"] == "process":
        raise InputError("These results are of one recording, so they have no patient reports.")
    if subject not in (known := list(run["files"]["subjects"])):
        some = ", ".join(f'"{name}"' for name in known[:MOST_NAMED])
        more = f" and {len(known) - MOST_NAMED} more" if len(known) > MOST_NAMED else ""
        raise InputError(f'These results have no subject "{subject}". They have {some}{more}.')


def _look(keys: dict) -> tuple[ReportSettings, list[str]]:
    """A logo or templates left on another machine must not cost the reports."""
    keys = {key: value for key, value in keys.items() if key in ReportSettings.model_fields}
    gone = [key for key in ("logo", "templates") if keys.get(key) and not Path(keys[key]).exists()]
    problems = [
        f"The reports were made without the {key} {keys.pop(key)}, which is no longer there. "
        "Name the new place under [reports] in a plan, and give that with --plan."
        for key in gone
    ]
    return ReportSettings(**keys), problems


def report_tasks(
    results: ResultsFolder, staging: Path, which: str, subject: str | None
) -> list[Task]:
    look = results.look
    if results.run["job"] == "process":
        return [Task("quality", results.path, look, staging / "quality")]
    tasks = []
    if subject is None:
        tasks.append(Task("study", results.path, look, staging / "report", which == "all"))
        tasks.append(Task("workbook", results.path, look, staging / "tables.xlsx"))
    if which == "all":
        stems = safe_names(results.table("measures")["subject"])
        for patient in patients(results, stems if subject is None else [subject]):
            tasks.append(
                Task("patient", patient, look, staging / "patients" / stems[patient.subject])
            )
    return tasks


def render(task: Task) -> tuple[str, bool] | None:
    """Nothing, or the cause of failure and whether it is this output's own."""
    from studykit.reports.document import NoPango

    try:
        with _RENDERING, _one_collection():
            _write(task)
    except NoPango as error:
        return str(error), False
    except StudykitError as error:
        return str(error), True
    except Exception as error:  # a fault in one report, or in a user's template, stops no other
        return f"{type(error).__name__}: {error}", True
    return None


def _write(task: Task) -> None:
    if isinstance(task.source, Patient):
        from studykit.reports.patient.report import write_patient_report

        write_patient_report(task.source, task.target)
        return
    results = ResultsFolder(task.source, task.look)
    if task.output == "study":
        from studykit.reports.study.report import write_study_report

        write_study_report(results, task.target, patient_reports=task.patient_reports)
    elif task.output == "quality":
        from studykit.reports.patient.quality_sheet import write_quality_sheet

        write_quality_sheet(results, task.target)
    else:
        from studykit.reports.workbook import write_workbook

        write_workbook(results, task.target)


@contextmanager
def _one_collection() -> Iterator[None]:
    """A report makes millions of linked objects that live until it is done. Collecting garbage
    once at the end, not all along, saves about a fifth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _message(cause: str, names: list[str]) -> str:
    if not names:
        return cause
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"Could not finish {', '.join(names[:MOST_NAMED])}{more}: {cause}"
