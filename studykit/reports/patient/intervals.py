"""One visit's cardiac time intervals, each with its uncertainty or the reason for its blank."""

from __future__ import annotations

import math

from studykit.measures import INTERVALS
from studykit.reports.blocks import Cell, Table
from studykit.reports.patient.record import Visit
from studykit.reports.results import value_of
from studykit.reports.wording import BLANK, listed, number, sentence

LEAST_ERROR_MS = 0.1  # printed for any smaller standard error, which would otherwise read as none


def intervals_table(visit: Visit) -> Table | None:
    """None if the averaged beat gave no interval."""
    lengths_ms = {key: value_of(visit.row, f"{key}_avg_ms") for key in INTERVALS}
    given = [key for key, length_ms in lengths_ms.items() if not math.isnan(length_ms)]
    if visit.row["status"] != "ok" or not given:
        return None
    rows: list[list[str | Cell]] = [
        ["Averaged beat", *(_averaged(visit, key) for key in INTERVALS)]
    ]
    note = "In ms. After ± stands the standard error, from resampling the beats."
    if not any(f"{key}_avg_se_ms" in visit.row for key in given):
        note = "In ms."
    if any(not math.isnan(value_of(visit.row, f"{key}_ms")) for key in INTERVALS):
        rows.append(["Single beats (SD)", *(_single(visit, key) for key in INTERVALS)])
    blank: dict[str, list[str]] = {}
    for key in INTERVALS:
        if key not in given and (reason := visit.missing.get(f"{key}_avg_ms")):
            blank.setdefault(reason, []).append(_short(key))
    reasons = [sentence(f"no {listed(names)}: {reason}") for reason, names in blank.items()]
    header: list[str | Cell] = ["Cardiac time intervals", *map(_short, INTERVALS)]
    return Table("", header, rows, "l" + "r" * len(INTERVALS), " ".join([note, *reasons]))


def _short(key: str) -> str:
    return key.upper().replace("QTC", "QTc")


def _averaged(visit: Visit, key: str) -> str:
    length_ms, error_ms = (value_of(visit.row, f"{key}_avg{part}_ms") for part in ("", "_se"))
    if math.isnan(length_ms + error_ms):
        return number(length_ms, 0)
    return f"{number(length_ms, 0)}\u00a0±\u00a0{number(max(error_ms, LEAST_ERROR_MS), 1)}"


def _single(visit: Visit, key: str) -> str:
    mean_ms, sd_ms = (value_of(visit.row, f"{key}{part}_ms") for part in ("", "_sd"))
    if math.isnan(mean_ms):
        return BLANK
    return number(mean_ms, 0) + ("" if math.isnan(sd_ms) else f"\u00a0({number(sd_ms, 1)})")
