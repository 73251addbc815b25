"""How the magnetic signal follows the thorax, window by window (the paper's figures 5 to 7)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.coherence import band_peaks, coherence_spectra
from studykit.signals.breathing.slow import decimated
from studykit.signals.breathing.stockwell import stockwell

STOCKWELL_HZ = np.linspace(0.2, 2.5, 47)


@dataclass(frozen=True)
class Coupling:
    """`peaks` and `peaks_hz` are (windows, channels). The rest describes the greatest peak:
    its `window` and `channel`, that channel's `spectrum`, and the two signals there."""

    spans_s: Floats
    peaks: Floats
    peaks_hz: Floats
    window: int
    channel: int
    frequency_hz: Floats
    spectrum: Floats
    times_s: Floats
    traces: Floats
    stockwell: Floats


def couple(rows: Floats, thorax: Floats, fs_hz: float, settings: BreathingSettings) -> Coupling:
    """`thorax` is on the clock of `rows`, and NaN where it is unknown.

    Windows run from the first known displacement. Less than one window's worth is used whole.
    """
    known = np.flatnonzero(np.isfinite(thorax))
    first, length = known[0], known[-1] + 1 - known[0]
    size = min(length, round(settings.coherence_window_s * fs_hz))
    starts = first + size * np.arange(max(1, int(length / size + 0.02)))
    windows = [slice(start, min(start + size, thorax.size)) for start in starts]
    spectra = [coherence_spectra(rows[:, at], thorax[at], fs_hz, settings) for at in windows]
    peaks, peaks_hz = np.stack([band_peaks(*each, settings) for each in spectra], axis=1)
    if np.isnan(peaks).all():
        raise NotComputable("no window holds enough of both the signal and the displacement")
    window, channel = map(int, np.unravel_index(np.nanargmax(peaks), peaks.shape))
    shown = windows[window]
    traces, slow_hz = decimated(np.nan_to_num([thorax[shown], rows[channel, shown]]), fs_hz)
    traces /= traces.std(axis=1, keepdims=True, dtype=float)
    return Coupling(
        spans_s=np.array([(at.start, at.stop) for at in windows]) / fs_hz,
        peaks=peaks,
        peaks_hz=peaks_hz,
        window=window,
        channel=channel,
        frequency_hz=spectra[window][0],
        spectrum=spectra[window][1][channel],
        times_s=shown.start / fs_hz + np.arange(traces.shape[1]) / slow_hz,
        traces=traces,
        stockwell=np.abs([stockwell(trace, slow_hz, STOCKWELL_HZ) for trace in traces]),
    )
