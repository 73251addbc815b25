import shutil

import pytest

from studykit.reports import document
from studykit.reports.patient.record import patients
from studykit.reports.patient.report import write_patient_report
from studykit.reports.study.report import write_study_report
from tests.reports.studies import MARKUP, opened

# The browser must contact nothing of its own accord either.
OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield launched
        launched.close()


@pytest.mark.parametrize("kind", ["study", "patient"])
def test_a_report_opens_with_no_error_and_no_request(browser, tables, tmp_path, monkeypatch, kind):
    monkeypatch.setattr(document, "to_pdf", lambda html: b"")
    results = opened(tables, title=MARKUP)
    if kind == "study":
        write_study_report(results, tmp_path / "page")
    else:
        write_patient_report(next(patients(results, [MARKUP])), tmp_path / "page")
    address, requests, errors = (tmp_path / "page.html").as_uri(), [], []
    page = browser.new_page(offline=True, viewport={"width": 700, "height": 900})
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(address)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert widths and all(widths)
    assert page.inner_text("h1") == MARKUP
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
