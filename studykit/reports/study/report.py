"""The study report, and its figures as files."""

from __future__ import annotations

from pathlib import Path

from studykit.files import write_file
from studykit.measures import describe
from studykit.reports.blocks import Section, figures_in
from studykit.reports.document import write_document
from studykit.reports.results import UNGROUPED, ResultsFolder
from studykit.reports.study.agreement import agreement_section
from studykit.reports.study.calibration import calibration_section
from studykit.reports.study.charts import charts_section, equations_section
from studykit.reports.study.diagnostics import blanks_section, checks_section
from studykit.reports.study.effects import fitted_models
from studykit.reports.study.findings import findings
from studykit.reports.study.intervals import intervals_section
from studykit.reports.study.limits import limits
from studykit.reports.study.methods import methods_content, provenance_section
from studykit.reports.study.quality import quality_section
from studykit.reports.study.recordings import recordings_section
from studykit.reports.study.trends import trends_section
from studykit.reports.wording import count, listed, span


def write_study_report(results: ResultsFolder, stem: Path) -> None:
    models = fitted_models(results)
    main = results.leading(models or results.run["measures"])
    leading = [models[name] for name in main if name in models]
    opening = Section("findings", "Findings", findings(results, leading, len(models)))
    body = _present(
        recordings_section(results, main),
        trends_section(results, models, main),
        intervals_section(results),
        agreement_section(results),
        charts_section(results),
        quality_section(results),
    )
    appendix = _present(
        checks_section(results, models, main),
        calibration_section(results),
        equations_section(results),
        blanks_section(results),
        provenance_section(results),
    )
    for figure in figures_in([opening, *body, *appendix]):
        write_file(stem.parent / "figures" / f"{figure.name}.svg", figure.svg)
    write_document(
        stem,
        "study.html",
        results.look,
        title=results.look.title or _title(results),
        heading="Study report",
        simulated=results.run["simulated"],
        byline=_byline(results),
        findings=opening,
        limits=limits(results, models),
        body=body,
        methods=methods_content(results, models),
        appendix=appendix,
    )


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
