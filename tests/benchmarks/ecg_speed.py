"""Twenty simulated 10-minute neonatal ECGs on one core: studykit, then NeuroKit2.

python -m tests.benchmarks.ecg_speed [PYTHON]

PYTHON is an interpreter that has neurokit2 and wfdb; by default this one. The peer cleans, finds
peaks, delineates, and computes the time and frequency measures, multiscale entropy and DFA.
"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.timing import ecg_cohort, timed, timed_analysis
from tests.pipeline.cohorts import TABLES_ONLY

PEER = """
import sys
from pathlib import Path

import neurokit2 as nk
import numpy as np
import wfdb

for header in sorted(Path(sys.argv[1]).glob("*.hea")):
    record = wfdb.rdrecord(header.with_suffix(""))
    rate = {"sampling_rate": record.fs}
    clean = nk.ecg_clean(record.p_signal[:, 0], **rate)
    peaks = nk.ecg_peaks(clean, **rate)[1]["ECG_R_Peaks"]
    nk.ecg_delineate(clean, peaks, **rate)
    nk.hrv_time(peaks, **rate)
    nk.hrv_frequency(peaks, **rate)
    rr_ms = 1000 * np.diff(peaks) / record.fs
    nk.entropy_multiscale(rr_ms, scale=7, dimension=2)
    nk.fractal_dfa(rr_ms, scale=range(4, 25))
    nk.fractal_dfa(rr_ms, scale=range(50, 101))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cohort = ecg_cohort(Path(scratch) / "cohort", 20, 10)
        plan = Path(scratch) / "plan.toml"
        plan.write_text(TABLES_ONLY)
        ours = {
            "measures only": timed_analysis(cohort, "--plan", plan),
            "with every model and chart": timed_analysis(cohort),
        }
        peer = timed(
            sys.argv[1] if len(sys.argv) > 1 else sys.executable, "-c", PEER, cohort.parent
        )
    print(f"NeuroKit2: {peer}")
    for label, cost in ours.items():
        print(f"studykit, {label}: {cost}, {peer.wall_s / cost.wall_s:.1f} times as fast")
