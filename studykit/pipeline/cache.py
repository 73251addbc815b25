"""Processing a recording once: its result is stored under a key made of all that affects it.

The detected beats have a key of their own, which neither corrections nor the later steps' settings
change.
"""

from __future__ import annotations

import hashlib
import json
import math
import shutil
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from studykit.errors import OutputError, StudykitError
from studykit.files import write_file
from studykit.measures import Measured
from studykit.pipeline.folder import checksum
from studykit.pipeline.reuse import COMPUTING, READING, source_digest, versions
from studykit.plan import Plan
from studykit.processing.verdict import Verdict, sections_of
from studykit.readers.corrections import Correction, read_corrections
from studykit.readers.limits import MAX_TABLE_BYTES
from studykit.readers.recording import SERIES_KINDS, Kind, Request
from studykit.readers.series import read_series
from studykit.readers.sources import files_of, resolve_kind
from studykit.tables import write_json, write_table

BEATS, EVIDENCE, VERDICT = ".beats.csv", ".evidence.json", ".verdict.json"
DETECTION = ".detection.npz"
DETECTION_SECTIONS = {"beats", "breathing"}
_LAYERS_ABOVE = frozenset({"cli", "review", "reports", "study", "monitor", "simulation"})


@dataclass(frozen=True)
class Task:
    request: Request
    fetal: bool
    plan: Plan
    cache: Path
    corrections: Path | None = None


@dataclass(frozen=True)
class Stored:
    """`key` names the files in the cache; a failure has none, so it is tried again next time.

    `detection` is the key of the detected beats, which outlast a wrong corrections file.
    `corrections` holds that file's checksum, by its name.
    """

    verdict: Verdict
    key: str | None = None
    checksums: dict[str, str] = field(default_factory=dict)
    reused: bool = False
    detection: str | None = None
    corrections: dict[str, str] = field(default_factory=dict)


def run_task(task: Task, *, only_look: bool = False) -> Stored:
    """Whatever goes wrong with this recording becomes its verdict, unless the disk is at fault.

    With `only_look`, a result that is not in the cache is not made, and so is not `reused`.
    """
    kind, known = task.request.kind, Stored(Verdict("failed"))
    try:
        kind = resolve_kind(task.request)
        checksums = checksums_of(task.request)
        detection = detection_key(task, kind, checksums)
        known = replace(known, checksums=checksums, detection=detection)
        corrections: list[Correction] = []
        if path := task.corrections:
            known = replace(known, corrections={path.name: checksum(path)})
            corrections = read_corrections(path, checksums.values())
        key = _key(task, kind, detection, corrections)
        if verdict := _load(task.cache, key):
            return replace(known, verdict=verdict, key=key, reused=True)
        if only_look:
            return known
        # Imported here: SciPy takes longer to load than a cached cohort takes to assemble.
        from studykit.processing.recording import process_recording

        processed = process_recording(
            task.request,
            kind,
            task.plan,
            fetal=task.fetal,
            corrections=corrections,
            store=task.cache / f"{detection}{DETECTION}",
        )
        verdict = _finite(processed.verdict)
        write_table(task.cache / f"{key}{BEATS}", processed.beats)
        write_json(task.cache / f"{key}{EVIDENCE}", processed.evidence)
        sums = {end: checksum(task.cache / f"{key}{end}") for end in (BEATS, EVIDENCE)}
        write_file(task.cache / f"{key}{VERDICT}", json.dumps([asdict(verdict), sums]))
        return replace(known, verdict=verdict, key=key)
    except OutputError:
        raise
    except Exception as error:
        return replace(known, verdict=Verdict("failed", cause_of(error), kind))


def checksums_of(request: Request) -> dict[str, str]:
    files = files_of(request)
    size = sum(path.stat().st_size for path in files)
    if size > MAX_TABLE_BYTES and request.kind in SERIES_KINDS:
        read_series(request)  # which refuses it from its size
    return {path.name: checksum(path) for path in files}


def keys_of(stored: Iterable[Stored]) -> list[str | None]:
    return [key for result in stored for key in (result.key, result.detection)]


def prune(folder: Path, keys: Iterable[str | None]) -> None:
    """Drop what this cohort no longer needs, so that no withdrawn patient's beats stay behind."""
    needed = set(keys)
    for path in folder.glob("*"):
        if path.name.partition(".")[0] in needed:
            continue
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def detection_key(task: Task, kind: Kind, checksums: dict[str, str]) -> str:
    request = asdict(replace(task.request, kind=kind)) | {"path": task.request.path.suffix}
    settings = task.plan.model_dump(mode="json", include=sections_of(kind) & DETECTION_SECTIONS)
    return _digest(_program(), list(checksums.values()), request, settings)


def _key(task: Task, kind: Kind, detection: str, corrections: Sequence[Correction]) -> str:
    settings = task.plan.model_dump(mode="json", include=sections_of(kind))
    rows = [(each.row, each.action, each.time_s, each.end_s) for each in corrections]
    return _digest(detection, task.fetal, settings, rows)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def _program() -> list[object]:
    return [source_digest(_LAYERS_ABOVE), versions(COMPUTING + READING)]


def _load(folder: Path, key: str) -> Verdict | None:
    try:
        fields, sums = json.loads((folder / f"{key}{VERDICT}").read_bytes())
        if any(checksum(folder / f"{key}{end}") != sums[end] for end in (BEATS, EVIDENCE)):
            return None
        measured = fields["measured"] | {"notes": tuple(fields["measured"]["notes"])}
        return Verdict(**fields | {"measured": Measured(**measured)})
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _finite(verdict: Verdict) -> Verdict:
    values = {n: float(v) for n, v in verdict.measured.values.items() if math.isfinite(v)}
    return replace(verdict, measured=replace(verdict.measured, values=values))


def cause_of(error: Exception) -> str:
    if isinstance(error, StudykitError):
        return str(error)
    if isinstance(error, MemoryError):
        return "not enough memory; try fewer jobs or a shorter stretch"
    if isinstance(error, OSError):
        return f"cannot read {error.filename or 'the file'}: {error.strerror or error}"
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(place.filename).name}, line {place.lineno}"
    return f"unexpected {type(error).__name__} in {where}: {error}"
