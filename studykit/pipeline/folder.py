"""An output folder: who may write to it, and how new files take the place of old ones.

Files are made in a staging area and then moved in. A ledger lists every file that studykit put
there, so that a later run removes its own stale files and nobody else's. Copying and zipping often
drop the hidden folder that holds the ledger; run.json then tells which files are studykit's.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from studykit.errors import InputError, OutputError
from studykit.files import write_file

PRIVATE = ".studykit"
EDITED = "edited"
RESULTS_FORMAT = "studykit-results"
LAST = "run.json"  # removed first and moved in last, so it only ever describes a whole result
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_UNCHECKED = ""  # in the ledger: a file of studykit's whose checksum is not known
_REPORTS = (
    *("report.html", "report.pdf", "quality.html", "quality.pdf"),
    *("charts.pdf", "tables.xlsx", "tables.docx"),
)
# What a results folder may hold whose run.json does not yet list its `outputs`.
_FIRST_TABLES = (
    *("measures", "missing", "baseline", "models", "model_summary", "model_omissions"),
    *("model_trends", "model_lines", "model_weights", "model_mixed", "comparisons", "correlations"),
    *("charts", "centiles", "chart_curves", "scores", "calibration"),
    *("agreement", "agreement_pairs", "intervals_by_age", "intervals_agreement"),
)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums_under(folder: Path) -> dict[str, str]:
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): checksum(path) for path in files}


class Folder:
    """Write under `staging`, then `publish`. `notes` tells of changed files that were set aside."""

    def __init__(self, path: Path, job: str) -> None:
        self.path = path
        self.staging = path / PRIVATE / "staging"
        self.cache = path / PRIVATE / "cache"
        self.notes: list[str] = []
        self._job = job
        self._owned: dict[str, list[str]] = _ledger(path).get("files", {})
        self._record(self._owned)

    def publish(self, stale: Callable[[str], bool] = lambda name: True) -> None:
        """Move the staged files in, and remove the earlier ones whose relative name is `stale`."""
        try:
            staged = checksums_under(self.staging)
            leaving = {name for name in self._owned if stale(name) and name not in staged}
            present = {
                name: self._spare_if_edited(name, staged) for name in sorted({*leaving, *staged})
            }
            # A file that is as it should be is not touched, so a reader may have it open.
            moving = {name for name in staged if present[name] != staged[name]}
            moving |= {LAST} & staged.keys() if moving or leaving else set()
            # Recorded first, so that a run killed among the moves still knows its own files.
            either = {name: [*self._owned.get(name, ()), digest] for name, digest in staged.items()}
            self._record(self._owned | either)
            for name in sorted(leaving | ({LAST} & moving), key=lambda name: name != LAST):
                (self.path / name).unlink(missing_ok=True)
            for name in sorted(moving, key=lambda name: name == LAST):
                (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                (self.staging / name).replace(self.path / name)
            for emptied in {(self.path / name).parent for name in leaving}:
                if emptied.is_dir() and not any(emptied.iterdir()):
                    emptied.rmdir()
            shutil.rmtree(self.staging, ignore_errors=True)
        except OSError as error:
            raise OutputError(
                f"Cannot update {error.filename or self.path}: {error.strerror}. "
                "If another program has it open, close it and run again."
            ) from error
        kept = {name: digests for name, digests in self._owned.items() if name not in leaving}
        self._record(kept | {name: [digest] for name, digest in staged.items()})

    def _spare_if_edited(self, name: str, staged: dict[str, str]) -> str | None:
        """Returns the checksum of what stays in its place."""
        path, known = self.path / name, self._owned.get(name, ())
        if not path.is_file():
            return None
        if (digest := checksum(path)) in (*known, staged.get(name)) or _UNCHECKED in known:
            return digest
        places = (self.path / EDITED / str(number) / name for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.parent.mkdir(parents=True, exist_ok=True)
        path.replace(place)
        self.notes.append(f"{path} was changed outside studykit. That version is kept as {place}.")
        return None

    def _record(self, files: dict[str, list[str]]) -> None:
        ledger = {"job": self._job, "files": files}
        write_file(self.path / PRIVATE / "ledger.json", json.dumps(ledger, sort_keys=True))
        self._owned = files


@contextmanager
def claimed(folder: Path, *, job: str, inputs: Iterable[Path] = ()) -> Iterator[Folder]:
    """Lock a folder that is new, empty, or holds an earlier result of the same `job`.

    If the input is refused meanwhile, a folder that was made for it is taken away again.
    """
    _refuse_foreign(folder, job, inputs)
    folder, new = folder.resolve(), not folder.exists()
    lock = FileLock(folder / PRIVATE / "lock", blocking=False)
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another studykit run is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error
    try:
        output = Folder(folder, job)
        shutil.rmtree(output.staging, ignore_errors=True)
        try:
            yield output
        finally:
            shutil.rmtree(output.staging, ignore_errors=True)
    except InputError:
        if new and [path.name for path in folder.iterdir()] == [PRIVATE]:
            lock.release()
            shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        lock.release()


def earlier_run(folder: Path) -> dict:
    """The content of the folder's run.json, or nothing."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (run := json.loads((folder / LAST).read_bytes()))["format"] == RESULTS_FORMAT:
            return run
    return {}


