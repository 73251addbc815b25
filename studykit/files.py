"""Naming files safely, replacing them atomically, and finding those shipped with the package."""

from __future__ import annotations

import hashlib
import re
import secrets
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from studykit.errors import OutputError

PARTIAL_SUFFIX = ".partial"
_PLAIN = re.compile(r"[A-Za-z0-9](?:[A-Za-z0-9_.+ -]{0,98}[A-Za-z0-9_+-])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


def packaged(folder: str) -> Path:
    """`templates` or `analyses`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """A file stem for each name, distinct even where the file system ignores case.

    A plain name is its own stem. Any other gets `~`, which no plain name holds, and a digest.
    """
    distinct = set(names)
    spellings = Counter(name.casefold() for name in distinct)
    stems = {}
    for name in sorted(distinct):
        plain = _PLAIN.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name)
        if plain and spellings[name.casefold()] == 1:
            stems[name] = name
        else:
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            hint = re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")[:40] or "id"
            digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:10]
            stems[name] = f"{hint}~{digest}"
    return stems


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that becomes `path` when the block succeeds, so no file is half written."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
