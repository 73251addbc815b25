"""What a report is made of. templates/blocks.html turns these into HTML; a str is a paragraph."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from studykit.reports.document import data_uri


@dataclass(frozen=True)
class Cell:
    """`detail` is a second, lighter line. `style` is a CSS class, such as `strong` or `marked`."""

    text: str
    detail: str = ""
    style: str = ""
    span: int = 1


@dataclass(frozen=True)
class Table:
    """`align` has a letter per column: l(eft), r(ight), c(entre), or w for prose that wraps.

    A row that is one string is a subheading.
    """

    title: str
    header: Sequence[str | Cell]
    rows: Sequence[str | Sequence[str | Cell]]
    align: str
    note: str = ""
    kind = "table"


@dataclass(frozen=True)
class Figure:
    """`name` is the stem of its file in figures/."""

    name: str
    svg: str
    title: str
    caption: str = ""
    kind = "figure"

    @property
    def uri(self) -> str:
        return data_uri(self.svg.encode(), "image/svg+xml")


@dataclass(frozen=True)
class Point:
    """An item of a list, which opens with its `lead` in bold."""

    lead: str
    text: str


@dataclass(frozen=True)
class Points:
    points: Sequence[Point]
    kind = "points"


@dataclass(frozen=True)
class Section:
    """`name` is its anchor."""

    name: str
    title: str
    blocks: Sequence[Block]
    kind = "section"


Block = str | Table | Figure | Points | Section


Kind = TypeVar("Kind", Table, Figure)


def blocks_in(blocks: Sequence[Block], kind: type[Kind]) -> Iterator[Kind]:
    for block in blocks:
        if isinstance(block, kind):
            yield block
        elif isinstance(block, Section):
            yield from blocks_in(block.blocks, kind)
