"""Statistics and reports are kept under a key made of all that they depend on, and so made once.

What is kept is a folder in the cache. It appears under its key only when it is whole, and its
files are checked before they are used, so a stopped run or a damaged cache costs only time.
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from studykit.errors import OutputError
from studykit.files import PARTIAL_SUFFIX, packaged, replacing, write_file
from studykit.pipeline.folder import PRIVATE, checksum, checksums_under
from studykit.tables import ROWS_AT_ONCE

COMPUTING = ("numpy", "scipy", "pandas", "scikit-learn")
READING = (
    *("wfdb", "soundfile", "edfio", "mne", "h5py", "bioread"),
    *("python-calamine", "xlrd", "pyreadstat", "charset-normalizer"),
)
MODELLING = ("statsmodels", "pingouin", "patsy")
RENDERING = (
    "matplotlib",
    "seaborn",
    "jinja2",
    "weasyprint",
    "fonttools",
    "openpyxl",
    "python-docx",
)
_INDEX = ".kept.json"
_LARGEST_TEMPLATE_BYTES = 10_000_000


def versions(libraries: tuple[str, ...]) -> dict[str, str]:
    """Of those that are installed."""
    found = {name: _version(name) for name in libraries}
    return {"python": platform.python_version()} | {name: v for name, v in found.items() if v}


@cache
def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return ""


@cache
def source_digest(without: frozenset[str] = frozenset()) -> str:
    """The code itself, less these layers, since installs from git differ with no new version."""
    package = Path(__file__).parents[1]
    paths = (p for p in package.rglob("*.py") if p.relative_to(package).parts[0] not in without)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


class Keys:
    """Makes keys from content. A path counts by what it holds, and a table without its index."""

    def __init__(self) -> None:
        self._known: dict[Any, tuple[Any, str]] = {}

    def of_statistics(self, *inputs: object) -> str:
        return self._key(source_digest(), versions(COMPUTING + MODELLING), inputs)

    def of_report(self, *inputs: object) -> str:
        program = source_digest(), packaged("templates"), versions(COMPUTING + RENDERING)
        return self._key(program, inputs)

    def _key(self, *parts: object) -> str:
        return hashlib.sha256(json.dumps(parts, default=self._plain).encode()).hexdigest()[:32]

    def _plain(self, value: Any) -> object:
        if isinstance(value, Path | pd.DataFrame):  # every patient has the same charts and logo
            name = value if isinstance(value, Path) else id(value)
            if name not in self._known:
                parts = _content(value) if isinstance(value, Path) else _cells(value)
                self._known[name] = value, self._key(*(self._key(part) for part in parts))
            return self._known[name][1]
        if isinstance(value, BaseModel):
            return dict(value)
        if is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, pd.Series):
            return value.reset_index()
        if isinstance(value, set | frozenset):
            return sorted(map(self._key, value))
        if hasattr(value, "tolist"):
            return value.tolist()
        if value is pd.NA:
            return None
        raise TypeError(f"no key can be made of a {type(value).__name__}")


def _cells(table: pd.DataFrame) -> Iterator[object]:
    yield [(name, str(dtype)) for name, dtype in table.dtypes.items()]
    for first in range(0, len(table), ROWS_AT_ONCE):
        yield table.iloc[first : first + ROWS_AT_ONCE].to_numpy(object).tolist()


def _content(path: Path) -> Iterator[object]:
    """A folder of templates may be the study's own, and hold its recordings and results too."""
    if path.is_file():
        yield path.name, checksum(path)
    for root, folders, names in os.walk(path):
        folders[:] = sorted(f for f in folders if not Path(root, f, PRIVATE).is_dir())
        for file in (Path(root, name) for name in sorted(names)):
            with suppress(OSError):
                about = file.stat()
                small = file.is_file() and about.st_size <= _LARGEST_TEMPLATE_BYTES
                mark = checksum(file) if small else (about.st_size, about.st_mtime_ns)
                yield file.relative_to(path).as_posix(), mark


@dataclass(frozen=True)
class Kept:
    """The files of one step, and its `notes`."""

    cache: Path
    key: str

    def scratch(self) -> Path:
        """Where to make them. Pruning removes what a stopped run leaves there."""
        return self.cache / f".{self.key}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}"

    def keep(self, scratch: Path, notes: Iterable[str] = ()) -> None:
        index = {"files": checksums_under(scratch), "notes": list(notes)}
        write_file(scratch / _INDEX, json.dumps(index))
        shutil.rmtree(self.cache / self.key, ignore_errors=True)
        try:
            scratch.rename(self.cache / self.key)
        except OSError as error:
            raise OutputError(f"Cannot write to {self.cache}: {error.strerror}.") from error

    def restore(self, target: Path) -> list[str] | None:
        """Copy the files to `target`, and return the notes. None if they are absent or damaged."""
        folder = self.cache / self.key
        try:
            index = json.loads((folder / _INDEX).read_bytes())
            found, notes = checksums_under(folder), list(index["notes"])
            del found[_INDEX]
            if found != index["files"]:
                return None
        except (OSError, ValueError, KeyError, TypeError):
            return None
        copy_files(folder, found, target)
        return notes


def copy_files(source: Path, names: Iterable[str], target: Path) -> None:
    for name in names:
        with replacing(target / name) as partial:
            shutil.copyfile(source / name, partial)
