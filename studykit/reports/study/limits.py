"""The limits that apply to this cohort."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from studykit.measures import describe
from studykit.reports.blocks import Point
from studykit.reports.patient.verdict import KINDS
from studykit.reports.results import UNGROUPED, ResultsFolder, read_evidence, records
from studykit.reports.study.effects import Model
from studykit.reports.study.timing import timing_limits
from studykit.reports.wording import count, listed, number

FEW_SUBJECTS = 20  # below this a group's interval rests on a poorly known spread
LITTLE_OVERLAP_PCT = 50
NARROW_AGES_WEEKS = 4
MANY_LOST_PCT = 20
COARSE_HZ = 500  # below this, sampling error shows in RMSSD, HF power and entropy
DEVICE_COLUMNS = ("device", "system", "site")


def limits(results: ResultsFolder, models: Mapping[str, Model]) -> list[Point]:
    found = [
        *_size(results),
        *_ages(results),
        *_devices(results),
        *timing_limits(results),
        *_losses(results),
        *_charts(results),
    ]
    alpha = 1 - results.plan.models.confidence
    if curved := [name for name, model in models.items() if model.summary["curvature_p"] < alpha]:
        names = listed((describe(name).label for name in curved), most=4)
        text = f"A straight line may not describe {names}. See the model checks in the appendix."
        found.append(Point("Curved trends.", text))
    return found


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
        if (overlap := rows["overlap_pct"].median()) < LITTLE_OVERLAP_PCT:
            yield Point(
                "Little overlap in age.",
                f"Of the {rows['baseline_group'].iloc[0]} and {group} recordings, "
                f"{number(overlap, 0)}% are at ages that both groups cover. Their difference "
                "therefore rests on the fitted lines being right.",
            )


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
