"""Which measures the error in the beats' times has visibly changed.

Independent errors of SD s give the intervals a known spectrum, 4 s² sin²(π f) at f cycles a beat.
That power is taken out of the series (spectral subtraction, Boll 1979) and the measures are taken
again. The second values only judge the first; they are never reported.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from studykit.arrays import Bools, Floats
from studykit.measures import Measured, describe, in_family
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import Epoch

FRAME_BEATS = 64  # short enough to follow a burst of noise, or a quiet minute
SMOOTHING = (3, 5)  # frames and frequencies over which the series' own power is averaged
# Errors below this share of RMSSD² and of HF power change those by 4%, and slower measures by less.
NEGLIGIBLE_SHARE = 0.08
PNN_FLOOR_PCT = 10.0  # a share near 0 doubles by a few beats, which nobody would see
DELAY_SCALE_S = 7.0  # so that a delay may move by about a second
# Measures that restate another are blank together with it.
RESTATED = {"lf_ms2": "lf_db", "hf_ms2": "hf_db", "spectral_beta": "dfa_alpha1"}


def without_timing_error(epoch: Epoch, error_ms: Floats, settings: VariabilitySettings) -> Epoch:
    """The epoch less the power of its errors, or itself where that is negligible.

    `error_ms` holds the SD for every beat of the recording; NaN counts as none.
    """
    variance = np.nan_to_num(error_ms[[epoch.beats - 1, epoch.beats]] ** 2).mean(axis=0)
    if not variance.any() or len(variance) < 3:
        return epoch
    hop = FRAME_BEATS // 2
    taper = np.sin(np.pi * np.arange(FRAME_BEATS) / FRAME_BEATS)

    def frames(series: Floats) -> Floats:
        padded = np.pad(series, (hop, FRAME_BEATS - 1), mode="reflect")
        return np.asarray(sliding_window_view(padded, FRAME_BEATS)[::hop])

    intervals = frames(epoch.rr_ms)
    spectra = np.fft.rfft(taper * (intervals - intervals.mean(axis=1, keepdims=True)))
    shape = 4 * np.sin(np.pi * np.fft.rfftfreq(FRAME_BEATS)) ** 2
    floor, power = (
        ndimage.uniform_filter(values, SMOOTHING, mode="mirror")
        for values in (np.outer(frames(variance) @ taper**2, shape), np.abs(spectra) ** 2)
    )
    power = np.maximum(power, np.maximum(floor, 1e-12))
    frequency_hz = np.fft.rfftfreq(FRAME_BEATS, float(epoch.rr_ms.mean()) / 1000)
    low_hz, high_hz = settings.bands_hz["hf"]
    fastest = np.column_stack([shape, (frequency_hz >= low_hz) & (frequency_hz <= high_hz)])
    if (floor @ fastest / (power @ fastest + 1e-12)).mean(axis=0).max() < NEGLIGIBLE_SHARE:
        return epoch
    errors = taper * np.fft.irfft((1 - np.sqrt(1 - floor / power)) * spectra)
    overlapped = (errors[:-1, hop:] + errors[1:, :hop]).ravel()
    return replace(epoch, rr_ms=epoch.rr_ms - overlapped[: len(variance)])


def with_holes_filled(epoch: Epoch, valid: Bools) -> Epoch:
    """The epoch with a straight line through the intervals of beats too unclear to time.

    Scattered holes leak slow power into the fast bands of a Lomb periodogram: with a tenth of the
    beats lost, a preterm infant's HF power rises by 2 to 5 dB. Entropy joins their two ends.
    """
    holes = epoch.beats[0] + np.flatnonzero(~valid[epoch.beats[0] : epoch.beats[-1]])
    times_s = np.interp(holes, epoch.beats, epoch.times_s)
    holes = holes[~epoch.crosses_gap(times_s, times_s)]
    if not len(holes):
        return epoch
    beats = np.union1d(epoch.beats, holes)
    times_s, rr_ms = (np.interp(beats, epoch.beats, each) for each in (epoch.times_s, epoch.rr_ms))
    return replace(epoch, beats=beats, times_s=times_s, rr_ms=rr_ms)


def visibly_changed(
    found: Measured, error_free: Measured, settings: VariabilitySettings
) -> list[str]:
    """The measures of `found` that differ from `error_free` by more than the plan allows."""
    limit = math.log1p(settings.max_timing_effect_pct / 100)
    changed = {
        name
        for name in found.values.keys() & error_free.values.keys()
        if _effect(name, found.get(name), error_free.get(name), settings) > limit
    }
    if not changed.isdisjoint({"lf_db", "hf_db"}):
        changed.add("lf_hf_ratio")
    if "sdnn_ms" in changed:  # what is left of pure error is smaller, but has the same shape
        changed.update(in_family("entropy", "fractal", "length"))
    return [name for name in found.values if RESTATED.get(name, name) in changed]


def _effect(name: str, found: float, error_free: float, settings: VariabilitySettings) -> float:
    """The change as a natural logarithm of amplitude, which serves every kind of measure."""
    measure, difference = describe(name), abs(found - error_free)
    if difference == 0 or measure.family == "other":
        return 0.0
    if measure.unit == "dB":
        return difference * math.log(10) / 20
    if measure.family == "entropy":  # already the logarithm of a ratio
        return difference
    if measure.family == "fractal":  # the tilt from the smallest box to the largest
        low, high = settings.dfa_long_boxes if name == "dfa_alpha2" else settings.dfa_short_boxes
        return difference * math.log(high / low)
    if measure.unit == "s":
        return difference / DELAY_SCALE_S
    least = max(min(abs(found), abs(error_free)), PNN_FLOOR_PCT if measure.unit == "%" else 1e-12)
    return math.log1p(difference / least) / (2 if name == "lf_hf_ratio" else 1)
