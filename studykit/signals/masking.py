"""Find the samples that carry no signal, and bridge them so that filters can run."""

import numpy as np

from studykit.arrays import Bools, Floats, Ints

# Longer than the quiet line between two beats of a coarsely quantised ECG at the slowest rate.
FLAT_S = 1.2
# Longer than any QRS peak, so a lead whose R waves just touch the rail keeps its beats.
CLIPPED_S = 0.05


def runs(mask: Bools) -> Ints:
    """Start and stop (exclusive) of each run of True, as (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def unusable(samples: Floats, fs_hz: float) -> Bools:
    """Mark what is not finite, flat or clipped, in an array of the shape of `samples`."""
    rows = np.atleast_2d(samples)
    mask = ~np.isfinite(rows)
    for trace, bad in zip(rows, mask, strict=True):
        if bad.all():
            continue
        repeats = runs(trace[1:] == trace[:-1])
        repeats = repeats[np.diff(repeats)[:, 0] >= min(CLIPPED_S * fs_hz, trace.size - 1)]
        if not repeats.size:
            continue
        finite = trace[~bad]
        at_rail = np.isin(trace[repeats[:, 0]], (finite.min(), finite.max()))
        flat = np.diff(repeats)[:, 0] >= FLAT_S * fs_hz
        for start, stop in repeats[at_rail | flat]:
            bad[start : stop + 1] = True
    return mask.reshape(samples.shape)


def bridged(samples: Floats, mask: Bools) -> Floats:
    """A float32 copy, less each channel's offset, with straight lines across masked stretches."""
    rows = np.atleast_2d(samples)
    result = np.zeros(rows.shape, np.float32)
    for trace, bad, out in zip(rows, np.atleast_2d(mask), result, strict=True):
        if bad.all():
            continue
        # The offset goes before the cast, so that a large one costs no precision.
        np.subtract(trace, trace[bad.argmin()], out=out, where=~bad, casting="same_kind")
        if bad.any():
            edges = (runs(bad) - (1, 0)).ravel()
            edges = edges[(edges >= 0) & (edges < trace.size)]
            out[bad] = np.interp(np.flatnonzero(bad), edges, out[edges])
    return result.reshape(samples.shape)


def spans_gap(times_s: Floats, gap: Bools, fs_hz: float, *, longer_than_s: float = 0.1) -> Bools:
    """For each beat, whether a masked stretch that could hide a beat precedes it."""
    spans = runs(gap)
    middles_s = spans[np.diff(spans)[:, 0] > longer_than_s * fs_hz].mean(axis=1) / fs_hz
    passed = np.searchsorted(middles_s, times_s)
    return np.diff(passed, prepend=passed[:1]) > 0
