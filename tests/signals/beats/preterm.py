"""The public preterm ECGs, and recorded noise to lay over them."""

from functools import cache

import numpy as np
from scipy import signal

from tests.signals.fetal.records import Record

NOISE_FS_HZ = 360
SOURCES = {"electrode": "em", "bursts": "em", "muscle": "ma"}
BURST_S, BURST_EVERY_S = 12, 40


def preterm_records(data, pattern="*"):
    records = []
    for labels in sorted((data / "picsdb").glob(f"{pattern}_locmax_ecg.txt")):
        name = labels.name.removesuffix("_locmax_ecg.txt")
        fs_hz = 250 if name.startswith("infant1_") else 500
        samples = np.loadtxt(labels.with_name(f"{name}_ecg.txt"))[None]
        records.append(Record(name, samples, fs_hz, np.loadtxt(labels) / fs_hz))
    return records


@cache
def recorded_noise(path, fs_hz):
    whole = signal.resample_poly(np.load(path).astype(float), fs_hz, NOISE_FS_HZ)
    return signal.sosfiltfilt(signal.butter(2, 1, "high", fs=fs_hz, output="sos"), whole)


def with_noise(data, record, condition, rng):
    """`condition` is as "muscle, 6 dB", where a QRS of height h has the power h² / 8."""
    kind, level = condition.split(", ")
    ecg, fs_hz = record.samples[0], record.fs_hz
    noise = recorded_noise(data / "nstdb" / f"{SOURCES[kind]}.npy", fs_hz)
    noise = noise[rng.integers(noise.size - ecg.size) :][: ecg.size]
    around = (
        np.rint(record.truth_s * fs_hz).astype(int)[:, None] + np.arange(-25, 25) * fs_hz // 500
    )
    height = np.median(np.ptp(ecg.take(around, mode="clip"), axis=1))
    noise = noise / noise.std() * height / 8**0.5 / 10 ** (float(level.split()[0]) / 20)
    if kind == "bursts":
        noise *= np.arange(ecg.size) / fs_hz % BURST_EVERY_S > BURST_EVERY_S - BURST_S
    return record.samples + noise
