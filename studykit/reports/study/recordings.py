"""The flow of recordings, and the baseline table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from studykit.reports.blocks import Block, Cell, Section, Table
from studykit.reports.results import UNGROUPED, ResultsFolder, records, text_of
from studykit.reports.study.tally import tally
from studykit.reports.wording import BLANK, count, decimals_for, label, listed, number, span

MOST_REASONS = 8


def recordings_section(results: ResultsFolder, main: Sequence[str]) -> Section:
    table, analysed = results.table("measures"), results.analysed
    opening = (
        f"Of {count(len(table), 'recording')} from {count(table['subject'].nunique(), 'subject')}, "
        f"{len(analysed):,} from {count(analysed['subject'].nunique(), 'subject')} "
        f"{'was' if len(analysed) == 1 else 'were'} analysed."
    )
    if shared := int((analysed.groupby("subject")["group"].nunique() > 1).sum()):
        opening += f" {count(shared, 'subject')} had recordings in more than one group."
    blocks: list[Block] = [opening, _flow(results)]
    if len(analysed):
        blocks.append(_baseline(results, main))
    return Section("recordings", "Recordings and subjects", blocks)


def group_heading(group: str) -> str:
    return "All" if group == UNGROUPED else group


def _flow(results: ResultsFolder) -> Table:
    table, groups = results.table("measures"), results.groups
    by_group = groups if len(groups) > 1 else []

    def row(name: str | Cell, rows: pd.DataFrame, style: str = "") -> list[str | Cell]:
        counts = [*((rows["group"] == group).sum() for group in by_group), len(rows)]
        return [name, *(Cell(f"{n:,}", style=style) for n in counts)]

    rows = [row(Cell("Entered", style="strong"), table, "strong")]
    for status, name in (("failed", "Failed to be read or processed"), ("excluded", "Excluded")):
        lost = table[table["status"] == status]
        rows.append(row(name, lost))
        reasons = tally(lost, "reason")
        for reason, alike in reasons[:MOST_REASONS]:
            names = listed(alike["recording"], most=4)
            rows.append(row(Cell(reason, names, "indented"), alike, "quiet"))
        if others := [alike for _, alike in reasons[MOST_REASONS:]]:
            name_of_rest = Cell("Other reasons, given in measures.csv", style="indented")
            rows.append(row(name_of_rest, pd.concat(others), "quiet"))
    usable = table[table["status"] == "ok"]
    if len(ageless := usable[usable["pma_weeks"].isna()]):
        rows.append(row("Measured, but of unknown age", ageless))
    rows.append(row(Cell("Analysed", style="strong"), results.analysed, "strong"))
    if "arrhythmia" in table and len(flagged := results.analysed.dropna(subset="arrhythmia")):
        name_of_flagged = "With a rhythm finding: modelled, but not in the reference charts"
        rows.append(row(Cell(name_of_flagged, style="indented"), flagged, "quiet"))
    header = ["Recordings", *by_group, "All"]
    return Table("The flow of recordings", header, rows, "w" + "r" * (len(header) - 1))


def _baseline(results: ResultsFolder, main: Sequence[str]) -> Table:
    table, analysed = results.table("baseline"), results.analysed
    groups = [group for group in results.groups if group in set(analysed["group"])]
    members = [analysed[analysed["group"] == group] for group in groups]
    visits = [rows.groupby("subject").size() for rows in members]
    rows: list[list[str | Cell]] = [
        ["Subjects", *(f"{len(each):,}" for each in visits)],
        ["Recordings", *(f"{each.sum():,}" for each in visits)],
        [
            "Recordings per subject, median (range)",
            *(f"{each.median():g} ({each.min()} to {each.max()})" for each in visits),
        ],
        [
            "Range of postmenstrual age (weeks)",
            *(span(each["pma_weeks"].min(), each["pma_weeks"].max(), 1) for each in members),
        ],
    ]
    hidden = set(results.run["measures"]) - set(main)
    lines: dict[tuple[str, str], dict[str, dict[str, Any]]] = {}
    for row in records(table[~table["variable"].isin(hidden)]):
        lines.setdefault((row["variable"], text_of(row, "level")), {})[row["group"]] = row
    for (variable, level), found in lines.items():
        name = "Postmenstrual age (weeks)" if variable == "pma_weeks" else label(variable)
        spreads = [row["sd"] for row in found.values() if row["sd"] > 0]
        decimals = decimals_for(min(spreads), 2) if spreads else None
        cells = [
            _summary(found.get(group), each, bool(level), decimals)
            for group, each in zip(groups, members, strict=True)
        ]
        rows.append([f"{name}: {level}" if level else name, *cells])
    note = (
        "Unless stated, values are the mean (SD), then the median [quartiles], not adjusted for "
        "age. They are over recordings, but a subject counts once for what never changes within "
        "subjects. n is given where values are missing."
    )
    header = ["", *map(group_heading, groups)]
    return Table("The analysed recordings", header, rows, "w" + "r" * len(groups), note)


def _summary(
    row: Mapping[str, Any] | None, members: pd.DataFrame, level: bool, decimals: int | None
) -> Cell:
    if row is None or not row["n"]:
        return Cell("0" if level else BLANK)
    once = row.get("per") == "subject"
    n, total = (row["subjects"], members["subject"].nunique()) if once else (row["n"], len(members))
    if level and once:
        return Cell(f"{count(n, 'subject')} ({100 * n / total:.0f}%)")
    if level:
        return Cell(f"{count(row['subjects'], 'subject')}, {count(row['n'], 'recording')}")
    mean, sd, median = (number(row[key], decimals) for key in ("mean", "sd", "median"))
    some = f"; n = {n:.0f}" if n < total else ""
    if math.isnan(row["sd"]):
        return Cell(mean + some)
    middle = f"{median} [{span(row['q1'], row['q3'], decimals)}]"
    return Cell(f"{mean} ({sd}); {middle}{some}", style="may-wrap")
