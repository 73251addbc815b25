"""The limits that apply to this cohort."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from studykit.measures import describe
from studykit.reports.blocks import Point
from studykit.reports.patient.verdict import KINDS
from studykit.reports.results import UNGROUPED, ResultsFolder, read_evidence, records, value_of
from studykit.reports.study.effects import Model
from studykit.reports.study.timing import timing_limits
from studykit.reports.wording import count, listed, number

FEW_SUBJECTS = 20  # below this a group's interval rests on a poorly known spread
LITTLE_OVERLAP_PCT = 50
NARROW_AGES_WEEKS = 4
MANY_LOST_PCT = 20
COARSE_HZ = 500  # below this, sampling error shows in RMSSD, HF power and entropy
CURVED_P = 0.01  # as the models' own check
VISITS_P = 0.01  # shared among the measures
FAMILY_COLUMN = re.compile(r"(mother|maternal|family|pregnancy|twin_?pair|pair)(_?(id|no|code))?")
DEVICE_COLUMNS = ("device", "system", "site")


def limits(results: ResultsFolder, models: Mapping[str, Model]) -> list[Point]:
    return [
        *_size(results),
        *_ages(results),
        *_related(results),
        *_models(models),
        *_impossible(results),
        *_devices(results),
        *timing_limits(results),
        *_losses(results),
        *_charts(results),
    ]


def _of(group: str) -> str:
    return "the cohort" if group == UNGROUPED else f"the {group} group"


def _size(results: ResultsFolder) -> Iterator[Point]:
    subjects = results.analysed.groupby("group")["subject"].nunique()
    if few := [f"{n} in {_of(group)}" for group, n in subjects.items() if n < FEW_SUBJECTS]:
        yield Point(
            "Few subjects.",
            f"The analysed subjects number {listed(few)}. Intervals are wide, and one subject can "
            "move a result.",
        )


def _ages(results: ResultsFolder) -> Iterator[Point]:
    if len(results.analysed) < 2:
        return
    spans = results.analysed.groupby("group")["pma_weeks"].agg(["min", "max"])
    for group, low, high in spans.itertuples():
        if high - low < NARROW_AGES_WEEKS:
            where = f"lies between {low:.1f} and {high:.1f}" if high > low else f"is at {low:.1f}"
            text = f"Every recording of {_of(group)} {where} weeks, which says little of a trend."
            yield Point("A narrow range of ages.", text)
    comparisons = results.table("comparisons").dropna(subset="overlap_pct")
    for group, rows in comparisons.groupby("group"):
        if not (overlap := rows["overlap_pct"].median()):
            yield Point(
                "No common ages.",
                f"The {rows['baseline_group'].iloc[0]} and {group} groups were seen at different "
                "ages, so a difference between them cannot be told from the effect of age.",
            )
        elif overlap < LITTLE_OVERLAP_PCT:
            yield Point(
                "Little overlap in age.",
                f"Of the {rows['baseline_group'].iloc[0]} and {group} recordings, "
                f"{number(overlap, 0)}% are at ages that both groups cover. Their difference "
                "therefore rests on the shape of the fitted trend.",
            )


def _related(results: ResultsFolder) -> Iterator[Point]:
    """Only the models can allow for twins or sites, and only when they are told."""
    rows, cluster = results.analysed, results.plan.models.cluster
    tables = {"cases": "the comparisons of cases", "outcomes": "the outcome analyses"}
    if not cluster:
        tables = {"model_summary": "the models"} | tables
    unaware = [
        what for name, what in tables.items() if results.has(name) and len(results.table(name))
    ]
    if not unaware:
        return
    columns = (name for name in rows if name == cluster or FAMILY_COLUMN.fullmatch(name.lower()))
    for column in columns:
        sizes = rows.groupby(column)["subject"].nunique()
        if related := sizes[sizes > 1].sum():
            yield Point(
                "Related subjects.",
                f"{related} subjects share their {column} with another, but {listed(unaware)} take "
                "them as independent, so intervals may be too narrow."
                + f' Set cluster = "{column}".'
                * ("the models" in unaware),
            )
            break


def _names(models: Iterable[Model]) -> str:
    return listed((describe(model.measure).label for model in models), most=4)


def _models(models: Mapping[str, Model]) -> Iterator[Point]:
    def selective(model: Model) -> bool:
        changed = any(doubt.check == "mixed" for doubt in model.doubts)
        return value_of(model.summary, "visits_p") < (0.05 if changed else VISITS_P / len(models))

    if chosen := list(filter(selective, models.values())):
        pooled = any(model.summary["method"] == "mm" for model in chosen)
        yield Point(
            "Visits depend on the values.",
            f"How often or how long subjects were seen is related to {_names(chosen)}, as with "
            "discharge or recall. "
            + (
                'That biases a fit to pooled visits; a mixed model (method = "robust_mixed") holds'
                if pooled
                else "The mixed models hold"
            )
            + " if the decision rested on values that were recorded.",
        )
    if curved := [model for model in models.values() if model.summary["curvature_p"] < CURVED_P]:
        text = f'A straight line may not describe {_names(curved)}; trend = "spline" fits a curve.'
        yield Point("Curved trends.", text)
    if doubted := [model for model in models.values() if model.doubts]:
        yield Point(
            "Conclusions that depend on the analysis.",
            f"Another method, trend or scale changes a conclusion for {_names(doubted)}. The model "
            "checks in the appendix give both answers.",
        )


def _impossible(results: ResultsFolder) -> Iterator[Point]:
    if rows := records(results.table("impossible")) if results.has("impossible") else []:
        each = (
            f"{describe(row['measure']).label} of {row['value']:g} in {row['recording']}"
            for row in rows
        )
        text = f"These were left out of models and charts: {listed(each, most=4)}."
        yield Point("Impossible values.", text)


def _devices(results: ResultsFolder) -> Iterator[Point]:
    rows = results.analysed
    if rows.empty:
        return
    rates = pd.Series(
        [
            read_evidence(results.recording_file(name, "evidence", ".json")).get("fs_hz")
            for name in rows["recording"]
        ],
        rows.index,
        float,
    )
    sources = {
        "the kind of recording": rows["kind"].map(lambda kind: KINDS.get(kind, kind))
        if "kind" in rows
        else None,
        **{f"the {name}": rows[name] for name in DEVICE_COLUMNS if name in rows},
        "the sampling rate": rates.map(lambda hz: f"{hz:g} Hz", na_action="ignore"),
    }
    for what, column in sources.items():
        if column is None:
            continue
        used = column.dropna().astype(str).groupby(rows["group"]).agg(lambda c: tuple(sorted({*c})))
        if used.nunique() > 1:
            each = "; ".join(f"{group}: {listed(names, most=3)}" for group, names in used.items())
            yield Point(
                "Groups recorded with different devices.",
                f"{what.capitalize()} differs between groups ({each}). A difference between groups "
                "can come from the equipment as well as from the heart.",
            )
            break
    if coarse := int((rates < COARSE_HZ).sum()):
        yield Point(
            "Coarse sampling.",
            f"The sampling rate is below {COARSE_HZ} Hz in {count(coarse, 'recording')}, which "
            "adds error to beat-to-beat measures.",
        )


def _losses(results: ResultsFolder) -> Iterator[Point]:
    table = results.table("measures")
    lost = (table["status"] != "ok").groupby(table["group"]).agg(["sum", "count"])
    if many := [
        f"{gone} of {total} in {_of(group)}"
        for group, gone, total in lost.itertuples()
        if 100 * gone >= MANY_LOST_PCT * total
    ]:
        yield Point(
            "Many recordings lost.",
            f"Those that failed or were excluded number {listed(many)}. The rest may not be "
            "typical.",
        )


def _charts(results: ResultsFolder) -> Iterator[Point]:
    least = results.plan.charts.caution_subjects
    sizes = results.table("charts", status="ok").groupby("group", as_index=False)["subjects"].max()
    if small := [
        f"{row['subjects']:.0f} subjects" + f" ({row['group']})" * (row["group"] != UNGROUPED)
        for row in records(sizes)
        if row["subjects"] < least
    ]:
        yield Point(
            "A small reference.",
            f"The charts rest on at most {listed(small)}. With fewer than {least}, the outer "
            "centiles are imprecise.",
        )
