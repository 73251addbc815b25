"""Recorded noise over the public fetal recordings."""

from dataclasses import replace

import numpy as np

from studykit.signals.filtering import band_pass
from studykit.signals.masking import bridged
from tests.signals.beats.preterm import recorded_noise


def finite(record):
    return bridged(record.samples, np.isnan(record.samples))


def r_height(record):
    """The size of the mother's R wave on each lead."""
    return np.quantile(np.abs(band_pass(finite(record), record.fs_hz, 5, 60)), 0.995, axis=1)


def with_electrode_noise(data, record, rng):
    """Another stretch of recorded noise on each lead, with an SD of half the mother's R wave."""
    whole, length = recorded_noise(data / "nstdb" / "em.npy", record.fs_hz), record.samples.shape[1]
    noise = [whole[at : at + length] for at in rng.integers(whole.size - length, size=4)]
    noise /= np.std(noise, axis=1, keepdims=True)
    return replace(record, samples=record.samples + r_height(record)[:, None] / 2 * noise)
