"""Time a beat that a person points at, on the fiducial point of the detected beats around it."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.signals.alignment import exact_windows, peak_positions, windows
from studykit.signals.filtering import band_pass
from studykit.signals.masking import bridged

REACH_S = 0.1  # a click errs by less, and at 260 bpm the next complex is further away
HALF_WIDTH_S = 0.04
BAND_HZ = (8.0, 60.0)  # the QRS complex, without the P and T waves
NEIGHBOURS = 20  # the nearest, so that the template follows a fetus that moves
MIN_NEIGHBOURS = 3
SETTLING_S = 0.5
SAME_SHAPE = 0.5  # correlation with the template; a complex of another shape is timed at its peak
# The least size of a complex, as a share of the template's. In this band P and T waves stay under
# the first figure. Noise raises the bar, though not past the second, which most true beats pass.
LEAST_SIZE = (0.25, 0.75)
NOISE_SDS = 3.0
CONTRAST = 16.0  # in power: a complex of another shape is believed at four times the noise


def snap_to_complex(traces: Floats, fs_hz: float, trusted_s: Floats, near_s: float) -> float | None:
    """The time of the complex within REACH_S of `near_s`, or None if the traces show none.

    `traces` is (traces, samples) with NaN where masked, and times count from its first sample.
    """
    if not traces.size or len(trusted_s) < MIN_NEIGHBOURS:
        return None
    nearest_s = trusted_s[np.argsort(np.abs(trusted_s - near_s), kind="stable")[:NEIGHBOURS]]
    positions = np.append(near_s, nearest_s) * fs_hz
    centres, margin = np.rint(positions).astype(int), round(SETTLING_S * fs_hz)
    half, reach = round(HALF_WIDTH_S * fs_hz), round(REACH_S * fs_hz)
    pieces = windows(traces, centres, margin, margin)
    pieces = pieces[np.isfinite(pieces[:, 0, margin - half : margin + half + 1]).all(axis=1)]
    if not len(pieces):
        return None
    rows = pieces.reshape(-1, pieces.shape[-1])
    end_to_end = bridged(rows, ~np.isfinite(rows)).reshape(len(pieces), -1)
    narrow = band_pass(end_to_end, fs_hz, *BAND_HZ).astype(float)
    within = np.arange(len(centres)) * pieces.shape[-1] + margin + positions - centres
    beats = exact_windows(narrow, within[1:], half, half)
    template = np.median(beats, axis=1)
    noise = np.median(np.abs(beats - template[:, None]), axis=(1, 2))[:, None]
    noise = np.maximum(noise, 1e-3 * np.abs(template).max(axis=1, keepdims=True))
    if not noise.all():
        return None
    template, around = template / noise, narrow[:, margin - reach - half :] / noise
    lagged = np.lib.stride_tricks.sliding_window_view(around, 2 * half + 1, axis=1)
    lagged = lagged[:, : 2 * reach + 1]
    match, energy = np.einsum("clw,cw->l", lagged, template), np.sum(template**2)
    power = np.sum(lagged[:, :, half] ** 2, axis=0)
    correlation = match.max() / np.sqrt(energy * np.sum(lagged[:, match.argmax()] ** 2) + 1e-30)
    gains = np.einsum("cbw,cw->b", beats / noise[..., None], template) / energy
    least = np.clip(NOISE_SDS * gains.std(), *LEAST_SIZE)
    background = np.mean(np.sum(((beats / noise[..., None]) - template[:, None]) ** 2, axis=0))
    if correlation >= SAME_SHAPE and match.max() >= max(least * energy, -match.min()):
        curve = match
    elif power.max() >= max(least * np.sum(template**2, axis=0).max(), CONTRAST * background):
        curve = power
    else:
        return None
    if curve.argmax() in (0, len(curve) - 1):  # the flank of a complex that is out of reach
        return None
    return float(centres[0] - reach + peak_positions(curve[None])[0]) / fs_hz
