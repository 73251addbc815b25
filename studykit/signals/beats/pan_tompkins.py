"""QRS detection after Pan and Tompkins (1985): band-pass, slope, square, integrate, threshold.

Departures from the paper, which was written for live adult ECG:
- the filters have zero phase, and the band and the integration window suit narrow complexes;
- the signal and noise levels are running medians centred on each peak, not running means of the
  past, so there is no learning phase and one artefact cannot blind the detector;
- the T-wave rule is limited by the local heart rate, since 360 ms is a whole fetal cycle.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Bools, Floats, Ints

QRS_BAND_HZ = (10.0, 45.0)
INTEGRATION_S = 0.06
THRESHOLD = 0.25  # the paper's share of the way from the noise level to the signal level
SEARCH_BACK = 0.3  # of the threshold; the paper's half misses beats that breathing makes small
MISSED_RR = 1.5  # an interval this many times the usual one may hide a beat
CLEARANCE_RR = 0.6  # a recovered beat keeps this far from its neighbours, clear of their P and T
REFRACTORY = 0.8  # of the shortest cycle, which leaves room for variability at the top rate
T_WAVE_S = 0.36
T_WAVE_ENERGY = 0.4  # a peak this much weaker than the beat before it may be its T wave
LEVEL_WINDOWS = 7  # windows in the running median: it follows a change of gain within 5 s
USUAL_RR_BEATS = 9
TOP_OF_BAND = 0.45  # of the sampling rate, which keeps the filter clear of the Nyquist limit


def pan_tompkins(
    trace: Floats,
    fs_hz: float,
    *,
    band_hz: tuple[float, float] = QRS_BAND_HZ,
    integration_s: float = INTEGRATION_S,
    min_bpm: float = 50.0,
    max_bpm: float = 260.0,
) -> Floats:
    """Times in seconds of the centres of the QRS complexes, to the nearest sample.

    `trace` is one signal or (leads, samples), in either polarity. No beat is placed on NaN.
    """
    if trace.shape[-1] < fs_hz * 60 / max_bpm:
        return np.empty(0)
    energy = slope_energy(qrs_band(trace, fs_hz, band_hz), fs_hz, integration_s)
    energy[np.isnan(np.atleast_2d(trace)).all(axis=0)] = 0
    return pick_beats(energy, fs_hz, min_bpm=min_bpm, max_bpm=max_bpm) / fs_hz


def qrs_band(traces: Floats, fs_hz: float, band_hz: tuple[float, float] = QRS_BAND_HZ) -> Floats:
    """The leads, (leads, samples), in the band of the QRS complex; zero where they are NaN."""
    traces = np.array(traces, dtype=float, ndmin=2)
    missing = ~np.isfinite(traces)
    for lead, gaps in zip(traces, missing, strict=True):
        if gaps.all():
            lead[:] = 0
        elif gaps.any():
            lead[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), lead[~gaps])
    edges_hz = band_hz[0], min(band_hz[1], TOP_OF_BAND * fs_hz)
    sections = signal.butter(2, edges_hz, "bandpass", fs=fs_hz, output="sos")
    padding = min(traces.shape[1] - 1, round(2 * fs_hz / band_hz[0]))
    filtered = signal.sosfiltfilt(sections, traces, padlen=padding)
    filtered[missing] = 0
    return filtered


def slope_energy(filtered: Floats, fs_hz: float, integration_s: float = INTEGRATION_S) -> Floats:
    """The squared slope, summed over the leads and integrated over a moving window."""
    squared = (np.gradient(filtered, axis=1) ** 2).sum(axis=0)
    width = 2 * round(integration_s * fs_hz / 2) + 1
    # A second, shorter pass rounds the plateau that a narrow complex leaves, so it has one peak.
    integrated = ndimage.uniform_filter1d(squared, width, mode="constant")
    return ndimage.uniform_filter1d(integrated, width // 2 | 1, mode="constant")


def pick_beats(
    energy: Floats, fs_hz: float, *, min_bpm: float = 50.0, max_bpm: float = 260.0
) -> Ints:
    """The samples at which a detection function, zero where masked, marks a beat."""
    refractory = max(1, round(REFRACTORY * 60 / max_bpm * fs_hz))
    # The padding lets a complex on the first or last sample count as a peak.
    peaks = signal.find_peaks(np.pad(energy, 1), distance=refractory)[0] - 1
    if len(peaks) == 0:
        return peaks
    noise, level = _levels(energy, peaks, round(60 / min_bpm * fs_hz))
    threshold = noise + THRESHOLD * (level - noise)
    height = energy[peaks]
    chosen = height > threshold
    chosen &= ~_t_waves(peaks, height, chosen, fs_hz)
    eligible = height > noise + SEARCH_BACK * (threshold - noise)
    while len(recovered := _search_back(peaks, height, chosen, eligible)):
        chosen[recovered] = True
    return peaks[chosen]


def usual_interval(intervals: Floats | Ints) -> Floats:
    """The running median of the intervals around each one."""
    size = min(USUAL_RR_BEATS, len(intervals))
    return ndimage.median_filter(intervals.astype(float), size, mode="reflect")


def _levels(energy: Floats, peaks: Ints, window: int) -> tuple[Floats, Floats]:
    """Noise and signal levels at the peaks, from windows long enough to hold a beat each."""
    window = min(window, len(energy))
    windows = energy[: len(energy) // window * window].reshape(-1, window)
    tops = windows.max(axis=1)
    floors = np.median(windows[:, :: max(1, window // 64)], axis=1)
    live = floors > 0 if (floors > 0).any() else tops >= tops.max()
    centres = (np.flatnonzero(live) + 0.5) * window
    size = min(LEVEL_WINDOWS, len(centres))
    noise, level = (
        np.interp(peaks, centres, ndimage.median_filter(values[live], size, mode="reflect"))
        for values in (floors, tops)
    )
    return noise, level


def _t_waves(peaks: Ints, height: Floats, chosen: Bools, fs_hz: float) -> Bools:
    """Weak peaks soon after a strong one. The search back restores those that leave a gap."""
    at = np.flatnonzero(chosen)
    soon = np.diff(peaks[at]) < T_WAVE_S * fs_hz
    weak = height[at[1:]] < T_WAVE_ENERGY * height[at[:-1]]
    found = np.zeros_like(chosen)
    found[at[1:][soon & weak]] = True
    return found


def _search_back(peaks: Ints, height: Floats, chosen: Bools, eligible: Bools) -> Ints:
    """In each long interval, the highest eligible peak that is not too near either end."""
    beats = peaks[chosen]
    if len(beats) < 3:
        return np.empty(0, int)
    intervals = np.diff(beats)
    usual = usual_interval(intervals)
    spare = np.flatnonzero(eligible & ~chosen & (peaks > beats[0]) & (peaks < beats[-1]))
    gap = np.searchsorted(beats, peaks[spare]) - 1
    clearance = np.minimum(peaks[spare] - beats[gap], beats[gap + 1] - peaks[spare])
    fits = (intervals[gap] > MISSED_RR * usual[gap]) & (clearance > CLEARANCE_RR * usual[gap])
    spare, gap = spare[fits], gap[fits]
    order = np.lexsort((-height[spare], gap))
    return spare[order][np.unique(gap[order], return_index=True)[1]]
