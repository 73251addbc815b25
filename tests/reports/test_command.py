import builtins
import json
import shutil

import openpyxl
import pytest
from pypdf import PdfReader

from studykit import InputError, process, report
from studykit.reports import document
from studykit.reports.workbook import write_workbook
from tests.pipeline.cohorts import contents
from tests.reports.studies import analysed, html_text, opened, pdf_pages, two_groups

LOGO = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30">'
    '<text y="20">Clinic</text></svg>'
)


@pytest.fixture
def small(tmp_path):
    """Two subjects, with the cohort file gone."""
    folder = analysed(tmp_path / "run", two_groups()[:4])
    return shutil.move(folder, tmp_path / "moved")


@pytest.mark.pdf
def test_rendering_again_writes_the_same_bytes(small):
    tables = contents(small)
    assert report(small, jobs=1).problems == ()
    first = contents(small)
    assert tables.items() <= first.items()
    assert {"report.pdf", "tables.xlsx", "patients/F01.pdf"} <= first.keys()
    (small / "report.pdf").unlink()
    assert report(small, jobs=1).notes == ()
    assert contents(small) == first


@pytest.mark.pdf
def test_one_subject_with_an_own_title_logo_paper_and_template(small, tmp_path):
    (tmp_path / "logo.svg").write_text(LOGO)
    (tmp_path / "own").mkdir()
    (tmp_path / "own/custom.css").write_text('h1::after { content: " (draft)" }')
    (tmp_path / "own/patient.html").write_text(
        '{% extends "studykit/patient.html" %}{% block reference %}Read by:{% endblock %}'
    )
    (tmp_path / "look.toml").write_text(
        '[reports]\ntitle = "A <i> & B"\nlogo = "logo.svg"\npaper = "Letter"\ntemplates = "own"'
    )
    before = contents(small).keys()
    assert report(small, subject="F00", plan=tmp_path / "look.toml", jobs=1).problems == ()
    assert contents(small).keys() - before == {"patients/F00.html", "patients/F00.pdf"}
    first = pdf_pages(small / "patients/F00.pdf")[0]
    assert all(text in first for text in ("F00 (draft)", "A <i> & B", "Clinic", "Read by:"))
    assert list(PdfReader(small / "patients/F00.pdf").pages[0].mediabox) == [0, 0, 612, 792]


def test_a_failing_report_stops_no_other(small, tmp_path, monkeypatch):
    monkeypatch.setattr(document, "to_pdf", lambda html: b"")
    (tmp_path / "own").mkdir()
    (tmp_path / "own/study.html").write_text("{{ 1 / 0 }}")
    (tmp_path / "look.toml").write_text('[reports]\ntemplates = "own"')
    (problem,) = report(small, plan=tmp_path / "look.toml", jobs=1).problems
    assert problem.startswith("Could not finish the study report")
    assert (small / "patients/F01.pdf").exists()


def test_without_pango_the_html_is_written_and_the_cure_named_once(small, monkeypatch):
    real = builtins.__import__

    def without_pango(name, *arguments, **options):
        if name == "weasyprint":
            raise OSError("cannot load library 'libpango-1.0-0'")
        return real(name, *arguments, **options)

    monkeypatch.setattr(builtins, "__import__", without_pango)
    (problem,) = report(small, jobs=1).problems
    assert document.pango_command() in problem
    assert {"report.html", "patients/F01.html", "tables.xlsx"} <= contents(small).keys()
    assert not list(small.rglob("*.pdf"))


@pytest.mark.pdf
def test_a_logo_left_behind_costs_no_report(small):
    run = json.loads((small / "run.json").read_bytes())
    run["plan"]["reports"]["logo"] = str(small / "gone.png")
    run["plan"]["models"]["key_of_a_later_version"] = 1
    (small / "run.json").write_text(json.dumps(run))
    (problem,) = report(small, subject="F00", jobs=1).problems
    assert "gone.png" in problem
    assert (small / "patients/F00.pdf").exists()


def test_wrong_input_is_refused_with_its_cause(small, tmp_path):
    with pytest.raises(InputError, match=r'no subject "F9"\. They have "F00", "F01"'):
        report(small, subject="F9")
    with pytest.raises(InputError, match="Name the results folder"):
        report(tmp_path / "nowhere")
    assert not (tmp_path / "nowhere").exists()
    (tmp_path / "look.toml").write_text('[reports]\nmain_measures = ["hf_bd"]')
    with pytest.raises(InputError, match="Did you mean hf_db"):
        report(small, plan=tmp_path / "look.toml")
    (small / "scores.csv").unlink()
    with pytest.raises(InputError, match=r"scores\.csv"):
        report(small)


def test_a_newer_format_is_refused_by_the_command(small, studykit):
    run = json.loads((small / "run.json").read_bytes())
    (small / "run.json").write_text(json.dumps(run | {"format_version": 2}))
    done = studykit("report", small)
    assert done.returncode == 2
    assert "format version 2" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_workbook_keeps_text_as_text_and_numbers_unrounded(tmp_path):
    names = ["#N/A", "007", "=1+1", "a\x01b"]
    folder = analysed(tmp_path, two_groups()[:4].assign(subject=["#x", *names[1:3], "a_b"]))
    measures = folder / "measures.csv"  # a text cohort cannot hold these names; SPSS can
    measures.write_text(measures.read_text().replace("a_b", names[3]).replace("#x", names[0]))
    write_workbook(opened(folder), tmp_path / "tables.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "tables.xlsx")["measures"].rows
    column = {cell.value: index for index, cell in enumerate(header)}
    subjects = [(row[column["subject"]].value, row[column["subject"]].data_type) for row in rows]
    assert subjects == [(name.replace("\x01", "\ufffd"), "s") for name in names]
    values = [row[column["hf_db"]].value for row in rows]
    assert values == pytest.approx(list(two_groups()["hf_db"][:4]), rel=1e-14)


@pytest.mark.pdf
def test_the_quality_sheet_gives_the_verdict_and_the_measures(signals, tmp_path):
    results = process(signals.parent / "ecg30.npy", tmp_path / "one", kind="ecg", fs_hz=500)
    assert results.problems == ()
    text, row = html_text(results.folder / "quality.html"), results.measures.iloc[0]
    assert f"{row['n_beats']:.0f} beats in 2.7 min of ECG" in text
    assert f"Mean RR interval (ms) {row['mean_rr_ms']:.0f}" in text
    assert f"QRS complex {row['qrs_ms']:.1f}" in text
    assert len(pdf_pages(results.folder / "quality.pdf")) <= 2
