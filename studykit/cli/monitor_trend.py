"""The monitor's trend line, drawn in characters."""

from __future__ import annotations

import math
from collections import deque

from rich.text import Text

from studykit.monitor.results import Reading

SPAN_S = 180.0
AXIS_WIDTH = 5
STEP_BPM = 10
BRAILLE = 0x2800
_DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))  # by row and column of a cell


class Trend:
    """The fetal rate of the last `SPAN_S`. Where there was no signal, the line has a gap."""

    def __init__(self, limits_bpm: tuple[float, float]) -> None:
        self._limits_bpm = limits_bpm
        self._points: deque[tuple[float, float | None]] = deque()

    def add(self, reading: Reading) -> None:
        # Samples that arrive late replace the blanks that were drawn while they were awaited.
        while self._points and self._points[-1][0] >= reading.time_s:
            self._points.pop()
        self._points.append((reading.time_s, reading.fetal_bpm))
        while self._points[0][0] < reading.time_s - SPAN_S:
            self._points.popleft()

    def draw(self, width: int, height: int, *, ascii_only: bool) -> Text:
        """`height` lines, of which the last is the time axis."""
        columns, rows = max(width - AXIS_WIDTH, 10), max(height - 1, 2)
        rates = [bpm for _, bpm in self._points if bpm is not None]
        low, high = self._limits_bpm
        bottom = STEP_BPM * math.floor(min([low - STEP_BPM, *rates]) / STEP_BPM)
        top = STEP_BPM * math.ceil(max([high + STEP_BPM, *rates]) / STEP_BPM)

        def level(bpm: float) -> int:
            """In dots from the top. The scale's ends lie in the middle of their lines."""
            return int(2 + (top - bpm) / (top - bottom) * 4 * (rows - 1))

        cells = [[0] * columns for _ in range(rows)]
        before = None
        for time_s, bpm in self._points:
            x = round((1 - (self._points[-1][0] - time_s) / SPAN_S) * (2 * columns - 1))
            y = None if bpm is None else level(bpm)
            if y is not None:
                x0, y0 = before or (x, y)
                steps = max(abs(x - x0), abs(y - y0), 1)
                for step in range(steps + 1):
                    dot_x, dot_y = (
                        a + round((b - a) * step / steps) for a, b in ((x0, x), (y0, y))
                    )
                    cells[dot_y // 4][dot_x // 2] |= _DOTS[dot_y % 4][dot_x % 2]
            before = None if y is None else (x, y)

        limits = {level(bpm) // 4: bpm for bpm in self._limits_bpm}
        labels = {0: top, rows - 1: bottom} | limits
        text = Text(no_wrap=True, overflow="crop")
        for row, line in enumerate(cells):
            text.append(f"{labels[row]:>4.0f} " if row in labels else " " * AXIS_WIDTH, "dim")
            for dots in line:
                if dots:
                    text.append("*" if ascii_only else chr(BRAILLE + dots), "bold cyan")
                else:
                    text.append(*(("-", "dim") if row in limits else (" ",)))
            text.append("\n")
        first = f"{SPAN_S / 60:g} min ago"
        return text.append(f"{'bpm':>4} {first}{'now':>{max(4, columns - len(first))}}", "dim")
