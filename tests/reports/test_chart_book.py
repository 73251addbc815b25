"""The chart book, the cases and the outcome, tables.docx, and a chart on one's own axes."""

import re
import zipfile
from urllib.parse import unquote
from xml.etree import ElementTree

import docx
import numpy as np
import pytest
from matplotlib.figure import Figure

from studykit import InputError, fit_charts
from studykit.files import safe_names
from studykit.reports import document
from studykit.reports.blocks import Cell, Table
from studykit.reports.patient.record import patients
from studykit.reports.patient.report import write_patient_report
from studykit.reports.plotting import plot_chart
from studykit.reports.study.chart_book import draw_charts, write_chart_book
from studykit.reports.study.report import write_study_report
from studykit.reports.style import drawing, label_axes, panels
from studykit.reports.word import write_word
from tests.reports.studies import MARKUP, analysed, html_text, opened, pdf_pages, two_groups

PLAN = """
    measures = ["hf_db"]
    [models]
    measures = []
    [charts]
    covariates = ["sex"]
    bounds = { hf_db = [0, inf] }
    [outcomes]
    column = "ill"
    event = "yes"
"""


def cohort():
    """The cases' HF power is 6 dB lower, and they are the ill ones but for two."""
    table = two_groups(subjects=20)
    table["ill"] = np.where((table["group"] == "fetal") | (table["subject"] < "N02"), "no", "yes")
    table["sex"] = np.where(table.index // 3 % 2, 1, 2)
    table["group"] = table["group"].map({"fetal": "Control", "neonatal": MARKUP})
    return table.assign(subject=table["subject"].replace("N01", "a/b #1"))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return opened(analysed(tmp_path_factory.mktemp("cases"), cohort(), PLAN))


@pytest.fixture(scope="module")
def written(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(document, "to_pdf", lambda html: b"")
        write_study_report(results, folder / "report")
        write_patient_report(next(patients(results, ["N05"])), folder / "patient")
    return folder


def test_the_findings_lead_with_the_outcome_and_the_cases(results, written):
    findings = html_text(written / "report.html").partition("Limits of this cohort")[0]
    outcome, cases = (results.table(name).iloc[0] for name in ("outcomes", "cases"))
    assert "18 of 40 subjects. It went with lower HF power" in findings
    assert f"AUC {outcome['auc']:.2f}" in findings
    assert f"{MARKUP}. On the charts of the Control group, 20 subjects lay low" in findings
    assert f"mean z −{-cases['mean_z']:.2f}" in findings
    assert "fits no model" not in findings
    assert any("compared with the Control group" in note for note in results.run["notes"])


def test_a_case_is_told_whom_they_are_compared_with(written):
    text = html_text(written / "patient.html")
    assert "outside the expected range for the Control group: HF power (below)" in text
    assert "no healthy reference" not in text
    assert "allow for each recording’s sex" in text


def test_a_reason_for_every_row_is_said_once(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "to_pdf", lambda html: b"")
    few = opened(analysed(tmp_path, two_groups(subjects=3), "[models]\nmeasures = []"))
    write_patient_report(next(patients(few, ["F00"])), tmp_path / "patient")
    text = html_text(tmp_path / "patient.html")
    assert text.count("There is no chart") == text.count("needs 10 reference subjects") == 1


def test_each_chart_is_saved_with_and_without_the_points(written):
    assert {"cases", "outcomes", "outcomes-roc"} < {p.stem for p in (written / "figures").iterdir()}
    full, bare = (
        (written / f"figures/chart-hf_db-Control-1{end}.svg").read_text(encoding="utf-8")
        for end in ("-points", "")
    )
    words = ["".join(ElementTree.fromstring(svg).itertext()) for svg in (full, bare)]
    assert [MARKUP in text for text in words] == [True, False]
    assert all(name in words[1] for name in ("3rd", "50th", "97th", "HF power (dB)"))
    assert 'id="points' not in bare
    assert (full.count("<circle"), bare.count("<circle")) == (31, 0)  # 30 controls, and their key


def test_the_page_links_to_each_patients_report(results, written):
    page = (written / "report.html").read_text(encoding="utf-8")
    stems = safe_names(results.table("measures")["subject"]).values()
    assert {*map(unquote, re.findall('href="patients/(.*?).html"', page))} == set(stems)


@pytest.mark.pdf
def test_the_book_has_a_page_for_each_chart_that_stands_alone(results, tmp_path):
    write_chart_book(results, draw_charts(results), tmp_path / "charts.pdf", "A study")
    first, second = pdf_pages(tmp_path / "charts.pdf")
    assert "For sex 1" in first
    assert "For sex 2" in second
    medians = " ".join(f"{value:.1f}" for value in results.table("centiles")["p50"][:3])
    for words in ("60 recordings of 20 subjects", "Calibration", "z = sign(t)", f"50th {medians}"):
        assert words in first
    assert f"50th {medians}" not in second


def test_the_word_file_has_the_reports_tables_and_methods(written):
    word = docx.Document(written / "tables.docx")
    page = (written / "report.html").read_text(encoding="utf-8")
    assert len(word.tables) == page.count("<table>")
    texts, report = [p.text for p in word.paragraphs], html_text(written / "report.html")
    methods = [text for text in texts if text.startswith(("Outcome.", "Cases.", "Firth D."))]
    assert len(methods) == 3
    assert all(" ".join(text.split()) in report for text in methods)
    cells = [cell.text for table in word.tables for row in table.rows for cell in row.cells]
    assert {MARKUP, "18 of 40"} <= set(cells)


def test_text_stays_text_in_word(tmp_path):
    odd = ["</w:t><w:fldSimple/>", "=1+1", " a & b ", "x\x01y"]
    table = Table(odd[0], odd, [odd[0], [Cell(odd[1], odd[2], span=2), *odd[2:]]], "wlrc", odd[3])
    write_word(tmp_path / "t.docx", odd[3], [table], "<p>&lt;b&gt;</p>", "A4", True)
    word = docx.Document(tmp_path / "t.docx")
    header, _, row = ([cell.text for cell in row.cells] for row in word.tables[0].rows)
    assert header == [*odd[:3], "x\ufffdy"]
    assert row[0] == row[1] == "=1+1\n a & b "
    assert {"<b>", "These data are simulated."} <= {p.text for p in word.paragraphs}
    with zipfile.ZipFile(tmp_path / "t.docx") as parts:
        assert b"<w:fld" not in parts.read("word/document.xml")


def test_a_chart_is_drawn_on_given_axes_from_a_fit_or_a_reference():
    table = cohort()
    charts = fit_charts(table, "hf_db", covariates="sex", centiles=[5, 50, 95])
    drawn = plot_chart(charts, "hf_db", ax=Figure().add_subplot())
    assert [text.get_text() for text in drawn.texts] == ["5th", "50th", "95th"]
    np.testing.assert_allclose(drawn.lines[1].get_ydata(), charts.curves["p50"])
    assert [text.get_text() for text in drawn.get_legend().get_texts()] == ["Reference", MARKUP]
    drawn.figure.draw_without_rendering()
    other = plot_chart(charts.reference, "hf_db", ax=Figure().add_subplot(), at={"sex": 2})
    shift = other.lines[2].get_ydata() - charts.curves["p50"]
    np.testing.assert_allclose(shift, charts.reference["charts"][0]["mean"][-1])
    for options, message in (({"at": {"sex": 3}}, "1 or 2"), ({"group": "x"}, "for Control")):
        with pytest.raises(InputError, match=message):
            plot_chart(charts, "hf_db", ax=drawn, **options)
    with pytest.raises(InputError, match="Did you mean hf_db"):
        plot_chart(charts, "hf_dB", ax=drawn)


def test_a_long_panel_title_is_whole_and_clear_of_the_next():
    with drawing():
        canvas, axes = panels(4, columns=4, titled=True)
        for panel in axes:
            label_axes(panel, "Age", "z", "Corrected QT interval")
        titles = [panel._left_title for panel in axes]
        edges = np.ravel([title.get_window_extent().intervalx for title in titles])
    assert {title.get_text() for title in titles} == {"Corrected QT interval"}
    assert (np.diff([0, *edges, canvas.bbox.width]) > 0).all()


def test_a_ratio_with_no_unit_in_its_name_stays_above_zero(tmp_path):
    table = two_groups().assign(lt_vlf_lf=lambda rows: np.abs(rows["qrs_ms"] - 48) / 20)
    folder = analysed(tmp_path, table, 'measures = ["lt_vlf_lf"]\n[models]\nmeasures = []')
    assert opened(folder).table("chart_curves")["p3_low"].min() >= 0
    assert fit_charts(table, "lt_vlf_lf").curves["p3_low"].min() < 0
