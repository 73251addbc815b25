"""A text file of any size, compressed or not, as parts that end at the end of a line."""

from __future__ import annotations

import gzip
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from studykit.errors import RecordingError
from studykit.readers.sheets.decoding import SNIFF_BYTES, encoding_of

PART_CHARACTERS = 4_000_000
HEAD_LINES = 400


@dataclass(frozen=True)
class Where:
    """Characters of the part that starts at the file's position `place`, and their first line."""

    place: int
    first: int
    last: int
    line: int


@dataclass(frozen=True)
class Text:
    """A text file, or a section of one. What matches `ignored` is cut from every row."""

    load: Callable[[int], tuple[str, int]]  # a position to its part and the next position
    section: tuple[Where, ...] | None = None
    ignored: re.Pattern[str] | None = None

    @classmethod
    def of_file(cls, path: Path) -> Text:
        opener: Callable[..., Any] = gzip.open if path.suffix.lower() == ".gz" else open
        with opener(path, "rb") as file:
            head = file.read(SNIFF_BYTES)
        if (encoding := encoding_of(head)) is None:
            raise RecordingError("it is not text.")
        if encoding == "utf-8" and "\ufffd" in head.decode(errors="replace")[:-3]:
            encoding = "cp1252"  # µV, as Windows programs write it
        return cls.of_stream(partial(opener, path, "rt", encoding=encoding, errors="replace"))

    @classmethod
    def of_stream(cls, opened: Callable[[], TextIO]) -> Text:
        @lru_cache(maxsize=1)
        def load(place: int) -> tuple[str, int]:
            with opened() as file:
                file.seek(place)
                return file.read(PART_CHARACTERS) + file.readline(PART_CHARACTERS), file.tell()

        return cls(load)

    @property
    def head(self) -> list[str]:
        text = "".join(self.at(where) for where in islice(self.parts(), 2 if self.section else 1))
        return text.split("\n", HEAD_LINES)[:HEAD_LINES]

    def at(self, where: Where) -> str:
        return self.load(where.place)[0][where.first : where.last]

    def parts(self, skipped: int = 0) -> Iterator[Where]:
        """From the line after the first `skipped`."""
        for where in self.section or self._whole():
            if skipped:
                *passed, rest = self.at(where).split("\n", skipped)
                where = replace(where, first=where.last - len(rest), line=where.line + len(passed))
                skipped -= len(passed)
            if not skipped and where.first < where.last:
                yield where

    def sections(self, start: str) -> list[Text]:
        """Split before every line that begins with `start`."""
        sections: list[list[Where]] = []
        for where in self.parts():
            text, line = self.at(where), where.line
            cuts = [found.start() for found in re.finditer(re.escape(start), text)]
            cuts = [cut for cut in cuts if cut == 0 or text[cut - 1] == "\n"]
            for first, last in zip([0, *cuts], [*cuts, len(text)], strict=True):
                if first < last and first in cuts:
                    sections.append([])
                if first < last and sections:
                    sections[-1].append(Where(where.place, first, last, line))
                line += text.count("\n", first, last)
        return [replace(self, section=tuple(section)) for section in sections]

    def _whole(self) -> Iterator[Where]:
        place, line = 0, 1
        while (part := self.load(place))[0]:
            yield Where(place, 0, len(part[0]), line)
            place, line = part[1], line + part[0].count("\n")
