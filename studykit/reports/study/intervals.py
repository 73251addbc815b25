"""Cardiac time intervals by age bin, and single beats against the averaged beat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from studykit.measures import INTERVALS
from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Section, Table
from studykit.reports.results import UNGROUPED, ResultsFolder, records, rows_with
from studykit.reports.study.agreement import bland_altman
from studykit.reports.wording import BLANK, number, span, with_unit

NAMES = {"rr": "RR interval"} | INTERVALS
Row = list[str | Cell]


def intervals_section(results: ResultsFolder) -> Section | None:
    if not results.has("intervals_by_age") or results.table("intervals_by_age").empty:
        return None
    blocks: list[Block] = [
        "Each interval is measured on single beats and on the averaged beat of the same stretch. "
        "Recordings with a rhythm finding are left out."
    ]
    for place, group in enumerate(results.groups):
        whose = "" if group == UNGROUPED else f", {group} group"
        if len(bins := results.table("intervals_by_age", group=group)):
            blocks.append(_by_age(bins, whose))
        if len(paired := results.table("intervals_agreement", group=group)):
            blocks.append(_two_methods(paired, whose))
        if len(paired := paired[paired["measured"] > 1]):
            stem = "intervals-agreement" + f"-{place + 1}" * bool(place)
            blocks.append(_plots(results, paired, stem, whose))
    return Section("intervals", "Cardiac time intervals by age", blocks)


def _by_age(table: pd.DataFrame, whose: str) -> Table:
    table = table[table["recordings"] > 0]
    bins = records(table.drop_duplicates("age_bin"))
    rows: list[Row] = [
        ["Recordings (analysed)", "", *(f"{b['recordings']} ({b['analysed']})" for b in bins)]
    ]
    for interval in table["interval"].unique():
        found, name = records(rows_with(table, interval=interval)), NAMES[interval]
        if not any(row["measured"] or row["averaged_measured"] for row in found):
            rows.append([name, Cell("Not measured in any recording", "", "quiet", len(bins) + 1)])
            continue
        rows.append([name, Cell("Single beats", "detected"), *map(_single, found)])
        if interval != "rr":
            rows.append(["", "Averaged beat", *map(_averaged, found)])
    names = [b["age_bin"].replace("-", "–").capitalize() for b in bins]
    header = ["Completed weeks", "", *names]
    note = (
        "In ms. Single beats: mean (pooled within-recording SD; between-recording SD), then the "
        "recordings in which the interval was detected. Averaged beat: mean (between-recording SD)."
    )
    return Table(f"Intervals by age{whose}", header, rows, "wl" + "c" * len(bins), note)


def _single(row: Mapping[str, Any]) -> Cell:
    detected = f"{row['measured']} ({number(row['detection_pct'], 0)}%)"
    if not row["measured"]:
        return Cell(BLANK, detected)
    spreads = f"{number(row['within_sd_ms'], 1)}; {number(row['between_sd_ms'], 1)}"
    return Cell(f"{number(row['mean_ms'], 0)} ({spreads})", detected)


def _averaged(row: Mapping[str, Any]) -> str:
    if not row["averaged_measured"]:
        return BLANK
    return f"{number(row['averaged_mean_ms'], 0)} ({number(row['averaged_between_sd_ms'], 1)})"


def _two_methods(table: pd.DataFrame, whose: str) -> Table:
    rows: list[Row] = []
    for row in records(table):
        bias = number(row["bias_ms"], 1, signed=True)
        interval = span(row["bias_ci_low_ms"], row["bias_ci_high_ms"], 1, signed=True)
        rows.append(
            [
                NAMES[row["interval"]],
                f"{row['measured']}",
                f"{number(row['mean_ms'], 1)} ({number(row['within_sd_ms'], 1)})",
                number(row["averaged_mean_ms"], 1),
                with_unit(number(row["difference_pct"], 1, signed=True), "%"),
                bias if interval == BLANK else f"{bias} ({interval})",
                span(row["limit_low_ms"], row["limit_high_ms"], 1, signed=True),
            ]
        )
    header = ["Interval", "n", "Single beats (SD)", "Averaged beat", "Difference"]
    header += ["Bias (95% CI)", "Limits of agreement"]
    note = (
        "In ms, over the recordings with both values. The SD is from beat to beat. The difference "
        "is the mean of 100 (averaged − single) / averaged, equation 1 of Alleva et al., whose own "
        "table prints the opposite sign. The bias is averaged minus single."
    )
    return Table(f"Single beats against the averaged beat{whose}", header, rows, "wrrrrrr", note)


@style.drawing()
def _plots(results: ResultsFolder, table: pd.DataFrame, stem: str, whose: str) -> Figure:
    group = table["group"].iloc[0]
    rows = results.table("measures", status="ok", group=group)
    if "arrhythmia" in rows:
        rows = rows[rows["arrhythmia"].isna()]
    columns = 4 if len(table) > 6 else None
    canvas, axes = style.panels(len(table), columns=columns, titled=True)
    for panel, row in zip(axes, records(table), strict=True):
        # The plan may have left the two columns out of measures.csv.
        pair = rows.reindex(columns=[f"{row['interval']}_ms", f"{row['interval']}_avg_ms"]).dropna()
        single, averaged = pair.iloc[:, 0], pair.iloc[:, 1]
        lines = row["bias_ms"], row["limit_low_ms"], row["limit_high_ms"]
        pen = style.pens(results.groups)[group]
        bland_altman(panel, (single + averaged) / 2, averaged - single, lines, pen)
        style.label_axes(panel, "Mean of both (ms)", "Difference (ms)", NAMES[row["interval"]])
    caption = (
        "Averaged beat minus single beats, a point for each recording. The solid line is the bias, "
        "and the dashed lines are the 95% limits of agreement."
    )
    return Figure(
        stem, style.to_svg(canvas), f"Bland-Altman plots of the intervals{whose}", caption
    )
