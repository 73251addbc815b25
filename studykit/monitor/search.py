"""Finds a heart of which nothing is known yet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from studykit.arrays import Bools, Floats
from studykit.monitor import rhythm
from studykit.monitor.frontend import samples_in
from studykit.monitor.matching import QRS_REACH, match
from studykit.monitor.traces import median, peaks
from studykit.monitor.whitening import whiten

LEAST_BEATS = 4
SEEDS = 2
ICA_STEPS = 6
REFINEMENTS = 2
ENVELOPE = samples_in(0.04)
LEAST_PERIODICITY = 0.15
SUBHARMONIC = 0.6  # a shorter lag with this share of the best correlation is the true period
SEED_REWARD = 8.0
# The template is made of the very peaks that it then scores, so noise alone earns about 2.5.
FOUND_SNR = 3.0
MOST_IRREGULAR = 0.15
CLEAR_SNR = 8.0  # so clear a heart may be as irregular as it likes


def search(samples: Floats, valid: Bools, loud: Bools) -> tuple[Floats, Floats] | None:
    """The beats of the clearest heart and their SNR, or None."""
    end = samples.shape[1] - QRS_REACH
    best, best_snr = None, FOUND_SNR
    for beats in _seeds(samples, valid, loud):
        for _ in range(REFINEMENTS):
            if beats.size < LEAST_BEATS:
                break
            found = match(samples, valid, loud, beats, np.ones(beats.size)).candidates
            kept = np.isfinite(found.snr) & (found.positions < end)
            period = rhythm.recent_period(beats, beats.size)
            positions = found.positions[kept]
            beats = positions[rhythm.best_path(positions, found.rewards[kept], period, None, end)]
        if beats.size < LEAST_BEATS:
            continue
        snr = match(samples, valid, loud, beats, np.ones(beats.size)).known_snr
        apart = snr[~loud.take(beats.astype(int), mode="clip")]
        typical = median(apart) if 2 * apart.size >= beats.size else 0.0
        period = rhythm.recent_period(beats, beats.size)
        typical *= min(1, (beats.size + 1) * period / np.count_nonzero(valid))
        steady = typical > CLEAR_SNR or rhythm.irregularity(beats) < MOST_IRREGULAR
        if typical > best_snr and steady and end - beats[-1] < 2 * period:
            best, best_snr = (beats, snr), typical
    return best


def _seeds(samples: Floats, valid: Bools, loud: Bools) -> Iterator[Floats]:
    """First guesses at the beats, from the traces whose envelopes are most periodic."""
    white = whiten(samples, valid, valid, loud).weighted(0.5)
    squares = np.vstack([_independent(white), samples * ~loud]) ** 2
    squares = np.vstack([squares, squares[: len(white)].sum(0), squares[len(white) :].sum(0)])
    envelopes = uniform_filter1d(squares, ENVELOPE, axis=1)
    count = envelopes.shape[1]
    ordered = np.sort(envelopes, axis=1)
    floor, top = ordered[:, count // 2, None], ordered[:, int(0.97 * count), None]
    clipped = np.clip((envelopes - floor) / (top - floor + 1e-12), 0, 1)
    centred = (clipped - clipped.mean(axis=1, keepdims=True)) * valid
    size = 1 << (count + rhythm.LONGEST).bit_length()
    correlation = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2)[:, : rhythm.LONGEST]
    correlation /= correlation[:, :1] + 1e-12
    correlation[:, : rhythm.SHORTEST] = 0
    periodicity = correlation.max(axis=1)
    for row in np.argsort(-periodicity, kind="stable")[:SEEDS]:
        lags = peaks(correlation[row], ENVELOPE)
        lags = lags[correlation[row, lags] >= SUBHARMONIC * periodicity[row]]
        if periodicity[row] > LEAST_PERIODICITY and lags.size:
            at = peaks(envelopes[row], ENVELOPE)
            rewards = SEED_REWARD * (clipped[row, at] - 0.3)
            yield at[rhythm.best_path(at.astype(float), rewards, lags[0], None, count)] + 0.0


def _independent(white: Floats) -> Floats:
    """A few symmetric FastICA steps. A seed needs no convergence, and must cost a fixed time."""
    unmixing = np.eye(len(white))
    for _ in range(ICA_STEPS):
        bent = np.tanh(unmixing @ white)
        update = bent @ white.T / white.shape[1] - (1 - bent**2).mean(axis=1)[:, None] * unmixing
        left, _, right = np.linalg.svd(update)
        unmixing = left @ right
    return unmixing @ white
