"""Draw the marks on the averaged beat of every real recording, and give yield and repeatability.

python -m tests.benchmarks.averaged_beats SHEET.pdf [SET...]

Each panel is scaled to show the P and T waves, so the QRS complex runs off it. A mark that is
missing was left blank. The sets are the folders of the shared data; by default, all.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from studykit.plan import Plan
from studykit.readers.recording import Request
from studykit.readers.sources import open_source
from studykit.signals.beats.one_heart import find_beats
from studykit.signals.fetal import find_fetal_beats
from studykit.signals.waves import delineate, summarise
from studykit.signals.waves.plausibility import without_early_t
from tests.public_data import DATA
from tests.signals.waves import ludb

SETS = (
    "adfecgdb",
    "nifecgdb",
    "tokarev",
    "nifeadb",
    "ninfea",
    "daisy",
    "picsdb",
    "cinc2013",
    "qtdb",
    "ludb",
)
NOT_FETAL = ("picsdb", "qtdb", "ludb")
INTERVALS = ["p", "pr", "qrs", "qt"]
COLOURS = {"p": "#009e73", "qrs": "black", "t": "#d55e00"}
ROWS, COLUMNS = 5, 6
PLAN = Plan()


def from_file(path, kind, **options):
    source = open_source(Request(path, kind, **options))
    read = source.read(source.start_s, source.end_s)
    if kind == "ecg":
        return find_beats(read.samples, read.fs_hz, PLAN.beats)
    maternal = read.maternal if len(read.maternal) else None
    return find_fetal_beats(read.samples, read.fs_hz, PLAN.beats, maternal=maternal)


def recordings(folder):
    """Each recording's name and beats. The adults are played at twice their speed."""
    patterns = {"tokarev": "*.mat", "picsdb": "*[0-9]_ecg.txt", "qtdb": "*.npy", "daisy": "*.dat"}
    default = "*.edf" if folder.name in ("adfecgdb", "nifecgdb") else "*.hea"
    for path in sorted(folder.glob(patterns.get(folder.name, default))):
        if folder.name == "adfecgdb":
            yield f"{path.stem} scalp", from_file(path, "ecg", channels="Direct*")
            yield f"{path.stem} abdomen", from_file(path, "fecg", channels="Abdomen*")
        elif folder.name == "nifecgdb":
            day = re.search(rb"Gestation_(\d+\+\d)", path.read_bytes()[:168])[1].decode()
            yield f"{day} {path.stem}", from_file(path, "fecg")
        elif folder.name == "daisy":
            leads = np.loadtxt(path).T
            yield path.stem, find_fetal_beats(leads[1:6], 250, PLAN.beats, maternal=leads[6:])
        elif folder.name == "ludb":
            yield path.stem, find_beats(ludb.looped(path, 0)[0], ludb.FS_HZ, PLAN.beats)
        elif folder.name in ("picsdb", "qtdb"):
            fs_hz = 250 if path.name.startswith("infant1_") else 500
            yield path.stem, from_file(path, "ecg", fs_hz=fs_hz)
        else:
            yield path.stem, from_file(path, "fecg")


def draw(axes, title, beat):
    axes.set_title(title, size=7, pad=2)
    axes.set_yticks([])
    axes.tick_params(labelsize=6, pad=1)
    if beat is None:
        return
    traces = beat.traces[:3] / np.ptp(beat.traces[:3], axis=1, keepdims=True)
    axes.plot(beat.time_ms, traces.T - 0.15 * np.arange(len(traces)), linewidth=0.6)
    axes.set(xlim=(-0.55 * beat.rr_ms, 0.8 * beat.rr_ms), ylim=(-0.15 * len(traces) - 0.1, 0.3))
    for name, at_ms in beat.boundaries_ms.items():
        axes.axvline(at_ms, color=COLOURS[name.partition("_")[0]], linewidth=0.5)


def main(sheet, *sets):
    sets = sets or SETS
    rows, panels = {}, []
    for folder in sets:
        for name, beats in recordings(DATA / folder):
            if beats.rejection:
                print(f"{folder} {name}: {beats.rejection}")
                continue
            given = beats.traces, beats.fs_hz, beats.times_s, beats.trusted, PLAN.intervals
            waves = delineate(*given, lead=beats.column("lead"))
            if folder not in NOT_FETAL:
                waves = without_early_t(waves)
            found = summarise([waves], PLAN.intervals)
            rows[folder, name] = {key: found.get(f"{key}_avg_ms") for key in INTERVALS}
            lengths = "  ".join(
                f"{key.upper()} {ms:.0f}" for key, ms in rows[folder, name].items() if ms > 0
            )
            panels.append((f"{folder} {name}\n{lengths}", waves.averaged))
    with PdfPages(Path(sheet)) as pages:
        for first in range(0, len(panels), ROWS * COLUMNS):
            page = Figure(figsize=(14, 8.6))
            page.subplots_adjust(0.01, 0.03, 0.99, 0.96, 0.04, 0.42)
            for place, panel in enumerate(panels[first : first + ROWS * COLUMNS], 1):
                draw(page.add_subplot(ROWS, COLUMNS, place), *panel)
            pages.savefig(page)
    table = pd.DataFrame(rows).T
    by_set = table.groupby(level=0, sort=False)
    print(
        by_set.count().assign(accepted=by_set.size()), by_set.agg(["min", "max"]).round(), sep="\n"
    )
    if "nifecgdb" in sets:
        days = table.loc["nifecgdb"].groupby(lambda name: name.split()[0])
        freedom = (days.count() - 1).clip(0)
        print("Same-day SD, ms", np.sqrt((days.var() * freedom).sum() / freedom.sum()).round(1))
    if "adfecgdb" in sets:
        pairs = table.loc["adfecgdb"].groupby(lambda name: name.split()[0])
        print("Abdomen against scalp, mean error, ms", pairs.diff().abs().mean().round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
