"""The study report, and the files that are made from its parts."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from studykit.files import safe_names, write_file
from studykit.measures import describe
from studykit.reports.blocks import Figure, Points, Section, Table, blocks_in
from studykit.reports.document import to_html, write_document
from studykit.reports.results import UNGROUPED, ResultsFolder
from studykit.reports.study.agreement import agreement_section
from studykit.reports.study.calibration import calibration_section
from studykit.reports.study.cases import case_findings, cases_section
from studykit.reports.study.chart_book import draw_charts, write_chart_book
from studykit.reports.study.chart_methods import chart_methods
from studykit.reports.study.charts import charts_section, equations_section
from studykit.reports.study.diagnostics import blanks_section, checks_section
from studykit.reports.study.effects import Model, fitted_models
from studykit.reports.study.findings import findings
from studykit.reports.study.intervals import intervals_section
from studykit.reports.study.limits import limits
from studykit.reports.study.methods import methods_content, provenance_section
from studykit.reports.study.outcomes import outcome_findings, outcomes_section
from studykit.reports.study.quality import quality_section
from studykit.reports.study.recordings import recordings_section
from studykit.reports.study.trends import trends_section
from studykit.reports.word import write_word
from studykit.reports.wording import count, listed, span


def write_study_report(results: ResultsFolder, stem: Path, patient_reports: bool = True) -> None:
    """Beside the report go figures/, tables.docx and charts.pdf. The HTML links to the
    `patient_reports`, if there will be any."""
    models = fitted_models(results)
    main = results.leading(models or results.run["measures"])
    charts = draw_charts(results)
    opening = _findings(results, [models[name] for name in main if name in models], len(models))
    body = _present(
        recordings_section(results, main),
        outcomes_section(results),
        cases_section(results),
        trends_section(results, models, main),
        intervals_section(results),
        agreement_section(results),
        charts_section(results, charts),
        quality_section(results),
    )
    appendix = _present(
        checks_section(results, models, main),
        calibration_section(results),
        equations_section(results),
        blanks_section(results),
        provenance_section(results),
    )
    sections, look = [opening, *body, *appendix], results.look
    figures = [*blocks_in(sections, Figure), *(f for c in charts for f in (c.figure, c.bare))]
    for name, svg in {figure.name: figure.svg for figure in figures}.items():
        write_file(stem.parent / "figures" / f"{name}.svg", svg)
    title, simulated = look.title or _title(results), results.run["simulated"]
    content = {
        "title": title,
        "heading": "Study report",
        "simulated": simulated,
        "byline": _byline(results),
        "findings": opening,
        "limits": limits(results, models),
        "body": body,
        "methods": methods_content(results, models),
        "chart_methods": chart_methods(results),
        "appendix": appendix,
        "patients": _patient_links(results) if patient_reports else [],
        "chart_book": bool(charts),
    }
    write_word(
        stem.parent / "tables.docx",
        title=title,
        tables=list(blocks_in(sections, Table)),
        methods_html=to_html("methods.html", look, **content),
        paper=look.paper,
        simulated=simulated,
    )
    write_document(stem, "study.html", look, **content)
    if charts:
        write_chart_book(results, charts, stem.parent / "charts.pdf", title)


def _findings(results: ResultsFolder, leading: Sequence[Model], modelled: int) -> Section:
    """An outcome or a group of cases is what such a study is about, so those come first."""
    parts = (
        ("outcome", "The outcome", outcome_findings(results)),
        ("cases", "Cases on the charts", case_findings(results)),
    )
    first = [Section(f"findings-{name}", title, [Points(p)]) for name, title, p in parts if p]
    opening, *rest = findings(results, leading, modelled)
    if first and not leading:
        rest = [opening] if len(results.table("model_summary")) else []
        opening = "Ranges in brackets are confidence intervals."
    return Section("findings", "Findings", [opening, *first, *rest])


def _patient_links(results: ResultsFolder) -> list[tuple[str, str]]:
    stems = safe_names(results.table("measures")["subject"])
    return [(subject, f"patients/{quote(stem)}.html") for subject, stem in stems.items()]


def _present(*sections: Section | None) -> list[Section]:
    return [section for section in sections if section]


def _title(results: ResultsFolder) -> str:
    families = {describe(name).family for name in results.run["measures"]}
    if families <= {"other"}:
        return "Development with postmenstrual age"
    who = {"fetal", "neonatal"} & set(results.groups)
    return f"{' and '.join(sorted(who))} heart development".strip().capitalize()


def _byline(results: ResultsFolder) -> str:
    rows = results.analysed
    if rows.empty:
        return f"{count(len(results.table('measures')), 'recording')} entered, none analysed"
    text = f"{count(len(rows), 'recording')} of {count(rows['subject'].nunique(), 'subject')}"
    sizes = rows.groupby("group")["subject"].nunique()
    if set(sizes.index) != {UNGROUPED}:
        text += f" ({listed((f'{sizes[g]} {g}' for g in results.groups if g in sizes), most=4)})"
    low, high = rows["pma_weeks"].agg(["min", "max"])
    ages = span(low, high, 1) if high > low else f"{low:.1f}"
    return f"{text} at {ages} weeks of postmenstrual age"
