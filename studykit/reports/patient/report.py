"""The patient report."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from studykit.measures import describe
from studykit.reports.document import write_document
from studykit.reports.patient.evidence import evidence_figure
from studykit.reports.patient.intervals import intervals_table
from studykit.reports.patient.paths import paths_figure
from studykit.reports.patient.record import Patient
from studykit.reports.patient.summary import headline, measures_table, visits_table
from studykit.reports.patient.verdict import verdict_of
from studykit.reports.results import UNGROUPED, read_evidence
from studykit.reports.wording import age, count, listed, sentence, span


def write_patient_report(patient: Patient, stem: Path) -> None:
    latest, evidence = patient.latest, read_evidence(patient.latest.evidence)
    usable = latest.row["status"] == "ok"
    write_document(
        stem,
        "patient.html",
        patient.look,
        title=patient.subject,
        heading="Patient report",
        simulated=patient.simulated,
        study=patient.look.title,
        byline=_byline(patient),
        headline=headline(patient),
        visits=visits_table(patient),
        measures=measures_table(patient) if usable and patient.measures else None,
        latest={**latest.row, "age": age(latest.row["pma_weeks"])},
        paths=paths_figure(patient),
        computed=patient.computed,
        verdict=verdict_of(latest.row, evidence),
        evidence=evidence_figure(latest, evidence, patient.plan.variability)
        if patient.computed
        else None,
        intervals=intervals_table(latest),
        reference=_reference(patient),
        glossary=[describe(name) for name in patient.measures] if usable else [],
    )


def _byline(patient: Patient) -> str:
    ages = list(dict.fromkeys(map(age, patient.visits["pma_weeks"].dropna())))
    when = ""
    if ages:
        when = f" from {ages[0]} to {ages[-1]}" if len(ages) > 1 else f" at {ages[0]}"
        when += " weeks of postmenstrual age"
    return count(len(patient.visits), "recording") + when


def _covariates(charts: pd.DataFrame) -> str:
    cells = charts["covariates"].dropna() if "covariates" in charts else ()
    names = (part.partition(" = ")[0] for cell in cells for part in cell.split("; "))
    return listed(describe(name).label for name in dict.fromkeys(names))


def _reference(patient: Patient) -> list[str]:
    """What the charts that apply to this patient rest on."""
    groups = {*patient.scores["chart_group"].dropna()} or {*patient.visits["group"]}
    charts = patient.charts[patient.charts["group"].isin(groups)]
    if patient.charts.empty:
        return ["The plan builds no normality chart, so no value is compared with a reference."]
    if charts.empty:
        return ["The reference has no chart for this patient’s group."]
    parts = []
    for group, rows in charts.groupby("group", sort=False):
        whose = "" if group == UNGROUPED else f" {group}"
        fitted = rows[rows["status"] == "ok"]
        if fitted.empty:
            why = sentence(rows["reason"].mode().get(0))
            said = why in " ".join(headline(patient))
            parts.append(f"There is no{whose} chart. {'' if said else why}".strip())
            continue
        given = (fitted["source"] == "reference").any()
        upto = "up to " if fitted["subjects"].nunique() > 1 or fitted["n"].nunique() > 1 else ""
        text = (
            f"The{whose} charts come from {'a separate reference' if given else 'this study'}: "
            f"{upto}{count(fitted['n'].max(), 'recording')} of "
            f"{count(fitted['subjects'].max(), 'subject')}, at "
            f"{span(fitted['min_weeks'].min(), fitted['max_weeks'].max(), 1)} weeks."
        )
        if given and patient.simulated_charts:
            text += " They were built from simulated data, and say nothing about real patients."
        if (least := fitted["subjects"].min()) < fitted["subjects"].max():
            text += f" The smallest rests on {count(least, 'subject')}."
        if least < patient.plan.charts.caution_subjects:
            text += " With so few, the outer centiles are imprecise."
        if names := _covariates(fitted):
            text += f" The ranges allow for each recording’s {names}."
        parts.append(text)
    if patient.scores["in_reference"].eq(True).any():
        parts.append(
            "This patient is part of the reference, and is scored on charts fitted without them. "
            "The expected ranges therefore differ a little from the curves drawn."
        )
    return parts
