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
from studykit.study.charts.roles import is_selected, population

MOST_VISITS = 12
LONGEST_REASON = 200
Row = list[str | Cell]
Score = Mapping[str, Any]


def side_of(score: Score, prefix: str = "expected") -> str:
    """`above`, `below` or nothing, against the chart's range or the `conditional` one."""
    if value_of(score, "value") > value_of(score, f"{prefix}_high"):
        return "above"
    return "below" if value_of(score, "value") < value_of(score, f"{prefix}_low") else ""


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
    scored = [name for name in patient.measures if _is_placed(scores.get(name, {}))]
    which = (
        "latest" if row["recording"] == patient.visits["recording"].iloc[-1] else "latest usable"
    )
    when = "" if math.isnan(row["pma_weeks"]) else f", at {age(row['pma_weeks'])} weeks"
    if not scored:
        return [
            f"At the {which} visit{when}, no measure has an expected range. {_usual_why(scores)}"
        ]
    outside = [f"{describe(n).label} ({side})" for n in scored if (side := side_of(scores[n]))]
    whom, warning = _compared_with(patient, scores[scored[0]]["chart_group"])
    opening = f"At the {which} visit{when}, "
    if outside:
        verb = "lies" if len(outside) == 1 else "lie"
        opening += f"{len(outside)} of {count(len(scored), 'scored measure')} {verb} outside the "
        opening += f"expected range for {whom}: {listed(outside)}."
    else:
        some = "the one scored measure lies" if len(scored) == 1 else "all {} scored measures lie"
        opening += f"{some.format(len(scored))} within the expected range for {whom}."
    centiles = patient.plan.charts.centiles
    share = 1 - (centiles[-1] - centiles[0]) / 100
    chance = (
        f"▲ and ▼ mark a value above or below that range, which runs from the "
        f"{ordinal(centiles[0])} to the {ordinal(centiles[-1])} centile. It leaves out "
        f"{100 * share:.3g}% of reference values, so chance alone gives "
        f"{number(share * len(scored), 1 if share * len(scored) >= 0.1 else 2)} such marks among "
        f"{count(len(scored), 'measure')} on average."
    )
    if len(scored) > 1:
        chance += (
            f" If the measures were independent, {100 * (1 - (1 - share) ** len(scored)):.0f}% of "
            "typical patients would have at least one."
        )
    return [opening, chance + warning]


def visits_table(patient: Patient) -> Table:
    visits = records(patient.visits)
    grouped = any(row["group"] != UNGROUPED for row in visits)
    columns = {"Age (weeks+days)": "l", "Recording": "w"} | ({"Group": "w"} if grouped else {})
    beats = patient.computed and patient.visits["n_beats"].notna().any()
    if patient.computed:
        columns |= {"Kind": "w", "Length": "r"} | ({"Beats": "r"} if beats else {})
    columns["Result"] = "w"
    rows: list[Row] = []
    for row in visits[-MOST_VISITS:]:
        cells: Row = [age(row["pma_weeks"]), row["recording"], *[row["group"]] * grouped]
        if patient.computed:
            kind = KINDS.get(text_of(row, "kind"), BLANK)
            cells += [
                kind[0].upper() + kind[1:],
                duration(row["duration_s"]),
                *([number(row["n_beats"], 0)] if beats else []),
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
    placed = any(map(_is_placed, scores.values()))
    tracked = any(not math.isnan(value_of(score, "conditional_z")) for score in scores.values())
    header: Row = ["Measure", "Value"]
    if placed:
        limits = f"{ordinal(centiles[0])} to {ordinal(centiles[-1])} centile"
        header += ["", Cell("Expected range", limits), "Centile", "z"]
    if earlier:
        header.append(Cell("Change", "since last visit"))
    if tracked:
        header += [Cell("Own track", "given earlier visits"), Cell("z", "conditional")]
    rows: list[Row] = []
    reasons: dict[str, list[str]] = {}
    for name in patient.measures:
        value, score = value_of(latest.row, name), scores.get(name, {})
        if math.isnan(value):
            why = shortened(sentence(latest.missing.get(name)), LONGEST_REASON)
            reasons.setdefault(f"not measured. {why}", []).append(name)
            continue
        width = value_of(score, "expected_high") - value_of(score, "expected_low")
        decimals = max(decimals_for(width, 2), decimals_for(value, 2)) if width > 0 else None
        side = side_of(score)
        cells: Row = [
            label(name),
            Cell(number(value, decimals), style="marked" if side else "strong"),
        ]
        if placed:
            low, high = (value_of(score, f"expected_{end}") for end in ("low", "high"))
            expected = span(low, high, decimals)
            cells += [_mark(side), expected, _centile(score), _z(score, "z")]
        if math.isnan(value_of(score, "z")) and (placed or _why(score) != _usual_why(scores)):
            reasons.setdefault(f"no z-score. {_why(score)}", []).append(name)
        if earlier:
            cells.append(_change(name, value, earlier, decimals))
        if tracked:
            cells += [_track(score, decimals), _z(score, "conditional_z")]
        rows.append(cells)
    notes = [f"{listed(describe(n).label for n in names)}: {why}" for why, names in reasons.items()]
    if placed:
        notes.append("z is the distance from the median, in SDs of a normal distribution.")
    if earlier:
        notes.append(f"The change is since {age(earlier[-1]['pma_weeks'])} weeks, unless stated.")
    if tracked:
        notes.append(
            "The own track is the range expected of this patient, given their earlier visits in "
            "the same group, and the conditional z is the place in it; chance marks as many there."
        )
    align = "wr" + "lcrr" * placed + "r" * bool(earlier) + "cr" * tracked
    return Table("", header, rows, align, " ".join(notes))


def _is_placed(score: Score) -> bool:
    """It has a value and a range. One beyond the end of the chart's scale has no z."""
    return not math.isnan(value_of(score, "value") + value_of(score, "expected"))


def _why(score: Score) -> str:
    return shortened(
        sentence(text_of(score, "reason") or "the plan builds no chart"), LONGEST_REASON
    )


def _usual_why(scores: Mapping[str, Score]) -> str:
    reasons = [_why(score) for score in scores.values() if not math.isnan(score["value"])]
    return max(reasons, key=reasons.count) if reasons else _why(next(iter(scores.values()), {}))


def _z(score: Score, column: str) -> str:
    return number(value_of(score, column), 2, signed=True)


def _compared_with(patient: Patient, group: str) -> tuple[str, str]:
    """Whom the latest visit is compared with, and a warning if they need not be healthy."""
    if (patient.charts["source"] == "reference").any():
        return "a separate reference" + f" (its {group} group)" * (group != UNGROUPED), ""
    whom, settings = population(group, patient.plan.charts), patient.plan.charts
    if is_selected(group, settings):
        return whom, ""
    return whom, (
        f" This study names no healthy reference, so “expected” means usual for {whom}, and not "
        "necessarily normal."
    )


def _result(row: Mapping[str, Any]) -> Cell:
    if row["status"] != "ok":
        why = shortened(sentence(row["reason"]), LONGEST_REASON)
        return Cell(row["status"].capitalize(), why, "marked")
    if finding := text_of(row, "arrhythmia"):
        return Cell("Rhythm finding", shortened(sentence(finding), LONGEST_REASON), "marked")
    return Cell("Usable", sentence(row["reason"]))


def _mark(side: str) -> Cell:
    return Cell({"above": "▲\u00a0High", "below": "▼\u00a0Low", "": ""}[side], style="marked")


def _centile(score: Score) -> str:
    if math.isnan(centile := value_of(score, "centile")):
        return BLANK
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
