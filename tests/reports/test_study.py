import re

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from studykit.reports import document
from studykit.reports.study.agreement import agreement_section
from studykit.reports.study.limits import limits
from studykit.reports.study.report import write_study_report
from tests.reports.studies import analysed, cells, html_text, opened, pdf_pages, two_groups


@pytest.fixture(scope="module")
def report(tables, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_study_report(opened(tables), folder / "report")
    return folder


def numbers(text):
    return [float(found.replace("−", "-")) for found in re.findall(r"−?\d+\.?\d*", text)]


@pytest.mark.pdf
def test_page_one_has_the_findings_and_the_forest_plot(report):
    first = pdf_pages(report / "report.pdf")[0]
    assert "HF power rose by" in first
    assert "Figure 1. Age trends and group differences" in first


@pytest.mark.pdf
def test_contents_bookmarks_and_page_numbers_agree(report):
    reader, pages = PdfReader(report / "report.pdf"), pdf_pages(report / "report.pdf")
    marks = [mark for mark in reader.outline[1] if not isinstance(mark, list)]
    where = {mark.title: reader.get_destination_page_number(mark) + 1 for mark in marks}
    for title in ("Development with age", "Normality charts", "Methods", "Appendix"):
        assert re.search(rf"{title} [. ]+{where[title]}\b", " ".join(pages))
    assert all(f"Page {n} of {len(pages)}" in page for n, page in enumerate(pages, 1))
    page = (report / "report.html").read_text(encoding="utf-8")
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))


@pytest.mark.pdf
def test_figures_are_vector_and_saved(report):
    saved = {path.stem for path in (report / "figures").glob("*.svg")}
    page = (report / "report.html").read_text(encoding="utf-8")
    shown = set(re.findall('id="figure-(.*?)"', page))
    assert saved == shown | {name.removesuffix("-points") for name in shown}
    assert shown >= {"forest", "calibration-worm", "chart-hf_db-fetal-points"}
    assert not any(page.images for page in PdfReader(report / "report.pdf").pages)


@pytest.mark.pdf
def test_no_column_name_or_nan_is_printed(report):
    text = html_text(report / "report.html")
    assert not re.findall(r"hf_db|qrs_ms|pma_weeks|\bnan\b|\bNone\b", text)


@pytest.mark.pdf
def test_the_equations_and_the_outlying_recording_are_named(tables, report):
    text, results = html_text(report / "report.html"), opened(tables)
    for equation in results.table("charts")["equation"]:
        assert " ".join(equation.split()) in text
    outlying = results.table("measures", hf_db=50)["recording"].item()
    assert outlying in text.partition("Down-weighted recordings.")[2]


@pytest.mark.pdf
def test_the_methods_and_the_flow_follow_what_ran(signals, report, tmp_path, monkeypatch):
    monkeypatch.setattr(document, "to_pdf", lambda html: b"")
    write_study_report(opened(signals), tmp_path / "report")
    text = html_text(tmp_path / "report.html")
    for phrase in (
        "0.04 to 0.15 Hz",
        "0.4 to 1.5 Hz",
        "from 0.7 to 150 Hz",
        "Fridericia",
        "Lomb NR",
        "Review of the beats. No recording was marked as checked by a person.",
    ):
        assert phrase in text
    assert "maternal heart was removed" not in text
    assert "Lomb" not in html_text(report / "report.html")
    assert re.search("Entered 2 4 6 Failed.*? 0 1 1 .*Excluded 0 1 1 .*Analysed 2 2 4", text)
    assert "Intervals by age, neonatal group" in text
    assert "Groups recorded with different devices" in text
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"entropy-by-scale", "dfa-curves", "intervals-agreement-2", "quality"} <= drawn


def test_only_the_limits_that_apply_are_named(tables, tmp_path):
    def leads(folder):
        return {point.lead for point in limits(opened(folder), {})}

    assert leads(tables) == {"Few subjects.", "A small reference."}
    table = two_groups(subjects=20).assign(device=lambda rows: rows["group"].str[0])
    table.loc[table["group"] == "neonatal", "pma_weeks"] += 11
    assert leads(analysed(tmp_path, table, "[charts]\nmeasures = []")) == {
        "Little overlap in age.",
        "Groups recorded with different devices.",
    }


def test_agreement_gives_the_bias_between_two_conditions(tmp_path):
    shielded = two_groups().assign(room="shielded")
    noise = np.resize([-0.5, 0.5], len(shielded))
    other = shielded.assign(room="open", hf_db=shielded["hf_db"] + 2 + noise)
    plan = (
        'measures = ["hf_db"]\n[models]\nmeasures = []\n[charts]\nmeasures = []\n'
        '[agreement]\ncolumn = "room"\nconditions = ["shielded", "open"]'
    )
    section = agreement_section(opened(analysed(tmp_path, pd.concat([shielded, other]), plan)))
    opening, figure, table = section.blocks
    assert "open minus shielded" in opening
    assert "Difference (dB)" in figure.svg
    _, pairs, bias, limits_of_agreement, *_ = cells(table)[0]
    assert (pairs, numbers(bias)[0]) == ("72 24", 2)
    assert numbers(limits_of_agreement) == pytest.approx([1, 3], abs=0.1)


@pytest.mark.parametrize("rows", [{}, {"pma_weeks": np.nan}, {"exclude": "withdrawn"}])
@pytest.mark.pdf
def test_a_cohort_of_one_row_gets_a_report_that_says_why(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(document, "to_pdf", lambda html: b"")
    folder = analysed(tmp_path, two_groups()[:1].assign(**rows), reports="all")
    assert re.search("No model could be fitted|no finding", html_text(folder / "report.html"))
    assert re.search(
        "no measure has an expected range|No recording", html_text(folder / "patients/F00.html")
    )
