"""The beats of an ECG that holds one heart, from one lead or several."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints
from studykit.settings.beats import BeatSettings
from studykit.signals.alignment import align, peak_positions, windows
from studykit.signals.beats import AFTER_GAP, NOISY, OK, Beats
from studykit.signals.beats.clarity import TEMPLATE_BEATS, cycle_snr_db
from studykit.signals.beats.pan_tompkins import pick_beats, qrs_band, slope_energy, usual_interval
from studykit.signals.filtering import wide_band
from studykit.signals.masking import bridged, spans_gap, unusable

METHOD = "pan_tompkins"
MIN_FS_HZ = 100.0  # the QRS band reaches 45 Hz
MIN_BEATS = 4  # fewer give no template and no rhythm
QRS_REACH_S = 0.06
MAX_SHIFT_S = 0.03  # the peak of the integrated slope wanders this far on a wide complex
CLEAN_LEAD = 0.02  # a floor under this share of the QRS energy makes a lead no better
SAME_SHAPE = 0.7  # correlation with the template
SAME_SIZE = (0.25, 4.0)
# QRS energy over that between the beats. The peaks of Gaussian noise reach 3 to 4.
MIN_CONTRAST = 6.0
ECTOPIC_CONTRAST = 15.0  # a complex of another shape is believed only on a quiet baseline
INTRUDER_RR = 1.3  # two intervals that add up to less than this many usual ones are one interval
# The median change between intervals, as a share of one: about 0.2 in atrial fibrillation.
MAX_DISORDER = 0.3
# The steep part of a QRS complex, from a preterm infant's to an adult's bundle-branch block.
STEEP_MS = (8.0, 160.0)
SLOW_FOR_NEWBORN_BPM = 90.0
RATE_TOLERANCE = 1.03  # a heart at a limit of the plan must not be refused for its variability


def find_beats(samples: Floats, fs_hz: float, settings: BeatSettings) -> Beats:
    """Find, time and flag the beats of (leads, samples). Times mark the largest deflection."""
    samples = np.atleast_2d(samples)
    nothing = Beats(np.empty(0), np.empty(0, object), samples[:0], fs_hz, METHOD, np.nan)
    if fs_hz < MIN_FS_HZ:
        reason = f"a sampling rate of {fs_hz:g} Hz is too low to time heartbeats; check fs_hz"
        return replace(nothing, rejection=reason)
    if samples.shape[1] < MIN_BEATS * fs_hz * 60 / settings.max_rate_bpm:
        reason = f"the recording lasts only {samples.shape[1] / fs_hz:.2g} s; check fs_hz"
        return replace(nothing, rejection=reason)
    mask = unusable(samples, fs_hz)
    alive = ~mask.all(axis=1)
    if not alive.any():
        return replace(nothing, rejection="every lead is flat, clipped or missing")
    mask = mask[alive]
    wide = wide_band(bridged(samples[alive], mask), fs_hz, settings)
    narrow = _weighted(qrs_band(wide, fs_hz), mask, fs_hz, settings)
    gap = np.asarray(mask.all(axis=0))
    energy = np.where(gap, 0, slope_energy(narrow, fs_hz))
    peaks = pick_beats(energy, fs_hz, min_bpm=settings.min_rate_bpm, max_bpm=settings.max_rate_bpm)
    if len(peaks) < MIN_BEATS:
        return replace(nothing, rejection=f"no heartbeat found: fewer than {MIN_BEATS} complexes")

    fit = align(narrow, fs_hz, peaks / fs_hz, half_width_s=QRS_REACH_S, max_shift_s=MAX_SHIFT_S)
    alike = (fit.correlation >= SAME_SHAPE) & (fit.gain > SAME_SIZE[0]) & (fit.gain < SAME_SIZE[1])
    kept = ~_intruders(peaks, fit.correlation, alike)
    peaks, alike, times_s = peaks[kept], alike[kept], fit.times_s[kept]
    contrast = _contrast(energy, peaks)
    reach = round(QRS_REACH_S * fs_hz / 2)
    cut = windows(gap, peaks, reach, reach).any(axis=1)
    cut |= (peaks < reach) | (peaks >= len(gap) - reach)
    clear = (alike | (contrast >= ECTOPIC_CONTRAST)) & ~cut

    centres = np.rint(times_s * fs_hz).astype(int)
    snr_db = cycle_snr_db(wide, mask, centres)
    order = np.argsort(-snr_db, kind="stable")[: settings.max_traces]
    offset_s, steep_ms = _complex(wide[order[0]], centres, fs_hz)
    times_s = np.clip(times_s + offset_s, 0, (len(gap) - 1) / fs_hz)
    flags = np.where(spans_gap(times_s, gap, fs_hz), AFTER_GAP, OK).astype(object)
    flags[~clear] = NOISY
    rate_bpm = float(60 / np.median(np.diff(times_s)))
    wide[mask] = np.nan
    return Beats(
        times_s,
        flags,
        wide[order],
        fs_hz,
        METHOD,
        float(snr_db[order[0]]),
        rejection=_not_a_heart(times_s, contrast, clear, fs_hz, settings)
        or _wrong_clock(rate_bpm, steep_ms, fs_hz, settings),
        notes=_cautions(rate_bpm, fs_hz),
    )


def _weighted(narrow: Floats, mask: Bools, fs_hz: float, settings: BeatSettings) -> Floats:
    """Scale the leads so that, moment by moment, the quiet ones outvote the noisy."""
    narrow[mask] = 0
    if len(narrow) == 1:
        return narrow
    length = narrow.shape[1]
    window = min(length, round(60 / settings.min_rate_bpm * fs_hz))
    count = length // window
    weights = np.zeros_like(narrow)
    for lead, bad, weight in zip(narrow, mask, weights, strict=True):
        energy = slope_energy(lead[None], fs_hz)[: count * window].reshape(count, window)
        tops, floors = energy.max(axis=1), np.median(energy[:, :: 1 + window // 64], axis=1)
        live = ~bad[: count * window].reshape(count, window).all(axis=1) & (tops > 0)
        if not live.any():
            continue
        level = np.median(tops[live])
        lead /= np.sqrt(level)
        # An artefact raises the floor or the top, and spills into the windows beside it.
        noise = ndimage.maximum_filter1d(floors + CLEAN_LEAD * np.maximum(tops, level), 3) / level
        weight[:] = np.interp(np.arange(length), (np.arange(count) + 0.5) * window, noise**-2)
        weight[bad] = 0
    return narrow * np.sqrt(weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny))


def _intruders(peaks: Ints, correlation: Floats, alike: Bools) -> Bools:
    """Artefacts that split an ordinary interval, and look less like a beat than its two ends."""
    intervals = np.diff(peaks)
    splits = intervals[:-1] + intervals[1:] < INTRUDER_RR * usual_interval(intervals)[1:]
    worst = correlation[1:-1] < np.minimum(correlation[:-2], correlation[2:])
    return np.pad(splits & (worst | (~alike[1:-1] & alike[:-2] & alike[2:])), 1)


def _contrast(energy: Floats, peaks: Ints) -> Floats:
    """Each peak over the energy in the middle of the intervals on either side of it."""
    middles = peaks[:-1, None] + np.diff(peaks)[:, None] * np.linspace(0.35, 0.65, 5)
    between = np.pad(np.median(energy[middles.astype(int)], axis=1), 1, mode="edge")
    floor = (between[:-1] + between[1:]) / 2
    return energy[peaks] / np.maximum(floor, np.finfo(float).eps * energy[peaks])


def _complex(trace: Floats, centres: Ints, fs_hz: float) -> tuple[float, float]:
    """The median complex: the offset of its largest deflection, and the span of its slope."""
    half = round(np.median(np.diff(centres)) / 4) + 1
    centres = centres[:: 1 + len(centres) // TEMPLATE_BEATS]
    pieces = windows(trace, centres, half, half)
    template = np.median(pieces - np.median(pieces, axis=1, keepdims=True), axis=0).astype(float)
    reach = min(half, round(QRS_REACH_S * fs_hz))
    peak = peak_positions(np.abs(template[None, half - reach : half + reach + 1]))[0]
    slope = np.cumsum(np.diff(template) ** 2)
    first, last = np.interp(np.array([0.1, 0.9]) * slope[-1], slope, np.arange(len(slope)))
    return float(peak - reach) / fs_hz, float(1000 * (last - first) / fs_hz)


def _not_a_heart(
    times_s: Floats, contrast: Floats, clear: Bools, fs_hz: float, settings: BeatSettings
) -> str | None:
    if np.median(contrast) < MIN_CONTRAST:
        return (
            "no heartbeat stands above the noise; if the trace shows one, "
            f"the sampling rate ({fs_hz:g} Hz) is probably wrong: check fs_hz"
        )
    if 100 * clear.mean() < settings.min_usable_pct:
        return f"too noisy: only {100 * clear.mean():.0f}% of the beats are clear"
    intervals = np.diff(times_s)
    # Bigeminy and trigeminy repeat after two and three beats.
    lags = range(1, min(4, len(intervals)))
    change = min(
        (np.median(np.abs(intervals[lag:] - intervals[:-lag])) for lag in lags), default=0.0
    )
    if change > MAX_DISORDER * np.median(intervals):
        return "the spikes found follow no rhythm, so they are not heartbeats"
    return None


def _wrong_clock(
    rate_bpm: float, steep_ms: float, fs_hz: float, settings: BeatSettings
) -> str | None:
    cause = f"the sampling rate ({fs_hz:g} Hz) is probably wrong: check fs_hz"
    low, high = settings.min_rate_bpm, settings.max_rate_bpm
    if not low / RATE_TOLERANCE <= rate_bpm <= high * RATE_TOLERANCE:
        return f"the heart rate is {rate_bpm:.0f} bpm, outside {low:g} to {high:g}; {cause}"
    if not STEEP_MS[0] <= steep_ms <= STEEP_MS[1]:
        fault = "narrow" if steep_ms < STEEP_MS[0] else "wide"
        return f"the complexes are too {fault} for a QRS (steep for {steep_ms:.0f} ms); {cause}"
    return None


def _cautions(rate_bpm: float, fs_hz: float) -> tuple[str, ...]:
    if rate_bpm >= SLOW_FOR_NEWBORN_BPM:
        return ()
    return (
        f"the heart rate is under {SLOW_FOR_NEWBORN_BPM:g} bpm, which is slow for a newborn; "
        f"if that is unexpected, check fs_hz ({fs_hz:g} Hz)",
    )
