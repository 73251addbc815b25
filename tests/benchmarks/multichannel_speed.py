"""Simulated multichannel fMCG from file to measures, against a band-pass and a FastICA.

python -m tests.benchmarks.multichannel_speed

The peer is timed from the loaded array, and studykit from the start of its process.
"""

import tempfile
import time
import warnings
from pathlib import Path

from scipy import signal
from sklearn.decomposition import FastICA
from threadpoolctl import threadpool_limits

from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.formats import write_fif
from tests.benchmarks.timing import timed_analysis


def peer_s(made):
    start = time.perf_counter()
    sections = signal.butter(4, (0.4, 150), "bandpass", fs=made.fs_hz, output="sos")
    filtered = 1e12 * signal.sosfiltfilt(sections, made.samples)
    with warnings.catch_warnings(action="ignore"):
        ica = FastICA(20, random_state=0)
        ica.fit_transform(filtered.T)
    return time.perf_counter() - start, ica.n_iter_


def compare(folder, channels, minutes, fs_hz):
    made = simulate_fmcg(channels=channels, duration_s=60 * minutes, fs_hz=fs_hz, breathing=True)
    write_fif(folder / "visit.fif", made)
    (folder / "cohort.csv").write_text("subject,pma_weeks,file,kind\nA,32,visit.fif,fmcg\n")
    ours, (seconds, iterations) = timed_analysis(folder / "cohort.csv"), peer_s(made)
    print(
        f"{channels} channels, {minutes} min at {fs_hz:g} Hz: studykit {ours}; "
        f"peer {seconds:.1f} s ({iterations} iterations); ratio {ours.wall_s / seconds:.2f}; "
        f"memory limit {4 * made.samples.nbytes / 1e6 + 500:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        compare(Path(scratch), 55, 10, 1000)
        compare(Path(scratch), 151, 30, 312.5)
