"""Simulated tables with known trends, and ways to read the reports made from them."""

import html
import re

import numpy as np
import pandas as pd
from pypdf import PdfReader

from studykit import analyze
from studykit.reports.results import ResultsFolder
from studykit.settings.reports import ReportSettings

MARKUP = "<b>bold</b> & $x^$ {{7*7}}"


def two_groups(subjects=12, seed=0):
    """HF power rises 1 dB a week and is 6 dB lower in neonates. QRS has neither effect."""
    rng = np.random.default_rng(seed)
    rows = []
    for group in ("fetal", "neonatal"):
        for number in range(subjects):
            own = rng.normal()
            for weeks in np.array([26, 31, 36]) + rng.uniform(-1.5, 1.5, 3):
                hf_db = 29 + (weeks - 30) - 6 * (group == "neonatal") + own + rng.normal()
                rows.append((f"{group[0].upper()}{number:02}", group, weeks, hf_db))
    table = pd.DataFrame(rows, columns=["subject", "group", "pma_weeks", "hf_db"])
    noise = rng.normal(0, 4, len(table))
    design = np.c_[np.ones(len(table)), table["pma_weeks"], table["group"] == "fetal"]
    return table.assign(qrs_ms=55 + noise - design @ np.linalg.lstsq(design, noise)[0])


def analysed(folder, table, plan="", **options):
    folder.mkdir(exist_ok=True)
    table.to_csv(folder / "cohort.csv", index=False)
    (folder / "plan.toml").write_text(plan, encoding="utf-8")
    options = {"plan": folder / "plan.toml", "reports": "none", "jobs": 1} | options
    results = analyze(folder / "cohort.csv", folder / "results", **options)
    assert results.problems == ()
    return results.folder


def opened(folder, **look):
    return ResultsFolder(folder, ReportSettings(**look))


def pdf_pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def html_text(path):
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def cells(table):
    """Each row of a report's table as plain text."""
    return [
        [cell if isinstance(cell, str) else f"{cell.text} {cell.detail}".strip() for cell in row]
        for row in table.rows
        if not isinstance(row, str)
    ]
