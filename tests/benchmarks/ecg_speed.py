"""Twenty simulated 10-minute neonatal ECGs on one core: studykit, then NeuroKit2.

python -m tests.benchmarks.ecg_speed [PYTHON]

PYTHON is an interpreter that has neurokit2 and wfdb; by default this one. The peer cleans, finds
peaks, delineates, and computes the time and frequency measures, multiscale entropy and DFA.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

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
        options = {"measures only": ("--plan", plan), "with every model and chart": ()}
        ours = {label: [] for label in options}
        # A shared machine changes speed by the minute, so ours are timed on both sides of the peer.
        for turn in range(4):
            if turn == 2:
                python = sys.argv[1] if len(sys.argv) > 1 else sys.executable
                peer = timed(python, "-c", PEER, cohort.parent)
            for label, chosen in options.items():
                ours[label].append(timed_analysis(cohort, *chosen).wall_s)
    print(f"NeuroKit2: {peer}")
    for label, times_s in ours.items():
        mean_s, spread = np.mean(times_s), f"{min(times_s):.1f} to {max(times_s):.1f}"
        print(f"studykit, {label}: {mean_s:.1f} s ({spread}), {peer.wall_s / mean_s:.1f} times")
