import re
from dataclasses import replace

import pytest

from studykit.reports.patient.evidence import evidence_figure
from studykit.reports.patient.paths import paths_figure
from studykit.reports.patient.record import patients
from studykit.reports.patient.report import write_patient_report
from studykit.reports.patient.summary import headline, measures_table
from studykit.reports.results import read_evidence
from tests.reports.studies import MARKUP, analysed, cells, opened, pdf_pages, two_groups


def patient(folder, subject):
    return next(patients(opened(folder), [subject]))


def printed(folder, subject, tmp_path):
    write_patient_report(patient(folder, subject), tmp_path / "one")
    pages = pdf_pages(tmp_path / "one.pdf")
    assert 2 <= len(pages) <= 4
    return pages


def test_a_value_outside_its_range_is_marked_in_words(tables):
    found = patient(tables, "F00")
    hf, qrs = cells(measures_table(found))
    before = found.visits["hf_db"].iloc[-2]
    assert (hf[0], float(hf[1]), hf[2], hf[4]) == ("HF power (dB)", 50, "▲\u00a0High", ">99.9")
    score = found.scores.query("value == 50").iloc[0]
    z = [float(hf[5]), float(hf[8])]
    assert z == pytest.approx([score["z"], score["conditional_z"]], abs=0.005)
    assert float(hf[6]) == pytest.approx(50 - before, abs=0.5)
    assert hf[7].startswith("▲")
    assert qrs[2] == ""
    finding, chance = headline(found)
    assert "1 of 2 scored measures lies outside the expected range for the fetal group" in finding
    assert finding.endswith(": HF power (above).")
    assert re.search(r"▲ and ▼ mark .* 6% .* 0\.1 such marks .* 12%.* no healthy reference", chance)


@pytest.mark.pdf
def test_a_report_names_its_own_patient_as_typed_and_no_other(tables, tmp_path):
    pages = printed(tables, MARKUP, tmp_path)
    assert MARKUP in pages[0]
    assert "not a diagnosis" in pages[0]
    assert "12 subjects" in pages[0]
    assert "Expected from earlier visits" in pages[1]
    page = (tmp_path / "one.html").read_text(encoding="utf-8")
    assert "<b>bold</b>" not in page
    assert not re.findall(r"\b[FN]\d\d\b", " ".join(pages))


@pytest.mark.pdf
def test_the_evidence_is_of_the_latest_visit(signals, tmp_path):
    pages = printed(signals, "baby", tmp_path)
    assert "There is no neonatal chart" in pages[0]
    evidence = " ".join(pages).partition("Evidence for the visit at 34+0 weeks")[2]
    titles = "clearest trace", "Heart rate (bpm)", "Averaged beat", "Spectrum", "Entropy by scale"
    for title in (*titles, "Detrended fluctuation", "Length transform", "Usable"):
        assert title.replace(" ", "") in evidence.replace(" ", "")


@pytest.mark.pdf
def test_a_patient_with_no_usable_recording_is_told_why(signals, tmp_path):
    first = printed(signals, "unlucky", tmp_path)[0]
    assert "No recording of this patient was usable" in first
    excluded = opened(signals).table("measures", status="excluded")["reason"].item()
    assert excluded[1:40] in first
    assert "absent.edf" in first


def test_breathing_episodes_are_drawn_on_the_heart_rate(signals):
    found = patient(signals, "fetus30")
    evidence, settings = read_evidence(found.latest.evidence), found.plan.variability
    assert "Breathing" not in evidence_figure(found.latest, evidence, settings).svg
    breathing = evidence | {"breathing_episodes": [[10, 40, 0.9]]}
    assert "Breathing" in evidence_figure(found.latest, breathing, settings).svg


def test_the_chart_changes_at_birth(tmp_path):
    table = two_groups()
    table.loc[2, "group"] = "neonatal"
    found = patient(analysed(tmp_path, table, "[models]\nmeasures = []"), "F00")
    assert "fetal, then neonatal" in paths_figure(found).caption
    interleaved = found.visits.assign(pma_weeks=[26, 36, 31]).sort_values("pma_weeks")
    caption = paths_figure(replace(found, visits=interleaved)).caption
    assert "neonatal group have their own charts and are not drawn" in caption
