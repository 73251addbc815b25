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
NOISE_FLOOR = 1e-3  # of a trace's complex, so that a noiseless trace has a finite weight
CONTRAST = 16.0  # in power: a complex of another shape is believed at four times the noise


def qrs_band(traces: Floats, fs_hz: float) -> Floats:
    """Zero-phase, with NaN where the traces are masked."""
    masked = ~np.isfinite(traces)
    return np.where(masked, np.nan, band_pass(bridged(traces, masked), fs_hz, *BAND_HZ))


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
    # The pieces lie end to end, the one to search first.
    within = (np.arange(len(centres)) * pieces.shape[-1] + margin + positions - centres)[1:]
    narrow = np.nan_to_num(qrs_band(pieces.reshape(len(pieces), -1), fs_hz)).astype(float)
    beats = exact_windows(narrow, within, half, half)
    noise = np.median(np.abs(beats - np.median(beats, axis=1, keepdims=True)), axis=(1, 2))
    noise = np.maximum(noise, NOISE_FLOOR * np.abs(beats).max(axis=(1, 2)))[:, None]
    noise[noise == 0] = np.inf
    around = narrow[:, margin - reach - half : margin + reach + half + 1]
    curve = _evidence(around / noise, beats / noise[..., None])
    # A maximum at either end is the flank of a complex that is out of reach.
    if curve is None or curve.argmax() in (0, len(curve) - 1):
        return None
    return float(centres[0] - reach + peak_positions(curve[None])[0]) / fs_hz


def _evidence(around: Floats, beats: Floats) -> Floats | None:
    """A curve over the lags that peaks on the complex: its match, or else its power."""
    template = np.median(beats, axis=1)
    if not (energy := np.sum(template**2)):
        return None
    lagged = np.lib.stride_tricks.sliding_window_view(around, template.shape[1], axis=1)
    gain = np.einsum("clw,cw->l", lagged, template) / energy
    gains = np.einsum("cbw,cw->b", beats, template) / energy
    least, best = np.clip(NOISE_SDS * gains.std(), *LEAST_SIZE), gain.argmax()
    alike = gain[best] ** 2 * energy >= SAME_SHAPE**2 * np.sum(lagged[:, best] ** 2)
    if alike and gain[best] >= max(least, -gain.min()):
        return gain
    power = np.sum(lagged[:, :, template.shape[1] // 2] ** 2, axis=0)
    noise = np.sum((beats - template[:, None]) ** 2, axis=0).mean()
    stands_out = power.max() >= max(least * np.sum(template**2, axis=0).max(), CONTRAST * noise)
    return power if stands_out else None
