"""The look of every figure: palette, type, panel grid, and the step to SVG.

with drawing():
    canvas, axes = panels(3)
    ...
    svg = to_svg(canvas)
"""

from __future__ import annotations

import functools
import io
import math
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from studykit.reports.svg import compact
from studykit.reports.wording import MINUS, printable, shortened

WIDTH_IN = 7.0
AGE_LABEL = "Postmenstrual age (weeks)"
INK, GREY, RULE, WASH = "#1c2530", "#5d6772", "#b4bcc5", "#e9edf1"
BLUE, ORANGE = "#1f5a94", "#d9730d"
# Hues that stay apart with any colour vision, alternately dark and light for a grey printer.
# Marker and dash change with the colour, so that nothing rests on colour alone.
Look = dict[str, Any]  # keyword arguments for matplotlib
COLOURS = (BLUE, ORANGE, "#00694d", "#c57fb0", "#3d3d3d", "#56a9dd")
MARKERS = ("o", "^", "s", "D", "v", "P", "X")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))
MOST_PANELS = 12
LEGEND_ROW_IN = 0.19
CHARACTER_IN = 0.056
TITLE_OVERHANG_IN = 0.48

RC: dict[str, Any] = {
    "font.size": 7.5,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.facecolor": "none",
    "axes.labelcolor": INK,
    "axes.labelpad": 3,
    "axes.linewidth": 0.5,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 5,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.1,
    "lines.markersize": 3.4,
    "lines.markeredgewidth": 0.6,
    "patch.linewidth": 0,
    "legend.frameon": False,
    "legend.borderaxespad": 0.1,
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1.6,
    "legend.handletextpad": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "studykit",
} | {
    f"{axis}tick.{key}": value
    for axis in "xy"
    for key, value in {
        "color": GREY,
        "labelsize": 7,
        "major.size": 2.5,
        "major.width": 0.5,
        "major.pad": 2,
    }.items()
}


@dataclass(frozen=True)
class Pen:
    """How one group is drawn."""

    colour: str
    marker: str
    dash: Any

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dash}

    @property
    def points(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker, "linestyle": ""}

    @property
    def key(self) -> Line2D:
        return Line2D([], [], marker=self.marker, **self.line)


def pens(names: Sequence[str]) -> dict[str, Pen]:
    return {
        name: Pen(COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)], DASHES[i % len(DASHES)])
        for i, name in enumerate(names)
    }


@contextmanager
def drawing() -> Iterator[None]:
    """The house style, whatever the user's matplotlibrc says. Also serves as a decorator."""
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        # Text stays text in the SVG, where the viewer finds a font that has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def blank_canvas(
    height_in: float, legend: Sequence[tuple[str, Artist]] = (), *, width_in: float = WIDTH_IN
) -> Canvas:
    """`height_in` is the room under the legend."""
    names = [shortened(name, 48) for name, _ in legend]
    widths = [0.5 + CHARACTER_IN * len(name) for name in names]
    room_in = width_in - 0.5
    across = len(names) if sum(widths) <= room_in else max(1, int(room_in / max(widths)))
    legend_in = LEGEND_ROW_IN * math.ceil(len(names) / across) if names else 0
    canvas = Canvas((width_in, height_in + legend_in))
    if names:
        keys = [key for _, key in legend]
        canvas.legend(
            keys, names, loc="upper left", ncols=across, bbox_to_anchor=(0.5 / width_in, 1)
        )
    return canvas


