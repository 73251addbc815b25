"""Finding the file that a user named, on this machine and nowhere else."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from studykit.errors import OutputError, RecordingError, StudykitError

_SCHEME = re.compile(r"(https?|s?ftps?|s3|gs|az|smb|ssh):", re.IGNORECASE)
_OTHER_MACHINE = re.compile(r"[A-Za-z]:/|//")


def why_unreadable(path: Path) -> str | None:
    """The reason why `path` is not an ordinary file with content, if there is one."""
    try:
        if path.is_file():
            return None if path.stat().st_size else "the file is empty."
        if any(_SCHEME.fullmatch(part) for part in path.parts):
            return "this is a web address, and nothing is downloaded. Name a copy on this machine."
        if path.is_dir():
            return "this is a folder. Name a file in it."
        return "this is not an ordinary file." if path.exists() else "there is no such file."
    except OSError as error:
        return f"{error.strerror}."


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Whatever goes wrong in reading `path` becomes a RecordingError that names it.

    The libraries raise every kind of exception on a damaged file.
    """
    try:
        yield
    except (MemoryError, OutputError):
        raise
    except StudykitError as error:
        named = str(error).startswith(path.name)
        raise RecordingError(str(error) if named else f"{path.name}: {error}") from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0][:200]
        state = "cannot be opened" if isinstance(error, PermissionError) else "is damaged"
        raise RecordingError(
            f"{path.name}: the file {state} ({cause or type(error).__name__})."
        ) from error


class Locator:
    """Turns the paths of a cohort, perhaps typed on another system, into paths on this one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def locate(self, cell: str) -> tuple[Path, bool]:
        """The path, and whether it was another machine's and was found beside the cohort."""
        typed = self._folder / cell
        if os.path.lexists(typed):
            return typed, False
        text = cell.strip('"').replace("\\", "/")
        if text.startswith("~/"):
            return Path(text).expanduser(), False
        if not _OTHER_MACHINE.match(text) or Path(text).drive:
            return self._in_any_case(Path(text)) or self._folder / text, False
        parts = [part for part in text.split("/") if part]
        for first in range(1, len(parts)):
            if found := self._in_any_case(Path(*parts[first:])):
                return found, True
        return typed.parent / text.lstrip("/"), False

    def _in_any_case(self, relative: Path) -> Path | None:
        """Windows and macOS ignore case, and macOS stores accents apart from their letters."""
        place = self._folder
        for part in relative.parts:
            names = self._listing(place).get(_folded(part), [])
            if part in names or part in ("..", relative.anchor):
                place /= part
            elif len(names) == 1:
                place /= names[0]
            else:
                return None
        return place

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            names = self._listings[folder] = {}
            try:
                for path in folder.iterdir():
                    names.setdefault(_folded(path.name), []).append(path.name)
            except (OSError, ValueError):
                names.clear()
        return self._listings[folder]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
