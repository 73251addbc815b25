"""The matched filter: how strongly each moment looks like a heart's recent beats."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.monitor.frontend import samples_in
from studykit.monitor.traces import cut, median, moving_sum, near, peaks, summits
from studykit.monitor.whitening import Whitened, whiten

QRS_REACH = samples_in(0.045)
OWN_REACH = samples_in(0.07)  # so near to its own beats, nothing is taken for noise
NOISE_REACH = samples_in(0.08)  # the noise of the moment is measured this far each way
PEAK_REACH = samples_in(0.02)
SURE_SNR = 6.0  # real noise has heavy tails, so no beat counts as surer than this
LEAST_SIZE, FULL_SIZE, ARTEFACT_SIZE = 0.45, 1.2, 3.0  # of the template
# A fetus that has just turned matches no template. A burst of about a beat's energy that stands
# alone earns enough to fill a place in the rhythm, and too little to break the rhythm.
BURST_REWARD = 3.0
BURST_ENERGY = (0.1, 10.0)
BURST_PROMINENCE = 4.0
BURST_REACH = samples_in(0.2)
MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Candidates:
    """Possible beats in order of time. `rewards` are log likelihood ratios against noise.

    `snr` is the filter's output over the noise of that moment, and NaN for a mere burst.
    """

    positions: Floats
    rewards: Floats
    snr: Floats


@dataclass(frozen=True)
class Match:
    """`known_snr` scores each beat of the template on the template of the others."""

    candidates: Candidates
    known_snr: Floats


def match(samples: Floats, valid: Bools, loud: Bools, beats: Floats, weights: Floats) -> Match:
    """Learn from `beats` and the noise between them, and score the whole stretch."""
    count = samples.shape[1]
    noise = ~near(beats, OWN_REACH, count)
    noise[int(beats[-1]) :] = False
    white = whiten(samples, valid, noise, loud)
    weighted = white.weighted()
    power = np.einsum("ij,ij->j", weighted, white.samples)
    shapes = cut(white.samples, beats, QRS_REACH)
    energies = np.einsum("bij,bij->b", shapes, shapes) + 1
    weights = weights / np.maximum(energies, median(energies))
    weights /= weights.sum()
    template = np.tensordot(weights, shapes, 1)

    output, gain = _correlate(weighted, template), _gain(white, template)
    fitted = output**2 / gain
    local = (moving_sum(power, NOISE_REACH) - fitted) / (len(samples) * (2 * NOISE_REACH + 1))
    spread = np.sqrt(gain * np.maximum(local, 1))
    # Neighbouring samples are not independent, so the output's own scatter sets the scale.
    calm = noise & valid if (noise & valid).any() else valid
    spread *= max(MAD_TO_SD * median(np.abs(output / spread)[calm]), 1.0)
    energy = float(np.sum(template**2)) + 1e-9
    true_share = max(1 - template.size * float(weights @ weights) / energy, 0.3)

    at = peaks(output / spread, PEAK_REACH)
    sizes = output[at] / (true_share * gain[at])
    expected = np.minimum(true_share * gain[at] / spread[at], SURE_SNR)
    credit = np.minimum(sizes, FULL_SIZE) - LEAST_SIZE
    rewards = expected**2 * np.where(sizes > ARTEFACT_SIZE, 0, credit)
    positions = summits(output, at) + _centre(template)
    bursts = _bursts(power, energy, template.size)
    found = np.concatenate(
        [
            np.stack([positions, rewards, output[at] / spread[at]])[:, rewards > -1],
            np.broadcast_arrays(bursts, BURST_REWARD, np.nan),
        ],
        axis=1,
    )

    own = np.clip(np.rint(beats).astype(int), 0, count - 1)
    others = output[own] - weights * moving_sum(power, QRS_REACH)[own]
    return Match(Candidates(*found[:, np.argsort(found[0])]), others / spread[own])


def _correlate(samples: Floats, template: Floats) -> Floats:
    count = samples.shape[1]
    output = np.zeros(count + 2 * QRS_REACH)
    for lag, row in enumerate(template.T[::-1] @ samples):
        output[lag : lag + count] += row
    return output[QRS_REACH:-QRS_REACH]


def _gain(white: Whitened, template: Floats) -> Floats:
    """What the filter gives for a beat equal to the template, at each moment."""
    squares = template**2
    calm = np.correlate(white.valid & ~white.loud, squares.sum(axis=0), "same")
    return calm + np.correlate(white.valid & white.loud, white.trust @ squares, "same") + 1e-9


def _centre(template: Floats) -> float:
    """Where the QRS lies in the template. Adding it keeps beat times from drifting along it."""
    weights = (template**2 + np.gradient(template, axis=1) ** 2).sum(axis=0) ** 2 + 1e-30
    return float(weights @ np.arange(-QRS_REACH, QRS_REACH + 1) / weights.sum())


def _bursts(power: Floats, beat_energy: float, noise_energy: float) -> Floats:
    energy = np.convolve(power, np.hanning(2 * QRS_REACH + 1), "same")
    at = peaks(energy, BURST_REACH)
    ratio = (energy[at] - noise_energy / 2) / beat_energy
    at = at[(ratio > BURST_ENERGY[0]) & (ratio < BURST_ENERGY[1])]
    beside = energy.take(at[:, None] + np.arange(-BURST_REACH, BURST_REACH + 1), mode="clip")
    floor = np.maximum(np.sort(beside, axis=1)[:, BURST_REACH], noise_energy / 2)
    return summits(energy, at[energy[at] > BURST_PROMINENCE * floor])
