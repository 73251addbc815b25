"""Quiet and active heart rate patterns (Nijhuis 1982: pattern A against the others)."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.masking import runs
from studykit.variability.baseline import RATE_HZ, covered

STATE_S = 180.0
BAND_S = 60.0
BAND_STEP_S = 5.0
NARROW_BAND_BPM = 5.0
BAND_QUANTILES = (0.05, 0.95)  # the band as the eye takes it, without single spikes


def find_states(
    deviation_bpm: Floats, accelerations: Ints, decelerations: Ints
) -> tuple[Bools, Bools]:
    """Which samples are quiet and which active, from the rate less its baseline.

    A sample is neither where half of its three minutes is missing, or where a narrow band
    runs between repeated decelerations.
    """
    length, window = len(deviation_bpm), round(STATE_S * RATE_HZ) | 1

    def share(where: Bools) -> Floats:
        return np.asarray(ndimage.uniform_filter1d(where * 1.0, window, mode="reflect"))

    in_episode = covered(accelerations, length) | covered(decelerations, length)
    band = _bandwidth(np.where(in_episode, np.nan, deviation_bpm))
    narrow = share(band <= NARROW_BAND_BPM) - share(band > NARROW_BAND_BPM) > 1e-9
    repeated = _repeated(accelerations, length)
    quiet = _lasting(narrow & ~repeated, window)
    judged = share(np.isfinite(deviation_bpm)) >= 0.5
    judged &= repeated | (share(np.isfinite(band)) > 1e-9)
    return judged & quiet & ~_repeated(decelerations, length), judged & ~quiet


def _bandwidth(deviation_bpm: Floats) -> Floats:
    """The width of the oscillation in the minute around each sample; NaN if half is unknown."""
    width, step = round(BAND_S * RATE_HZ), round(BAND_STEP_S * RATE_HZ)
    padded = np.pad(deviation_bpm, (width // 2, width // 2 + step), mode="reflect")
    ordered = np.sort(sliding_window_view(padded, width)[step // 2 :: step])  # NaN sorts last
    known = np.isfinite(ordered).sum(axis=1)
    places = np.round(np.outer(np.maximum(known - 1, 0), BAND_QUANTILES)).astype(int)
    band = np.diff(np.take_along_axis(ordered, places, axis=1)).ravel()
    return np.repeat(np.where(2 * known >= width, band, np.nan), step)[: len(deviation_bpm)]


def _repeated(episodes: Ints, length: int) -> Bools:
    """From one episode to the next, wherever they follow within a state's three minutes."""
    close = episodes[1:, 0] - episodes[:-1, 1] <= STATE_S * RATE_HZ
    return covered(np.column_stack([episodes[:-1, 0], episodes[1:, 1]])[close], length)


def _lasting(quiet: Bools, window: int) -> Bools:
    """A quiet spell lasts a whole window, or half of one where the recording cuts it short."""
    lasting = np.zeros_like(quiet)
    for first, stop in runs(quiet):
        cut_short = first == 0 or stop == len(quiet)
        lasting[first:stop] = stop - first >= (window // 2 if cut_short else window)
    return lasting
