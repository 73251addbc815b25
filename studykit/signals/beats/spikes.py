"""Cut out spikes that are too brief for any heart, such as a pacemaker's."""

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import windows
from studykit.signals.beats.preparation import LONGEST_CYCLE_S

LAG_S = 0.002
REACH_S = 0.008  # a spike, with the ringing of a recorder's filter
# The slope of the narrowest QRS has its power around 60 Hz, and a spike's well above this.
SPIKE_HZ = 90.0
# Curvature over slope, in power, of a pulse two samples long; slow sampling shows nothing sharper.
SHARPEST = 1.9
MIN_FS_HZ = 240.0  # below this a newborn's R wave is itself a sample or two
LEAST_BEND = 0.7  # of the steepest slope of the usual cycle; a smaller spike misleads nothing
ISOLATION = 4.0  # times the curvature on either side, which in muscle noise is as high


def cut_spikes(rows: Floats, mask: Bools, fs_hz: float) -> Ints:
    """Bridge the spikes of finite (leads, samples) in place, and return their samples."""
    lag, reach = max(1, round(LAG_S * fs_hz)), round(REACH_S * fs_hz)
    found = [np.empty(0, int)]
    for row, bad in zip(rows, mask, strict=True) if fs_hz >= MIN_FS_HZ else ():
        spikes = _spikes(row, bad, fs_hz, lag, reach)
        if spikes.size:
            cut: Bools = np.zeros(row.size, bool)
            cut[(spikes[:, None] + np.arange(-reach, reach + 1)).clip(1, row.size - 2)] = True
            row[cut] = np.interp(np.flatnonzero(cut), np.flatnonzero(~cut), row[~cut])
            found.append(spikes)
    spikes = np.unique(np.concatenate(found))
    return spikes[np.diff(spikes, prepend=-np.inf) > 2 * reach]


def _spikes(row: Floats, bad: Bools, fs_hz: float, lag: int, reach: int) -> Ints:
    slope = row[lag:] - row[:-lag]
    bend = np.abs(slope[lag:] - slope[:-lag])
    starts = np.arange(0, bend.size, round(LONGEST_CYCLE_S * fs_hz))
    live = ~np.logical_and.reduceat(bad, starts)
    steepest = np.median(np.maximum.reduceat(np.abs(slope), starts)[live])
    at = np.flatnonzero(bend > LEAST_BEND * steepest)
    around = windows(bend, at, 3 * reach, 3 * reach)
    inner = around[:, 2 * reach : 4 * reach + 1]
    beside = np.maximum(around[:, :reach].max(axis=1), around[:, -reach:].max(axis=1))
    lone = (inner.argmax(axis=1) == reach) & (bend[at] > ISOLATION * beside)
    at, inner = at[lone], inner[lone]
    ratio = (inner**2).sum(axis=1) / (windows(slope, at, reach, reach + lag) ** 2).sum(axis=1)
    return at[ratio > min((2 * np.sin(np.pi * SPIKE_HZ * lag / fs_hz)) ** 2, SHARPEST)] + lag
