"""CPU time of each report of a results folder, on one core.

python -m tests.benchmarks.report_speed RESULTS
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pypdf import PdfReader

from studykit.pipeline.reporting import render, report_tasks
from studykit.reports.results import ResultsFolder
from studykit.settings.reports import ReportSettings


def cpu_s(task):
    start = time.process_time()
    problem = render(task)
    assert problem is None, problem
    return time.process_time() - start


def main(results):
    with tempfile.TemporaryDirectory() as out:
        folder = ResultsFolder(Path(results).resolve(), ReportSettings())
        study, workbook, *patients = report_tasks(folder, Path(out), "all", None)
        print(f"first patient report, with the imports: {cpu_s(patients[0]):.1f} s")
        times = [cpu_s(task) for task in patients]
        pages = [len(PdfReader(path).pages) for path in Path(out).glob("patients/*.pdf")]
        print(
            f"{len(times)} patient reports of {min(pages)} to {max(pages)} pages: "
            f"median {np.median(times):.2f} s, longest {max(times):.2f} s"
        )
        seconds = cpu_s(study)
        print(f"study report of {len(PdfReader(f'{out}/report.pdf').pages)} pages: {seconds:.1f} s")
        print(f"workbook: {cpu_s(workbook):.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
