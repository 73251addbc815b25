"""Page one of a patient report: the visits, and the main measures against their charts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from studykit.measures import describe
from studykit.reports.blocks import Cell, Table
from studykit.reports.patient.record import Patient
from studykit.reports.patient.verdict import KINDS
from studykit.reports.results import UNGROUPED, records, rows_with, text_of, value_of
from studykit.reports.wording import (
    BLANK,
    age,
    count,
    decimals_for,
    duration,
    label,
    listed,
    number,
    ordinal,
    sentence,
    shortened,
    span,
)

MOST_VISITS = 12
LONGEST_REASON = 200
Row = list[str | Cell]
Score = Mapping[str, Any]


def side_of(score: Score, prefix: str = "expected") -> str:
    """`above`, `below` or nothing, against the chart's range or the `conditional` one."""
    if math.isnan(value_of(score, "z" if prefix == "expected" else "conditional_z")):
        return ""
    if score["value"] > score[f"{prefix}_high"]:
        return "above"
    return "below" if score["value"] < score[f"{prefix}_low"] else ""


def latest_scores(patient: Patient) -> dict[str, Score]:
    rows = rows_with(patient.scores, recording=patient.latest.row["recording"])
    return {row["measure"]: row for row in records(rows)}


def headline(patient: Patient) -> list[str]:
    """The finding, and how much of it chance could explain."""
    row = patient.latest.row
    if row["status"] != "ok":
        return [
            "No recording of this patient was usable, so there are no measures. The list of visits "
            "gives the reason for each."
        ]
    scores = latest_scores(patient)
    scored = [
        name for name in patient.measures if not math.isnan(value_of(scores.get(name, {}), "z"))
    ]
    which = (
        "latest" if row["recording"] == patient.visits["recording"].iloc[-1] else "latest usable"
    )
    when = "" if math.isnan(row["pma_weeks"]) else f", at {age(row['pma_weeks'])} weeks"
    if not scored:
        reasons = [text_of(score, "reason") for score in scores.values()]
        why = max(reasons, key=reasons.count) if reasons else "the plan builds no chart"
        return [f"At the {which} visit{when}, no measure has an expected range. {sentence(why)}"]
    outside = [f"{describe(n).label} ({side})" for n in scored if (side := side_of(scores[n]))]
    opening = f"At the {which} visit{when}, "
    if outside:
        verb = "lies" if len(outside) == 1 else "lie"
        opening += f"{len(outside)} of {count(len(scored), 'scored measure')} {verb} outside the "
        opening += f"expected range: {listed(outside)}."
    else:
        some = "the one scored measure lies" if len(scored) == 1 else "all {} scored measures lie"
        opening += f"{some.format(len(scored))} within the expected range."
    centiles = patient.plan.charts.centiles
    share = 1 - (centiles[-1] - centiles[0]) / 100
    chance = (
        f"The range leaves out {100 * share:.3g}% of reference values, so chance alone gives "
        f"{number(share * len(scored), 1 if share * len(scored) >= 0.1 else 2)} such marks among "
        f"{count(len(scored), 'measure')} on average."
    )
    if len(scored) > 1:
        chance += (
            f" If the measures were independent, {100 * (1 - (1 - share) ** len(scored)):.0f}% of "
            "typical patients would have at least one."
        )
    return [opening, chance]


def visits_table(patient: Patient) -> Table:
    visits = records(patient.visits)
    grouped = any(row["group"] != UNGROUPED for row in visits)
    columns = {"Age (weeks+days)": "l", "Recording": "w"} | ({"Group": "w"} if grouped else {})
    if patient.computed:
        columns |= {"Kind": "w", "Length": "r", "Beats": "r"}
    columns["Result"] = "w"
    rows: list[Row] = []
    for row in visits[-MOST_VISITS:]:
        cells: Row = [age(row["pma_weeks"]), row["recording"], *[row["group"]] * grouped]
        if patient.computed:
            kind = KINDS.get(text_of(row, "kind"), BLANK)
            cells += [
                kind[0].upper() + kind[1:],
                duration(row["duration_s"]),
                number(row["n_beats"], 0),
            ]
        rows.append([*cells, _result(row)])
    earlier = len(visits) - len(rows)
    note = (
        f"Not listed: {count(earlier, 'earlier visit')}, given in measures.csv." if earlier else ""
    )
    return Table("", list(columns), rows, "".join(columns.values()), note)