def _ledger(folder: Path) -> dict:
    ledger: dict = {"files": {}}
    with suppress(OSError, ValueError, TypeError):
        ledger |= json.loads((folder / PRIVATE / "ledger.json").read_bytes())
    if LAST not in ledger["files"] and (run := earlier_run(folder)):
        ledger = {"job": run.get("job"), "files": _files_of(run, folder) | ledger["files"]}
    # A folder may come from elsewhere; its ledger must not be able to name files outside it.
    files = {
        name: digests
        for name, digests in ledger["files"].items()
        if not Path(name).anchor and ".." not in Path(name).parts
    }
    return ledger | {"files": files}


def _files_of(run: dict, folder: Path) -> dict[str, list[str]]:
    """The ledger of a copy that has lost its own."""
    stems = run.get("files", {})
    names = [LAST, "reference.json", *_REPORTS, *(f"{table}.csv" for table in _FIRST_TABLES)]
    for stem in stems.get("recordings", {}).values():
        names += [f"beats/{stem}.csv", f"evidence/{stem}.json"]
    for stem in stems.get("subjects", {}).values():
        names += [f"patients/{stem}.html", f"patients/{stem}.pdf"]
    for path in folder.glob("figures/*.svg"):
        with suppress(OSError):  # matplotlib's, but without the XML declaration that it writes
            if (svg := path.read_bytes()).startswith(b"<svg") and b'id="figure_1"' in svg:
                names.append(f"figures/{path.name}")
    files = {name: [_UNCHECKED] for name in names if (folder / name).is_file()}
    return files | {name: [digest] for name, digest in run.get("outputs", {}).items()}


def _made_by_studykit(folder: Path) -> bool:
    return (folder / PRIVATE).is_dir() or bool(earlier_run(folder))


def _refuse_foreign(folder: Path, job: str, inputs: Iterable[Path]) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    whole = folder.resolve()
    if inside := next((path for path in inputs if path.resolve().is_relative_to(whole)), None):
        raise InputError(
            f"The input {inside} lies inside the output folder {folder}, where it could be "
            "overwritten. Move it out, or choose another folder."
        )
    if not _made_by_studykit(folder) and {p.name for p in folder.iterdir()} - _DESKTOP_LITTER:
        raise InputError(
            f"{folder} holds files that studykit did not make. Choose a new or empty folder."
        )
    if (earlier := _ledger(folder).get("job", job)) != job:
        raise InputError(
            f"{folder} holds the output of `studykit {earlier}`. Choose another folder."
        )
