"""Quality by recording."""

from __future__ import annotations

from string import ascii_lowercase

import pandas as pd
import seaborn as sns

from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Section, Table
from studykit.reports.corrections import review_summary
from studykit.reports.patient.verdict import notes_of
from studykit.reports.results import ResultsFolder, records, text_of, value_of
from studykit.reports.study.tally import tally
from studykit.reports.study.trends import group_legend
from studykit.reports.wording import age, count, duration, label, number, sentence

MOST_LISTED = 150  # three pages
PLOTTED = ("usable_pct", "snr_db", "outlier_pct")
COLUMNS = {
    "n_beats": ("Beats", 0),
    "usable_pct": ("Usable (%)", 1),
    "outlier_pct": ("Outliers (%)", 1),
    "snr_db": ("SNR (dB)", 1),
    "timing_error_ms": ("Timing error (ms)", 2),
}


def quality_section(results: ResultsFolder) -> Section | None:
    table = results.table("measures")
    if not results.run["computed"]:
        return None
    blocks: list[Block] = [text] if (text := review_summary(table)) else []
    aged = table.dropna(subset="pma_weeks")
    if plotted := [name for name in PLOTTED if results.analysed[name].nunique() > 1]:
        blocks.append(_figure(results, aged, plotted))
    return Section("quality", "Quality by recording", [*blocks, *_tables(table)])


@style.drawing()
def _figure(results: ResultsFolder, table: pd.DataFrame, names: list[str]) -> Figure:
    canvas, axes = style.panels(len(names), legend=group_legend(results))
    pens, usable = style.pens(results.groups), table["status"] == "ok"
    for panel, name in zip(axes, names, strict=True):
        sns.scatterplot(
            table[usable],
            x="pma_weeks",
            y=name,
            hue="group",
            style="group",
            palette={group: pen.colour for group, pen in pens.items()},
            markers={group: pen.marker for group, pen in pens.items()},
            s=10,
            alpha=0.75,
            linewidth=0,
            legend=False,
            ax=panel,
        )
        panel.plot(table["pma_weeks"][~usable], table[name][~usable], "x", color=style.INK)
        style.label_axes(panel, style.AGE_LABEL, label(name))
    caption = "Each point is a recording." + " Crosses were excluded." * (not usable.all())
    return Figure("quality", style.to_svg(canvas), "Quality against age", caption)


def _tables(table: pd.DataFrame) -> list[Table]:
    columns = {
        name: look for name, look in COLUMNS.items() if name in table and table[name].count()
    }
    note = "Age is in weeks+days."
    note += " Outliers are far outliers among the intervals." * ("outlier_pct" in columns)
    remarks = pd.DataFrame(
        [(row["recording"], text) for row in records(table) for text in notes_of(row)],
        columns=["recording", "note"],
    )
    kinds = tally(remarks, "note")
    letters: dict[str, list[str]] = {}
    key: list[list[str | Cell]] = []
    for letter, (text, alike) in zip(ascii_lowercase, kinds, strict=False):
        key.append([letter, text, f"{alike['recording'].nunique():,}"])
        for name in alike["recording"].unique():
            letters.setdefault(name, []).append(letter)
    if len(table) > MOST_LISTED:
        note += (
            f" These are the {MOST_LISTED} poorest of {len(table):,}; measures.csv has them all."
        )
        order = table.assign(fine=(table["status"] == "ok") & table["arrhythmia"].isna())
        table = table.loc[
            order.sort_values(["fine", "usable_pct"]).index[:MOST_LISTED].sort_values()
        ]
    rows: list[list[str | Cell]] = []
    for row in records(table):
        verdict = Cell("Usable")
        if row["status"] != "ok":
            verdict = Cell(row["status"].capitalize(), sentence(row["reason"]), "marked")
        elif finding := text_of(row, "arrhythmia"):
            verdict = Cell("Rhythm finding", sentence(finding), "marked")
        figures = [number(value_of(row, name), digits) for name, (_, digits) in columns.items()]
        start = [row["recording"], age(row["pma_weeks"]), duration(row["duration_s"])]
        rows.append([*start, *figures, verdict, " ".join(letters.get(row["recording"], ()))])
    header = ["Recording", "Age", "Length", *(name for name, _ in columns.values())]
    align = f"wrr{'r' * len(columns)}ww"
    tables = [Table("Each recording", [*header, "Verdict", "Notes"], rows, align, note)]
    if key:
        rest = len(kinds) - len(key)
        more = f"measures.csv has {count(rest, 'rarer note')}." if rest else ""
        tables.append(
            Table("Notes on the recordings", ["", "Note", "Recordings"], key, "lwr", more)
        )
    return tables
