"""A row for each measure, on which estimates are drawn and printed with their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.blocks import Cell
from studykit.reports.results import ResultsFolder
from studykit.reports.study.tally import tally
from studykit.reports.wording import listed, p_value, sentence

ROW_IN, HEAD_IN, FOOT_IN, NAMES_IN = 0.2, 0.24, 0.42, 1.65
MOST_ROWS = 16


@dataclass(frozen=True)
class Entry:
    """`y` counts rows from the top. A `clear` result has a filled marker and bold `text`."""

    y: float
    value: float
    low: float
    high: float
    text: str
    clear: bool
    pen: style.Pen


def worth_drawing(results: ResultsFolder, tested: pd.DataFrame, clear: pd.DataFrame) -> list[str]:
    """The main measures, and as many of the other `clear` ones as fit, in the table's order."""
    main = results.leading(tested["measure"])
    chosen = list(dict.fromkeys([*main, *clear["measure"]]))[: max(MOST_ROWS, len(main))]
    return [name for name in tested["measure"].unique() if name in chosen]


def p_cells(row: Mapping[str, Any], clear: bool) -> list[str | Cell]:
    return [p_value(row["p"]), Cell(p_value(row["p_adjusted"]), style="strong" * clear)]


def reason_cell(row: Mapping[str, Any], span: int) -> Cell:
    return Cell(sentence(row["reason"]), style="quiet", span=span)


def remarks(table: pd.DataFrame, column: str, *, named: bool = False) -> str:
    """Each remark once, after the measures that it is about unless it is about all."""
    parts, said = [], table.dropna(subset=column)
    if not named:
        sentences = said[column].astype("str").str.split(r"(?<=\.) (?=[A-Z\d])", regex=True)
        said = said.assign(**{column: sentences}).explode(column, ignore_index=True)
    for text, rows in tally(said, column):
        names = listed((describe(name).label for name in rows["measure"].unique()), most=4)
        parts.append(f"{names}: {text}" if named or len(rows) < len(table) else text)
    return " ".join(parts)


class IntervalPlot:
    def __init__(
        self, measures: Sequence[str], lines: int = 1, legend: Sequence[tuple[str, Artist]] = ()
    ) -> None:
        """Each measure's row holds so many `lines`."""
        self._rows, self._height_in = len(measures), ROW_IN * lines * len(measures)
        self.canvas = style.blank_canvas(HEAD_IN + self._height_in + FOOT_IN, legend)
        self._sheet = style.place(self.canvas, 0, FOOT_IN, style.WIDTH_IN, self._height_in)
        self._sheet.set(xlim=(0, style.WIDTH_IN), ylim=(self._rows, 0))
        self._sheet.set_axis_off()
        for row, measure in enumerate(measures):
            name = style.fitted(describe(measure).label, NAMES_IN - 0.05, lines=1)
            self._sheet.text(0.04, row + 0.5, name, va="center_baseline")
            if row % 2 == 0:
                self._sheet.axhspan(row, row + 1, color=style.WASH, alpha=0.55, linewidth=0)

    def column(self, left_in: float, width_in: float, title: str, label: str) -> Axes:
        axes = style.place(self.canvas, left_in, FOOT_IN, width_in, self._height_in)
        axes.set(ylim=(self._rows, 0), yticks=[], title=title, xlabel=label)
        axes.spines["left"].set_visible(False)
        return axes

    def draw(self, axes: Axes, entries: Sequence[Entry], null: float, text_in: float) -> None:
        """Within the limits that `axes` has. The texts end at `text_in`, clear of the axes."""
        edges = axes.get_xlim()
        axes.axvline(null, color=style.GREY, linewidth=0.6)
        for each in entries:
            colour = each.pen.colour
            axes.plot(np.clip([each.low, each.high], *edges), [each.y] * 2, color=colour)
            for beyond, edge, arrow in ((each.low < edges[0], 0, 4), (each.high > edges[1], 1, 5)):
                if beyond:
                    axes.plot(edges[edge], each.y, marker=arrow, color=colour, ms=3.5, mew=0)
            face = colour if each.clear else "white"
            axes.plot(each.value, each.y, **each.pen.points, mfc=face, ms=4.2, mew=0.8)
            self._sheet.text(
                text_in,
                each.y,
                each.text,
                size=min(7, 7 * 23 / len(each.text)),
                ha="right",
                va="center_baseline",
                weight="bold" if each.clear else "normal",
            )
