"""The quality sheet of a single recording."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from studykit.measures import FAMILIES, INTERVALS, describe
from studykit.reports.blocks import Block, Cell, Section, Table
from studykit.reports.document import write_document
from studykit.reports.patient.evidence import evidence_figure
from studykit.reports.patient.record import Visit, visit_of
from studykit.reports.patient.verdict import ROUTES, verdict_of
from studykit.reports.results import ResultsFolder, read_evidence, records, text_of, value_of
from studykit.reports.wording import label, listed, number, sentence

Row = list[str | Cell]
RHYTHM = ("ectopic_beats", "pauses", "tachycardia_s", "bradycardia_s", "irregular_pct")
INTERVAL_COLUMNS = {
    "ms": "Single beats (ms)",
    "sd_ms": "Beat-to-beat SD (ms)",
    "noise_ms": "Of which noise (ms)",
    "detected_pct": "Detected (%)",
    "avg_ms": "Averaged beat (ms)",
}
ACROSS = 3


def write_quality_sheet(results: ResultsFolder, stem: Path) -> None:
    visit = visit_of(results, records(results.table("measures"))[0])
    evidence = read_evidence(visit.evidence)
    blocks: list[Block] = []
    if visit.row["status"] == "ok":
        tables = _measures(visit, results.run["measures"]), _intervals(visit), _blanks(visit)
        blocks.append(Section("measures", "Measures", [table for table in tables if table.rows]))
    write_document(
        stem,
        "quality.html",
        results.look,
        title=visit.row["recording"],
        heading="Quality sheet",
        simulated=results.run["simulated"],
        study=results.look.title,
        route=ROUTES.get(text_of(visit.row, "method").partition("+")[0]),
        verdict=verdict_of(visit.row, evidence),
        evidence=evidence_figure(visit, evidence, results.plan.variability),
        blocks=blocks,
    )


def _measures(visit: Visit, measures: Sequence[str]) -> Table:
    families = {
        title: [name for name in measures if describe(name).family == family]
        for family, title in FAMILIES.items()
        if family != "intervals"
    }
    screened = [name for name in RHYTHM if not math.isnan(value_of(visit.row, name))]
    rows: list[str | Row] = []
    for title, names in (families | {"Rhythm screen": screened}).items():
        cells: Row = []
        for name in names:
            value = number(value_of(visit.row, name), 0 if name in RHYTHM else None)
            cells += [label(name), Cell(value, style="strong spaced")]
        cells += [""] * (-len(cells) % (2 * ACROSS))
        rows += [title] if names else []
        rows += [cells[at : at + 2 * ACROSS] for at in range(0, len(cells), 2 * ACROSS)]
    return Table("", (), rows, "wr" * ACROSS)


def _intervals(visit: Visit) -> Table:
    rows: list[Row] = []
    for key, name in INTERVALS.items():
        values = [value_of(visit.row, f"{key}_{ending}") for ending in INTERVAL_COLUMNS]
        if not all(map(math.isnan, values)):
            rows.append([name, *(number(value, 1) for value in values)])
    return Table(FAMILIES["intervals"], ["Interval", *INTERVAL_COLUMNS.values()], rows, "wrrrrr")


def _blanks(visit: Visit) -> Table:
    reasons: dict[str, list[str]] = {}
    for name, reason in visit.missing.items():
        reasons.setdefault(reason, []).append(describe(name).label.replace(", ", " "))
    rows: list[Row] = [
        [Cell(sentence(reason), style="half"), listed(names, most=6)]
        for reason, names in reasons.items()
    ]
    return Table("Why a value is blank", ["Reason", "Measures"], rows, "ww")
