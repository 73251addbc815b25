"""Running the monitor over a whole signal, and scoring its beats."""

import numpy as np

from studykit.monitor import Monitor

TOLERANCE_S = 0.05


def watch(samples, fs_hz, block=4096, **options):
    monitor = Monitor(fs_hz, len(samples), **options)
    starts = range(0, samples.shape[1], block)
    return [reading for at in starts for reading in monitor.feed(samples[:, at : at + block])]


def beats_of(readings):
    return [beat for reading in readings for beat in reading.beats]


def times_of(readings):
    return np.array([beat.time_s for beat in beats_of(readings)])


def tally(true_s, found_s, start_s, end_s):
    """Hits, true beats and found beats within the span."""
    inside = true_s[(true_s >= start_s) & (true_s < end_s)]
    if not (found_s.size and true_s.size):
        return np.array(
            [0, inside.size, np.count_nonzero((found_s >= start_s) & (found_s < end_s))]
        )
    nearest_s = true_s[np.abs(found_s[:, None] - true_s).argmin(axis=1)]
    matched = np.abs(found_s - nearest_s) <= TOLERANCE_S
    placed_s = np.where(matched, nearest_s, found_s)
    counted = (placed_s >= start_s) & (placed_s < end_s)
    return np.array([np.unique(nearest_s[matched & counted]).size, inside.size, counted.sum()])


def f1_pct(true_s, found_s, start_s, end_s):
    hits, true, found = tally(true_s, found_s, start_s, end_s)
    return 200 * hits / (true + found)
