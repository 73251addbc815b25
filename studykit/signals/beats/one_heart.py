"""The beats of an ECG that holds one heart, from one lead or several."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints
from studykit.settings.beats import BeatSettings
from studykit.signals.alignment import peak_positions, windows
from studykit.signals.beats import AFTER_GAP, INFERRED, NOISY, OK, Beats
from studykit.signals.beats.clarity import cycle_snr_db
from studykit.signals.beats.complexes import SAME_SHAPE, TEMPLATE_BEATS, Leads
from studykit.signals.beats.ectopy import with_ectopy
from studykit.signals.beats.heart import EVIDENT, MIN_BEATS
from studykit.signals.beats.interference import Source, describe, find_heart
from studykit.signals.beats.oscillation import without_oscillation
from studykit.signals.beats.preparation import (
    QRS_BAND_HZ,
    RATE_HZ,
    count,
    resampled,
    resampled_mask,
)
from studykit.signals.beats.sequence import Sequence, find_sequence
from studykit.signals.beats.spikes import cut_spikes
from studykit.signals.beats.timing import MAX_ERROR_MS, fit_beats
from studykit.signals.beats.verdict import cautions, rejection
from studykit.signals.filtering import band_pass, wide_band
from studykit.signals.masking import bridged, spans_gap, unusable

METHOD = "pan_tompkins"  # as for a fetus, the name is that of the first guess
MIN_FS_HZ = 100.0  # the QRS band reaches 45 Hz
QRS_REACH_S = 0.06
SHAPE_BEATS = 15  # over which a change of the complex is told from noise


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
    rows = bridged(samples[alive], mask)
    spikes = cut_spikes(rows, mask, fs_hz)
    wide = wide_band(rows, fs_hz, settings)
    still = without_oscillation(wide, fs_hz)
    found = _search(_leads(still, mask, fs_hz, settings))
    if found is None:
        return replace(nothing, rejection=f"no heartbeat found: fewer than {MIN_BEATS} complexes")
    beats, error_ms, source = found

    gap = np.asarray(mask.all(axis=0))
    centres = np.rint(beats.positions * fs_hz / RATE_HZ).astype(int)
    reach = round(QRS_REACH_S * fs_hz / 2)
    cut = windows(gap, centres, reach, reach).any(axis=1)
    cut |= (centres < reach) | (centres >= len(gap) - reach)
    clear = beats.clear & (error_ms <= MAX_ERROR_MS) & ~cut
    snr_db = cycle_snr_db(wide, mask, centres)
    order = np.argsort(-snr_db, kind="stable")[: settings.max_traces]
    offset_s, steep_ms = _complex(still[order[0]], centres, fs_hz)
    times_s = np.clip(beats.positions / RATE_HZ + offset_s, 0, (len(gap) - 1) / fs_hz)
    flags = np.select(
        [clear & spans_gap(times_s, gap, fs_hz), clear, beats.clear | (beats.evidence > 0)],
        [AFTER_GAP, OK, NOISY],
        INFERRED,
    )
    wide[mask] = np.nan
    return Beats(
        times_s,
        flags.astype(object),
        wide[order],
        fs_hz,
        METHOD,
        float(snr_db[order[0]]),
        rejection=rejection(times_s, clear, source, steep_ms, fs_hz, settings),
        notes=cautions(times_s, source, spikes.size, fs_hz),
        per_beat={"timing_error_ms": error_ms},
    )


def _leads(wide: Floats, mask: Bools, fs_hz: float, settings: BeatSettings) -> Leads:
    rows = band_pass(resampled(wide, fs_hz), RATE_HZ, *QRS_BAND_HZ)
    missing = resampled_mask(mask, fs_hz, rows.shape[1])
    rows[missing] = 0
    # Any unit will do, but powers of tesla or of a converter's counts would leave float32's range.
    rows /= np.abs(rows[:, :: 1 + rows.shape[1] // 5000]).mean(axis=1, keepdims=True) + 1e-30
    return Leads(rows, missing, (settings.min_rate_bpm, settings.max_rate_bpm))


def _search(recorded: Leads) -> tuple[Sequence, Floats, Source] | None:
    """The beats, each timed at one point of its complex, their errors in ms, and their traits."""
    leads, examples = find_heart(recorded)
    if examples.size < 2:
        return None
    beats = find_sequence(leads, examples)
    if beats.positions.size < MIN_BEATS:
        return None
    alike = leads.low.match(beats.positions, examples, count(0.004)).alike
    changed = ndimage.median_filter(~alike, SHAPE_BEATS, mode="reflect")
    usual_shape = alike & (beats.clear | (beats.evidence < 0))
    usual_shape |= beats.clear & (changed | (beats.evidence >= EVIDENT))
    beats, ectopic = with_ectopy(leads, beats, usual_shape)
    if leads is not recorded:  # an odd complex may be what is left of the other source
        beats = replace(beats, clear=beats.clear & ~ectopic)
    if np.count_nonzero(~ectopic) < MIN_BEATS:
        return None
    return *_timed(leads, beats, ectopic), describe(leads, beats.positions[~ectopic])


def _timed(leads: Leads, beats: Sequence, ectopic: Bools) -> tuple[Sequence, Floats]:
    """One template for the whole recording fixes the point; one that follows it refines."""
    positions, belief = beats.positions.copy(), beats.clear & ~ectopic
    same = np.ones(positions.size, bool)
    if beats.tracked:  # the first guess is aligned on that template already
        fit = fit_beats(leads.rows, positions, belief, steady=True, separate=True, search=True)
        likeness = np.interp(positions, positions[~ectopic], fit.likeness[~ectopic])
        same = ndimage.median_filter(likeness, SHAPE_BEATS, mode="reflect") >= SAME_SHAPE
        positions += fit.shift * (same & ~ectopic)
    fit = fit_beats(leads.rows, positions, belief, separate=True, search=True)
    positions += fit.shift * ~ectopic
    # An ectopic beat has no template, and its noise is that of the beats around it.
    error_ms = np.interp(positions, positions[~ectopic], fit.error_ms[~ectopic])
    # No interval between two shapes can be timed.
    seam = np.diff(same, prepend=same[0]) & ~ectopic
    return replace(beats, positions=positions, clear=beats.clear & ~seam), error_ms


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
