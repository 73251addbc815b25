"""The review page in headless Chromium, after `analyze`. All data are simulated.

python -m tests.benchmarks.review [ecg] [array] [day]

Times are taken in the page, from the action until its result is drawn. Edits are made while the
measures of the earlier ones are being computed, as a person's would be.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.formats import write_fif
from tests.benchmarks.timing import ecg_cohort, timed
from tests.review.browsing import DRAWN, laptop_page
from tests.review.servers import serving

REPEATS = 10
TIMED = """async (argument) => {{
    const {{ review }} = await import("./assets/main.js");
    const start = performance.now();
    {action};
    await ({drawn})();
    return performance.now() - start;
}}"""
OPEN = 'location.hash = "1"'
JUMP = "review.centre(argument * review.state.span_s[1])"
EDIT = "await review.edit(argument, review.cursor)"


def array_cohort(folder):
    folder.mkdir()
    write_fif(folder / "visit.fif", simulate_fmcg(channels=151, duration_s=600, fs_hz=312.5))
    (folder / "cohort.csv").write_text("subject,pma_weeks,file,kind\nA,32,visit.fif,fmcg\n")
    return folder / "cohort.csv"


COHORTS = {
    "ecg": ("A 10-minute ECG", lambda folder: ecg_cohort(folder, 1, 10)),
    "array": ("151 channels, 10 min at 312.5 Hz", array_cohort),
    "day": ("A 24-hour ECG", lambda folder: ecg_cohort(folder, 1, 1440)),
}


def analysis(cohort):
    options = ("--out", cohort.parent / "results", "--jobs", 1, "--reports", "none")
    return timed(sys.executable, "-m", "studykit", "analyze", cohort, *options)


def spread(times_ms):
    return f"median {np.median(times_ms):.0f} ms, longest {max(times_ms):.0f} ms"


def measure(title, cohort):
    print(f"{title}\n  first analyze: {analysis(cohort)}")
    stored = sum(path.stat().st_size for path in cohort.parent.rglob("*.detection.npz"))
    with serving(cohort) as server, laptop_page() as page:

        def took_ms(action, argument=None):
            return page.evaluate(TIMED.format(action=action, drawn=DRAWN), argument)

        page.goto(server.address)
        page.wait_for_selector("#list-body a")
        print(f"  stored detection {stored / 1e6:.1f} MB; opens in {took_ms(OPEN):.0f} ms")
        page.wait_for_selector("#measures:not(.stale)")
        jumps_ms, edits_ms = [], []
        for share in np.random.default_rng(0).uniform(0.05, 0.95, REPEATS):
            jumps_ms.append(took_ms(JUMP, share))
            page.keyboard.press("ArrowRight")
            edits_ms += [took_ms(EDIT, action) for action in ("delete", "add")]
        took_ms("review.setView(...review.state.span_s)")
        sizes = page.evaluate("performance.getEntriesByType('resource').map(e => e.transferSize)")
        print(f"  a jump: {spread(jumps_ms)}; an edit: {spread(edits_ms)}")
        memory = psutil.Process(server.process.pid).memory_info().rss
        print(f"  largest response {max(sizes) / 1e3:.0f} kB; server {memory / 1e6:.0f} MB")
    with (next((cohort.parent / "corrections").glob("*.csv"))).open("a") as file:
        file.write("checked\n")  # or the result of the page's last measuring would be reused
    print(f"  analyze with the corrections: {analysis(cohort)}")


if __name__ == "__main__":
    for name, (title, make) in COHORTS.items():
        if name in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                measure(title, make(Path(scratch) / name))
