"""Writing a recording's corrections file. It is the only record: no edit waits in memory."""

from __future__ import annotations

import csv
import hashlib
import io
import itertools
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from studykit.errors import OutputError
from studykit.files import replacing, write_file
from studykit.readers.corrections import COLUMNS, Correction, read_corrections
from studykit.tables import guard

TYPED = "typed"  # the folder that keeps a person's own file as it was before review rewrote it
LOCK_TIMEOUT_S = 10


def identity(row: Correction) -> str:
    """Names a row by its content, since its number changes when another tab removes one."""
    return hashlib.sha256(_rendered([row])).hexdigest()[:16]


class CorrectionsFile:
    """`path` is the CSV that is written. Until it exists, the rows come from `typed`, if any."""

    def __init__(self, path: Path, typed: Path | None, checksums: Collection[str]) -> None:
        self.path = typed if typed and typed.suffix.lower() == ".csv" else path
        self._typed = typed
        self._checksums = checksums
        self._parsed: tuple[bytes, list[Correction]] = b"", []

    @property
    def current(self) -> Path | None:
        return next((path for path in (self.path, self._typed) if path and path.exists()), None)

    def rows(self) -> list[Correction]:
        """As on disk now. They are parsed again only if the bytes have changed."""
        if (path := self.current) is None:
            return []
        known, rows = self._parsed
        while (content := path.read_bytes()) != known:  # again, if it changed while being parsed
            known, rows = content, read_corrections(path, self._checksums)
        self._parsed = known, rows
        return list(rows)

    @contextmanager
    def changing(self) -> Iterator[list[Correction]]:
        """The rows on disk now, to change in place. No other tab or server writes meanwhile."""
        lock = FileLock(self.path.parent / ".lock", timeout=LOCK_TIMEOUT_S)
        try:
            self.path.parent.mkdir(exist_ok=True)
            lock.acquire()
        except Timeout:
            raise OutputError(f"Another program holds {lock.lock_file}. Try again.") from None
        except OSError as error:
            raise OutputError(f"Cannot write to {self.path.parent}: {error.strerror}.") from error
        try:
            rows = self.rows()
            as_read = _rendered(rows)
            yield rows
            self._keep_typed(as_read)
            with replacing(self.path) as partial, partial.open("wb") as file:
                file.write(_rendered(rows))
                file.flush()
                os.fsync(file.fileno())
        finally:
            lock.release()

    def _keep_typed(self, as_read: bytes) -> None:
        """Rewriting drops a person's titles, comments and extra columns, so a copy stays."""
        if self.path.exists() and (content := self.path.read_bytes()) != as_read:
            folder, stem = self.path.parent / TYPED, self.path.stem
            places = (folder / f"{stem}.{number}.csv" for number in itertools.count(1))
            write_file(next(place for place in places if not place.exists()), content)


def _rendered(rows: Sequence[Correction]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([guard(getattr(row, name)) for name in COLUMNS] for row in rows)
    return text.getvalue().encode()
