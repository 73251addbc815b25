"""The log of beats: a CSV file that is whole after every beat."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from studykit.errors import InputError
from studykit.monitor.results import Beat

HEADER = b"time_s,hr_bpm,reported_at_s,flag\n"


class Log:
    """A live recording cannot be made again, so an earlier log is renamed and never overwritten.

    A full disk must not end the watch over a patient: it sets `problem` and ends only the log.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem: str | None = None
        try:
            self.earlier = _set_aside(path) if path.exists() else None
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot write the log {path}: {error.strerror}.") from error
        self._append(HEADER)

    def write(self, beats: Sequence[Beat]) -> None:
        rows = (f"{b.time_s},{b.hr_bpm or ''},{b.reported_at_s},{b.flag}\n" for b in beats)
        if beats and not self.problem:
            self._append("".join(rows).encode())

    def close(self) -> None:
        self._file.close()

    def _append(self, rows: bytes) -> None:
        whole = self._file.tell()
        try:
            while rows:
                rows = rows[self._file.write(rows) :]
        except OSError as error:
            self.problem = f"The log {self.path} ends early: {error.strerror}."
            with suppress(OSError):
                self._file.truncate(whole)


def _set_aside(path: Path) -> Path:
    if path.is_file():
        with path.open("rb") as file:
            is_log = file.read(len(HEADER)) == HEADER
        if is_log:
            places = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
            return path.rename(next(place for place in places if not place.exists()))
    raise InputError(f"{path} exists, and is not a log of the monitor. Choose another name.")