def measures_table(patient: Patient) -> Table:
    latest, scores = patient.latest, latest_scores(patient)
    usable = patient.usable
    earlier = records(usable[usable["pma_weeks"] < latest.row["pma_weeks"]])
    centiles = patient.plan.charts.centiles
    rows: list[Row] = []
    for name in patient.measures:
        value, score = value_of(latest.row, name), scores.get(name, {})
        if math.isnan(value):
            why = shortened(sentence(latest.missing.get(name)), LONGEST_REASON)
            rows.append([label(name), BLANK, Cell(why, style="quiet", span=4 + bool(earlier))])
            continue
        width = value_of(score, "expected_high") - value_of(score, "expected_low")
        decimals = max(decimals_for(width, 2), decimals_for(value, 2)) if width > 0 else None
        side = side_of(score)
        cells: Row = [
            label(name),
            Cell(number(value, decimals), style="marked" if side else "strong"),
        ]
        if math.isnan(value_of(score, "z")):
            why = sentence(text_of(score, "reason") or "there is no chart")
            cells.append(Cell(shortened(why, LONGEST_REASON), style="quiet", span=3))
        else:
            expected = span(score["expected_low"], score["expected_high"], decimals)
            cells += [_mark(side), expected, _centile(score["centile"])]
        cells.append(_change(name, value, earlier, decimals))
        if earlier:
            cells.append(_track(score, decimals))
        rows.append(cells)
    header: Row = [
        "Measure",
        "Value",
        "",
        Cell("Expected range", f"{ordinal(centiles[0])} to {ordinal(centiles[-1])} centile"),
        "Centile",
        Cell("Change", "since last visit"),
    ]
    note = "▲ and ▼ mark a value above or below the range."
    if earlier:
        header.append(Cell("Own track", "range given earlier visits"))
        note += (
            f" The change is since {age(earlier[-1]['pma_weeks'])} weeks, unless stated. The own "
            "track is the range expected of this patient, given their earlier visits in the same "
            "group; chance marks as many values there."
        )
    else:
        note += " There is no earlier usable visit, so no change."
    return Table("", header, rows, "wrlcrrc"[: len(header)], note)


def _result(row: Mapping[str, Any]) -> Cell:
    if row["status"] != "ok":
        why = shortened(sentence(row["reason"]), LONGEST_REASON)
        return Cell(row["status"].capitalize(), why, "marked")
    if finding := text_of(row, "arrhythmia"):
        return Cell("Rhythm finding", shortened(sentence(finding), LONGEST_REASON), "marked")
    return Cell("Usable", sentence(row["reason"]))


def _mark(side: str) -> Cell:
    return Cell({"above": "▲\u00a0High", "below": "▼\u00a0Low", "": ""}[side], style="marked")


def _centile(centile: float) -> str:
    if 0.1 <= centile <= 99.9:
        # Near the ends a whole number could seem to contradict the mark.
        return number(centile, 0 if 5 <= centile <= 95 else 1)
    return "<0.1" if centile < 50 else ">99.9"


def _change(
    name: str, value: float, earlier: Sequence[Mapping[str, Any]], decimals: int | None
) -> Cell:
    before = next((row for row in reversed(earlier) if not math.isnan(value_of(row, name))), None)
    if before is None:
        return Cell(BLANK)
    decimals = decimals_for(value, 3) if decimals is None else decimals
    since = "" if before is earlier[-1] else f"since {age(before['pma_weeks'])}"
    return Cell(number(value - before[name], decimals, signed=True), since)


def _track(score: Score, decimals: int | None) -> Cell:
    if math.isnan(value_of(score, "conditional_z")):
        return Cell(BLANK)
    expected = span(score["conditional_low"], score["conditional_high"], decimals)
    side = side_of(score, "conditional")
    return Cell(f"{_mark(side).text} ({expected})", style="marked") if side else Cell(expected)