def place(canvas: Canvas, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a position in inches. A layout engine would double the cost of drawing."""
    across, up = canvas.get_size_inches()
    axes = canvas.add_axes((left / across, bottom / up, width / across, height / up))
    for axis in (axes.xaxis, axes.yaxis):
        room = width / 0.42 if axis is axes.xaxis else height / 0.27
        axis.set_major_locator(MaxNLocator(min(9, max(3, round(room))), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(_tick))
    return axes


def panels(
    how_many: int,
    *,
    columns: int | None = None,
    row_in: float | None = None,
    legend: Sequence[tuple[str, Artist]] = (),
    titled: bool = False,
) -> tuple[Canvas, list[Axes]]:
    """A page-wide grid, with room for axis labels and, if `titled`, for panel titles."""
    columns = columns or (2 if how_many in (1, 2, 4) else 3)
    row_in = row_in or (2.15 if columns <= 2 else 1.72)
    rows, column_in = math.ceil(how_many / columns), WIDTH_IN / columns
    canvas = blank_canvas(rows * row_in, legend)
    left, right, bottom, top = 0.56, 0.12, 0.38, 0.26 if titled else 0.1
    size = (column_in - left - right, row_in - bottom - top)
    cells = (divmod(index, columns) for index in range(how_many))
    return canvas, [
        place(canvas, column * column_in + left, (rows - 1 - row) * row_in + bottom, *size)
        for row, column in cells
    ]


def pages(names: Sequence[str]) -> list[Sequence[str]]:
    """Split panels evenly over as few figures as fit a page each."""
    figures = math.ceil(len(names) / MOST_PANELS)
    size = 3 * math.ceil(len(names) / max(1, figures) / 3)
    return [names[index * size : (index + 1) * size] for index in range(figures)]


def label_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Labels are wrapped to the panel, since a user's measure can have any name."""
    across, up = np.multiply(axes.get_position().size, axes.figure.bbox.size) / axes.figure.dpi
    axes.set_xlabel(fitted(x, across + 0.3, lines=1))
    axes.set_ylabel(fitted(y, up + 0.15, lines=2))
    if title:
        _set_title(axes, title, across)


def _set_title(axes: Axes, title: str, across_in: float) -> None:
    """A long title starts further left, over the axis's labels, and only then is cut short."""
    font = FontProperties(size=RC["axes.titlesize"], weight="bold")

    def excess_in(text: str) -> float:
        width_pt = text_to_path.get_text_width_height_descent(printable(text), font, False)[0]
        return width_pt / 72 - across_in

    while excess_in(title) > TITLE_OVERHANG_IN:
        title = shortened(title, min(len(title) - 1, 120))
    axes.set_title(title, x=-max(excess_in(title), 0) / across_in)


def fitted(text: str, room_in: float, *, lines: int) -> str:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    most = max(8, int(room_in / 0.051 / (1 + wide / max(1, len(text)))))
    wrapped = textwrap.wrap(text, most)
    return "\n".join(
        [*wrapped[: lines - 1], shortened(" ".join(wrapped[lines - 1 :]), most)]
    ).strip()


def log_scale(axes: Axes, which: str) -> None:
    """Call after plotting: the ticks are chosen for the range that is drawn."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if decades < 2 else (1, 3) if decades < 2.8 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=6 if steps == (1,) else 99))
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_locator(NullLocator())


def to_svg(canvas: Canvas) -> str:
    for text in _labels(canvas):
        text.set_text(printable(text.get_text()))
        _outline_if_shaped(text)
    buffer = io.StringIO()
    undated = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    canvas.savefig(buffer, format="svg", metadata=undated)
    svg = buffer.getvalue()
    return compact(svg[svg.index("<svg") :])


def _tick(value: float, position: int) -> str:
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.5g}".partition("e")
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", MINUS)


def _labels(canvas: Canvas) -> Iterator[Text]:
    """Every text that can hold a user's words. Tick labels never do."""
    yield from canvas.texts
    for legend in (*canvas.legends, *filter(None, (axes.get_legend() for axes in canvas.axes))):
        yield from legend.get_texts()
    for axes in canvas.axes:
        yield from (child for child in axes.get_children() if isinstance(child, Text))
        yield from (axes.xaxis.label, axes.yaxis.label)


def _outline_if_shaped(text: Text) -> None:
    """WeasyPrint sets SVG text letter by letter, which garbles Arabic, Hebrew and Indic scripts."""
    shaped = {
        letter
        for letter in unicodedata.normalize("NFC", text.get_text())
        if unicodedata.bidirectional(letter) in ("R", "AL")
        or unicodedata.category(letter)[0] == "M"
    }
    if shaped and (family := _family_with(frozenset(shaped))):
        text.set_fontfamily([family, "DejaVu Sans"])
        text.set_path_effects([patheffects.Normal()])


@functools.cache
def _family_with(letters: frozenset[str]) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        if font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name:
            glyphs = font_manager.get_font(font.fname)
            if all(glyphs.get_char_index(ord(letter)) for letter in letters):
                return font.name
    return None
