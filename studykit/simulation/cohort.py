"""The demo: a simulated longitudinal cohort, written as the files that a user would bring."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from studykit.simulation import rhythm
from studykit.simulation.ecg import simulate_ecg
from studykit.simulation.fmcg import simulate_fmcg
from studykit.simulation.formats import write_edf, write_fif
from studykit.simulation.heart import Morphology, fitted_to_rate, typical_durations_ms
from studykit.tables import write_table

FS_HZ = 500
DURATION_S = 180  # entropy at scale 7 needs 350 intervals, and the slowest heart gives about 370
CHANNELS = 9  # as in the study that the trends come from
FMCG_SNR_DB = 34.0  # a quiet room and a good instrument, so that single beats show P and T waves
FIRST_VISIT_DAYS = (26 * 7, 29 * 7)
LAST_VISIT_DAYS = (33 * 7, 36 * 7)
VISIT_JITTER_DAYS = 3

# A subject keeps an offset from the trend, and each visit departs a little from that.
SUBJECT_SD = {"mean_rr_ms": 12.0, "lf_db": 2.0, "hf_db": 2.0}
VISIT_SD = {"mean_rr_ms": 5.0, "lf_db": 0.7, "hf_db": 0.7}
VISIT_DURATION_CV = 0.015
# Chosen so that the fetuses' entropy exceeds the neonates' by about the published amount.
SPECTRAL_SHAPES = {
    "fetal": {"vlf_over_lf": 8.0, "hf_exponent": 3.0},
    "neonatal": {"vlf_over_lf": 10.0, "hf_exponent": 1.0},
}
BREATHING_CHANCE = rhythm.Trend(0.55, 0.05)  # that a recording holds any episode; assumed

MONITOR_FILE = "monitor_raw.fif"
MONITOR_CHANNELS = 55
MONITOR_FS_HZ = 312.5  # of the on-line method's paper
MONITOR_S = 120


@dataclass(frozen=True)
class Visit:
    """`rhythm` holds the true mean_rr_ms, lf_db and hf_db of the visit."""

    subject: str
    group: str
    sex: str
    number: int
    days: int
    rhythm: dict[str, float]
    durations_ms: dict[str, float]
    breathes: bool
    seed: int


def write_demo_cohort(
    folder: Path,
    *,
    seed: int = 0,
    subjects: int = 12,
    visits: int = 3,
    duration_s: int = DURATION_S,
    run: Callable[[Callable, Sequence], Iterable] = map,
) -> Path:
    """Write `subjects` fetuses and as many neonates, and return the path of cohort.csv.

    Their trends with age are `rhythm.TRENDS`; simulated.csv holds each visit's own true values.
    `run` maps a function over the files to write, and may do so in parallel.
    """
    rows, truths = [], []
    planned = {f"{v.subject}-{v.number}": v for v in plan_visits(seed, subjects, visits)}
    jobs = [partial(_record, folder, name, visit, duration_s) for name, visit in planned.items()]
    _, *written = run(operator.call, [partial(_write_for_the_monitor, folder, seed), *jobs])
    for (name, visit), (file, kind, fbm_pct) in zip(planned.items(), written, strict=True):
        rows.append(
            {
                "recording": name,
                "subject": visit.subject,
                "group": visit.group,
                "pma_weeks": f"{visit.days // 7}+{visit.days % 7}",
                "sex": visit.sex,
                "file": file,
                "kind": kind,
                "source": "simulated",
            }
        )
        truths.append({"recording": name, **visit.rhythm, "fbm_pct": fbm_pct})
    write_table(folder / "simulated.csv", pd.DataFrame(truths))
    write_table(folder / "cohort.csv", pd.DataFrame(rows))
    return folder / "cohort.csv"


def plan_visits(seed: int, subjects: int, visits: int) -> Iterator[Visit]:
    for group, group_rng in zip(rhythm.TRENDS, np.random.default_rng(seed).spawn(2), strict=True):
        for index, rng in enumerate(group_rng.spawn(subjects)):
            offsets = {measure: rng.normal(0, sd) for measure, sd in SUBJECT_SD.items()}
            heart_seed = rng.integers(2**32)
            days = np.linspace(
                rng.integers(*FIRST_VISIT_DAYS), rng.integers(*LAST_VISIT_DAYS), visits
            )
            days[1:-1] += rng.uniform(-VISIT_JITTER_DAYS, VISIT_JITTER_DAYS, days[1:-1].size)
            for number, day in enumerate(np.rint(days).astype(int), 1):
                weeks = day / 7
                own_ms = typical_durations_ms(np.random.default_rng(heart_seed), weeks)
                yield Visit(
                    subject=f"{group[0].upper()}{index + 1:02d}",
                    group=group,
                    sex=("female", "male")[index % 2],
                    number=number,
                    days=int(day),
                    rhythm={
                        measure: rng.normal(value + offsets[measure], VISIT_SD[measure])
                        for measure, value in rhythm.expected(group, weeks).items()
                    },
                    durations_ms={
                        wave: ms * rng.normal(1, VISIT_DURATION_CV) for wave, ms in own_ms.items()
                    },
                    breathes=bool(rng.random() < BREATHING_CHANCE.at(weeks)),
                    seed=int(rng.integers(2**32)),
                )


def _record(folder: Path, name: str, visit: Visit, duration_s: int) -> tuple[str, str, float]:
    """Write one recording, and return its file, its kind and the true share of breathing."""
    rng = np.random.default_rng(visit.seed)
    times_s = rhythm.beat_times(rng, duration_s, **visit.rhythm, **SPECTRAL_SHAPES[visit.group])
    shared: dict = {
        "pma_weeks": visit.days / 7,
        "duration_s": duration_s,
        "fs_hz": FS_HZ,
        "seed": visit.seed,
        "beat_times_s": times_s,
        "morphology": Morphology(durations_ms=fitted_to_rate(visit.durations_ms, times_s)),
    }
    if visit.group == "neonatal":
        file = f"recordings/{name}.edf"
        write_edf(folder / file, simulate_ecg(**shared, movement=True))
        return file, "ecg", np.nan
    file = f"recordings/{name}_raw.fif"
    made = simulate_fmcg(**shared, channels=CHANNELS, breathing=visit.breathes, snr_db=FMCG_SNR_DB)
    write_fif(folder / file, made, reference=False)
    breathing_s = np.diff(made.breathing_episodes[:, :2]).sum()
    return file, "fmcg", float(100 * breathing_s / duration_s)


def _write_for_the_monitor(folder: Path, seed: int) -> None:
    """A fetus that turns and breathes. MAT1 to MAT5 are the sensors nearest the maternal heart."""
    made = simulate_fmcg(
        duration_s=MONITOR_S,
        channels=MONITOR_CHANNELS,
        fs_hz=MONITOR_FS_HZ,
        seed=seed,
        movement=True,
        breathing=True,
        snr_db=FMCG_SNR_DB,
    )
    names = list(made.channel_names)
    for number, channel in enumerate(made.maternal_channels, 1):
        names[channel] = f"MAT{number}"
    write_fif(folder / MONITOR_FILE, replace(made, channel_names=tuple(names)))
