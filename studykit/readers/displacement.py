"""A table of the thorax's displacement, which stands in for the video."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import RecordingError
from studykit.readers.limits import MAX_DURATION_S, refuse_above
from studykit.readers.paths import blaming
from studykit.readers.sheets.grid import HEAD_ROWS, key_of, read_grid
from studykit.readers.sheets.numbers import parse_column
from studykit.readers.wording import quoted

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
MAX_ROWS = 2_000_000


@dataclass(frozen=True)
class Displacement:
    """Without `pulse`, the times count from the start of the recording's file."""

    times_s: Floats
    values: Floats
    pulse: Floats | None


def read_displacement(path: Path) -> Displacement:
    """Columns `time_s`, `displacement` (a unit may follow) and, on a clock of its own, `pulse`."""
    with blaming(path):
        grid = read_grid(path, lambda row: len(_places(row)), most_rows=MAX_ROWS)
        heads = (at for at, row in enumerate(grid.rows[:HEAD_ROWS]) if len(_places(row)) > 1)
        head = next(heads, 0)
        places = _places(grid.rows[head]) if grid.rows else {}
        if absent := [name for name in ("time_s", "displacement") if name not in places]:
            raise RecordingError(
                f"it has no column {' or '.join(absent)}. A displacement table needs time_s and "
                "displacement, and pulse if its clock is not the recording's."
            )
        body = [(number, row) for number, row in enumerate(grid.rows, 1) if number > head + 1]
        body = [(number, row) for number, row in body if any(row)]
        columns = {}
        for name, place in places.items():
            column = parse_column(
                [row[place] if place < len(row) else "" for _, row in body], grid.mark
            )
            for at, word in column.words.items():
                raise RecordingError(f"row {body[at][0]}: {name} is {quoted(word)}, not a number.")
            columns[name] = column.values
        times_s = columns["time_s"]
        if (wrong := ~(np.diff(times_s, prepend=-np.inf) > 0)).any():
            raise RecordingError(
                f"row {body[wrong.argmax()][0]}: time_s must be given, "
                "and be later than the one before."
            )
        refuse_above(float(np.abs(times_s).max(initial=0)), MAX_DURATION_S, "seconds in time_s")
        pulse = np.nan_to_num(columns["pulse"]) if "pulse" in columns else None
        return Displacement(times_s, columns["displacement"], pulse)


def _places(header: Sequence[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, key in enumerate(map(key_of, header)):
        name = "displacement" if key.startswith("displacement") else key
        if name in ("time_s", "displacement", "pulse"):
            places.setdefault(name, place)
    return places
