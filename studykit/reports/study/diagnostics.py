"""The checks beside the models, and whatever could not be computed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress

import pandas as pd

from studykit.measures import describe
from studykit.reports import style
from studykit.reports.blocks import Block, Cell, Figure, Section, Table
from studykit.reports.results import UNGROUPED, ResultsFolder, value_of
from studykit.reports.study.effects import Model, term_label
from studykit.reports.study.findings_wording import both_answers
from studykit.reports.study.tally import tally
from studykit.reports.study.trends import group_legend
from studykit.reports.wording import BLANK, age, count, label, number, p_value

MOST_ROWS = 20
LARGEST_RESIDUAL = 6
Row = list[str | Cell]


def checks_section(
    results: ResultsFolder, models: Mapping[str, Model], main: Sequence[str]
) -> Section | None:
    if not (leading := [models[name] for name in main if name in models]):
        return None
    tables = [
        _checks(results, leading),
        _second_answers(models.values()),
        _cautions(results),
        _downweighted(results, models),
    ]
    blocks: list[Block] = [table for table in tables if table.rows]
    return Section("checks", "Model checks", [*blocks, _residuals(results, leading)])


def blanks_section(results: ResultsFolder) -> Section | None:
    missing = results.table("missing")
    missing = missing[
        missing["recording"].isin(results.table("measures", status="ok")["recording"])
    ]
    omitted = results.table("model_omissions").dropna(subset="term")
    whole = results.table("model_omissions").loc[lambda rows: rows["term"].isna()]
    unfitted = results.table("model_summary", status="not_fitted")
    rows: list[str | Row] = []

    def add(heading: str, table: pd.DataFrame, how_many: str = "") -> None:
        reasons = tally(table, "reason")
        rows.extend([heading] if reasons else [])
        for reason, alike in reasons[:MOST_ROWS]:
            where = count(alike[how_many].nunique(), how_many) if how_many else ""
            rows.append([Cell(reason, where, "half"), _names(alike["measure"])])
        if rest := len(reasons[MOST_ROWS:]):
            rows.append([Cell(f"And {count(rest, 'rarer reason')}.", style="quiet", span=2)])

    add("Measures of usable recordings", missing, "recording")
    add("Models", unfitted)
    add("Separate-slopes models", whole[~whole["measure"].isin(unfitted["measure"])])
    for term, table in omitted.groupby("term"):
        add(f"Model term: {term_label(term)}", table)
    mixed = results.table("model_summary", status="ok").dropna(subset="mixed_reason")
    add("Mixed-model checks", mixed.assign(reason=mixed["mixed_reason"]))
    for group, table in results.table("charts", status="not_fitted").groupby("group"):
        add("Charts" + f", {group} group" * (group != UNGROUPED), table)
    if not rows:
        return None
    note = "missing.csv, model_omissions.csv and charts.csv give every reason in full."
    table = Table("Reasons for blanks", ["Reason", "Measures"], rows, "ww", note)
    return Section("blanks", "What could not be computed", [table])


def _names(measures: Iterable[str], most: int = 5) -> str:
    """Labels can hold commas, so semicolons part them."""
    names = [describe(name).label for name in dict.fromkeys(measures)]
    if len(names) > most + 1:
        names[most:] = [f"and {len(names) - most} more"]
    return "; ".join(names)


def _checks(results: ResultsFolder, models: Sequence[Model]) -> Table:
    rows: list[Row] = []
    for model in models:
        summary = model.summary
        shifts = results.table("model_mixed", measure=model.measure)
        overlap = results.table("comparisons", measure=model.measure)["overlap_pct"]
        rows.append(
            [
                label(model.measure),
                number(summary["scale"]) + " (log)" * (summary["transform"] == "log"),
                number(summary["downweighted"], 0),
                p_value(summary["curvature_p"]),
                p_value(value_of(summary, "visits_p")),
                number(summary["mixed_icc"], 2),
                number(float(shifts["shift_se"][shifts["term"] != "intercept"].abs().max()), 1),
                number(float(overlap.min()), 0),
            ]
        )
    meanings = {
        "Measure": "",
        "Residual SD": "",
        "Down-weighted": "",
        "Curvature p": "Curvature: the test of an added term in squared age.",
        "Visits p": "Visits: the test that their number and end do not depend on the values.",
        "ICC": "ICC: the share of variance between subjects in a mixed model.",
        "Shift (SE)": "Shift: the mixed model’s largest departure from a robust estimate.",
        "Overlap (%)": "Overlap: the recordings at ages that both groups cover.",
    }
    used = [any(cell != BLANK for cell in column) for column in zip(*rows, strict=True)]
    header, *rows = (list(compress(row, used)) for row in (meanings, *rows))
    note = " ".join(filter(None, compress(meanings.values(), used)))
    return Table("Checks of the main models", header, rows, "w" + "r" * (len(header) - 1), note)


def _second_answers(models: Iterable[Model]) -> Table:
    rows: list[Row] = [
        ["" if index else describe(model.measure).label, both_answers(model, doubt)]
        for model in models
        for index, doubt in enumerate(model.doubts)
    ]
    note = "model_checks.csv holds every second analysis, whether or not it changed a conclusion."
    return Table(
        "Conclusions that depend on the analysis", ["Measure", "Both answers"], rows, "ww", note
    )


def _cautions(results: ResultsFolder) -> Table:
    table = results.table("model_summary").dropna(subset="caution")[["measure", "caution"]]
    split = table.assign(caution=[_sentences(text) for text in table["caution"]])
    cautions = tally(split.explode("caution", ignore_index=True), "caution")
    rows: list[Row] = [
        [Cell(text, style="half"), _names(alike["measure"], 8)] for text, alike in cautions
    ]
    return Table("Cautions, over all models", ["Caution", "Measures"], rows[:MOST_ROWS], "ww")


def _sentences(text: str) -> list[str]:
    return [part.rstrip(".") for part in text.split(". ")]


def _downweighted(results: ResultsFolder, models: Mapping[str, Model]) -> Table:
    weights = results.table("model_weights", downweighted=True)
    main = {name: model.summary["model"] for name, model in models.items()}
    weights = weights[weights["model"].to_numpy() == weights["measure"].map(main).to_numpy()]
    each = sorted(weights.groupby("recording"), key=lambda entry: -len(entry[1]))
    rows: list[Row] = [
        [name, age(found["pma_weeks"].iloc[0]), f"{len(found)}", _names(found["measure"], 3)]
        for name, found in each[:MOST_ROWS]
    ]
    note = (
        f"A recording is down-weighted if its weight is below {results.plan.models.low_weight:g}."
    )
    if len(each) > MOST_ROWS:
        note += f" These are the {MOST_ROWS} most affected of {len(each)}; see model_weights.csv."
    header = ["Recording", "Age", "Models", "Measures"]
    return Table("Down-weighted recordings", header, rows, "wrrw", note)


@style.drawing()
def _residuals(results: ResultsFolder, models: Sequence[Model]) -> Figure:
    canvas, axes = style.panels(
        len(models), columns=4, row_in=1.42, legend=group_legend(results), titled=True
    )
    for panel, model in zip(axes, models, strict=True):
        rows = results.table("model_weights", measure=model.measure, model=model.summary["model"])
        panel.axhline(0, color=style.GREY, linewidth=0.6)
        for group, pen in style.pens(results.groups).items():
            own = rows[rows["group"] == group]
            residuals = own["residual"].clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
            panel.plot(own["pma_weeks"], residuals, **pen.points, ms=2.2, mew=0, alpha=0.75)
        style.label_axes(panel, "Age (weeks)", "Residual (SD)", describe(model.measure).label)
    caption = f"In SDs, drawn within ±{LARGEST_RESIDUAL}. A bend or a funnel shows poor fit."
    return Figure("residuals", style.to_svg(canvas), "Residuals of the main models", caption)
