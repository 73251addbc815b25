"""Subtracts one heart: its averaged beat, fitted afresh to every beat."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.monitor.frontend import samples_in
from studykit.monitor.traces import around, cut, median

REACH = samples_in(0.4)  # from the QRS to the end of the T wave
FIT_REACH = samples_in(0.06)
BEFORE_SHARE = 0.35  # of an interval belongs to the beat that closes it: its P wave
GAIN_SD = 0.1  # breathing changes a beat's size in one channel by about this much
INDEPENDENT_SHARE = 0.3  # of the samples, in a band of 30 Hz


def cancel(samples: Floats, valid: Bools, beats: Floats) -> Floats:
    count = samples.shape[1]
    beats = beats[(beats > -REACH) & (beats < count)]
    if beats.size < 3:
        return samples
    index = around(beats, REACH)
    borders = beats[1:] - BEFORE_SHARE * np.diff(beats)
    owned = (index >= np.r_[0, borders][:, None]) & (index < np.r_[borders, count][:, None])
    owned &= valid.take(index, mode="clip")

    shapes = cut(samples, beats, REACH)
    core = slice(REACH - FIT_REACH, REACH + FIT_REACH + 1)
    middle = np.sort(shapes, axis=0)[beats.size // 2]
    distances = np.einsum("bij,bj->b", (shapes - middle) ** 2, owned) + 1e-9
    weights = owned / np.maximum(distances, median(distances))[:, None]
    template = np.einsum("bj,bij->ij", weights, shapes) / (weights.sum(axis=0) + 1e-30)

    models = cut(template, REACH + np.rint(beats) - beats, REACH) * owned[:, None]
    left = samples.take(index, axis=1, mode="clip").transpose(1, 0, 2) * owned[:, None] - models
    noise = np.sort(np.abs(samples), axis=1)[:, count // 2, None] ** 2 * 2 / INDEPENDENT_SHARE
    for part in (models[..., core].copy(), np.gradient(models[..., core], axis=2)):
        energy = np.sum(part**2, axis=2, keepdims=True) + noise / GAIN_SD**2 + 1e-9
        left[..., core] -= part * np.sum(part * left[..., core], axis=2, keepdims=True) / energy
    residual = samples.copy()
    residual[:, index[owned]] = left.transpose(1, 0, 2)[:, owned]
    return residual
