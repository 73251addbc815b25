"""Fetal beats on the Challenge 2013 records after each kind of damage.

python -m tests.benchmarks.fetal_robustness [DAMAGE...]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import signal

from studykit.signals.filtering import band_pass
from tests.public_data import DATA
from tests.signals.fetal.damage import finite, r_height, with_electrode_noise
from tests.signals.fetal.records import challenge_records, scores, summary


def leads(record, rng, count):
    return replace(record, samples=rng.permutation(record.samples)[:count])


def excerpt(record, rng, duration_s):
    first, count = rng.integers(60 - duration_s) * record.fs_hz, duration_s * record.fs_hz
    truth_s = record.truth_s - first / record.fs_hz
    inside = (truth_s >= 0) & (truth_s < duration_s)
    return replace(
        record, samples=record.samples[:, first : first + count], truth_s=truth_s[inside]
    )


def noisy(record, rng, added_db, bursts=False):
    """Add white noise this far above each lead's own, from 15 to 60 Hz."""

    def level(samples):
        return np.median(np.abs(band_pass(samples, record.fs_hz, 15, 60)), axis=1, keepdims=True)

    noise = rng.standard_normal(record.samples.shape)
    noise *= 10 ** (added_db / 20) * level(finite(record)) / level(noise)
    if bursts:
        noise *= np.repeat(rng.random(30) < 0.2, 2 * record.fs_hz)
    return replace(record, samples=record.samples + noise)


def spiky(record, rng):
    """Thirty steps and thirty spikes, each up to twenty times the mother's R wave."""
    faults = np.zeros((2, *record.samples.shape))
    for fault in faults:
        fault.flat[rng.choice(fault.size, 30)] = rng.uniform(-20, 20, 30)
    added = r_height(record)[:, None] * (faults[0] + faults[1].cumsum(axis=1))
    return replace(record, samples=record.samples + added)


def resampled(record, fs_hz):
    samples = signal.resample_poly(finite(record), fs_hz, record.fs_hz, axis=1, padtype="line")
    return replace(record, samples=samples, fs_hz=fs_hz)


def played_at(record, speed):
    return replace(record, fs_hz=record.fs_hz * speed, truth_s=record.truth_s / speed)


DAMAGE = {
    "flipped": lambda record, rng: replace(record, samples=-1e-6 * record.samples[::-1]),
    "250_hz": lambda record, rng: resampled(record, 250),
    "slower": lambda record, rng: played_at(record, 0.8),
    "faster": lambda record, rng: played_at(record, 1.25),
    "3_leads": lambda record, rng: leads(record, rng, 3),
    "2_leads": lambda record, rng: leads(record, rng, 2),
    "1_lead": lambda record, rng: [replace(record, samples=lead[None]) for lead in record.samples],
    "20_s": lambda record, rng: excerpt(record, rng, 20),
    "8_s": lambda record, rng: excerpt(record, rng, 8),
    "noise_0_db": lambda record, rng: noisy(record, rng, 0),
    "noise_6_db": lambda record, rng: noisy(record, rng, 6),
    "bursts_20_db": lambda record, rng: noisy(record, rng, 20, bursts=True),
    "spikes": spiky,
    "electrode": lambda record, rng: with_electrode_noise(DATA, record, rng),
}


def damaged(records, name):
    rng = np.random.default_rng(list(name.encode()))
    copies = [DAMAGE[name](record, rng) for record in records]
    return [each for copy in copies for each in (copy if isinstance(copy, list) else [copy])]


def main(names):
    records, rows = challenge_records(DATA), {}
    for name in names or DAMAGE:
        rows[name] = summary([scores(r.truth_s, r.beats()) for r in damaged(records, name)])
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
