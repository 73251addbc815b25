"""A recording's detected blocks in one file, so that corrections need no second detection.

The file is an uncompressed zip of .npy arrays and one JSON description, with no pickle. It is
written and read a block at a time, and the zip's checksums reveal damage.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.files import replacing
from studykit.processing.blocks import Block
from studykit.signals.beats import Beats

_DESCRIPTION = "blocks.json"
_CLASSES: dict[str, Any] = {kind.__name__: kind for kind in (Block, Beats)}


class Unreadable(RecordingError):
    """The file is absent or damaged, so the beats must be detected again."""


def write_blocks(path: Path, found: Iterable[tuple[Block, Floats]]) -> None:
    """Each block comes with its traces."""
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        described: list[Any] = []
        for block, traces in found:
            _write_array(archive, f"traces{len(described)}.npy", traces)
            described.append(_encoded(block, archive))
            del traces
        archive.writestr(_DESCRIPTION, json.dumps(described))


def read_blocks(path: Path) -> list[Block]:
    with _opened(path) as archive:
        return [_decoded(block, archive) for block in json.loads(archive.read(_DESCRIPTION))]


def read_traces(path: Path, number: int) -> Floats:
    with _opened(path) as archive:
        return _read_array(archive, f"traces{number}.npy")


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except MemoryError:
        raise
    except Exception as error:  # damage surfaces as almost any exception
        raise Unreadable(f"the stored beats cannot be read ({error}). Run again.") from error


def _write_array(archive: zipfile.ZipFile, name: str, array: np.ndarray) -> None:
    with archive.open(name, "w", force_zip64=True) as member:
        np.lib.format.write_array(member, array, allow_pickle=False)


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # the checksum is tested at the member's end
    return array


def _encoded(value: Any, archive: zipfile.ZipFile) -> Any:
    """JSON's own scalars stay as they are; anything else becomes [its type, its content]."""
    if isinstance(value, np.ndarray):
        name = f"{len(archive.filelist)}.npy"
        if value.dtype != object:
            _write_array(archive, name, value)
            return ["array", name]
        labels = {label: code for code, label in enumerate(dict.fromkeys(value.tolist()))}
        _write_array(archive, name, np.array([labels[label] for label in value], np.uint16))
        return ["labels", [name, list(labels)]]
    if is_dataclass(value):
        content = {each.name: getattr(value, each.name) for each in fields(value)}
        return [_CLASSES[type(value).__name__].__name__, _encoded(content, archive)]
    if isinstance(value, dict):
        return ["dict", {key: _encoded(item, archive) for key, item in value.items()}]
    if isinstance(value, tuple | list):
        return ["tuple", [_encoded(item, archive) for item in value]]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any, archive: zipfile.ZipFile) -> Any:
    match value:
        case ["array", name]:
            return _read_array(archive, name)
        case ["labels", [name, labels]]:
            return np.array(labels, object)[_read_array(archive, name)]
        case ["dict", content]:
            return {key: _decoded(item, archive) for key, item in content.items()}
        case ["tuple", content]:
            return tuple(_decoded(item, archive) for item in content)
        case [kind, content]:
            return _CLASSES[kind](**_decoded(content, archive))
    return value
