"""One block of traces to wave boundaries and intervals, for the averaged beat and every beat."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.intervals import IntervalSettings
from studykit.signals.masking import runs
from studykit.signals.waves.averaged_beat import mark
from studykit.signals.waves.averaging import average
from studykit.signals.waves.curves import Curve
from studykit.signals.waves.results import (
    BOUNDARIES,
    QTC_EXPONENTS,
    SPANS,
    WAVES,
    AveragedBeat,
    Waves,
)
from studykit.signals.waves.single_beats import fit_wave

LABELS = {"p": "P wave", "qrs": "QRS complex", "t": "T wave"}
PLAUSIBLE_RR = (0.5, 1.8)  # of the usual one; a longer interval probably hides a missed beat


def delineate(
    traces: Floats, fs_hz: float, times_s: Floats, trusted: Bools, settings: IntervalSettings
) -> Waves:
    """Mark P, QRS and T on (traces, samples), clearest first and NaN where masked.

    `times_s` count from the first sample. Every beat gets a row, with NaN for what it lacks.
    """
    times_s, trusted = np.asarray(times_s, float), np.asarray(trusted, bool)
    traces = np.atleast_2d(traces)[: settings.traces]
    marks_ms = np.full((len(times_s), len(BOUNDARIES)), np.nan)
    try:
        if not traces.size:
            raise NotComputable("there is no trace to measure")
        averaging = average(traces, fs_hz, times_s, trusted)
        ensemble = averaging.ensemble
        curve = Curve.of(ensemble)
        marks = mark(ensemble, curve)
    except NotComputable as error:
        absent = dict.fromkeys(WAVES, str(error))
        per_beat = _columns(times_s, marks_ms, np.ones(len(times_s)))
        return Waves(per_beat, None, int(trusted.sum()), absent=absent, unclear=absent)

    covariance = np.zeros((len(times_s), len(BOUNDARIES), len(BOUNDARIES)))
    longest = int(np.diff(runs(trusted)).max())
    unclear = dict(marks.absent)
    if longest < settings.min_consecutive_beats:
        unclear |= dict.fromkeys(
            marks.waves_ms,
            f"single beats need {settings.min_consecutive_beats} consecutive clear beats, "
            f"but the longest run has {longest}",
        )
    rows = np.flatnonzero(trusted)
    for wave in (wave for wave in WAVES if wave not in unclear):
        spans = marks.waves_ms[wave], marks.room_ms[wave]
        fit = fit_wave(averaging.components, fs_hz, times_s[rows], curve, *spans)
        marks_ms[rows, _pair(wave)] = fit.boundaries_ms
        covariance[rows, _pair(wave), _pair(wave)] = np.nan_to_num(fit.covariance_ms2)
    _blank_disorder(marks_ms, times_s)
    for wave in (wave for wave in WAVES if wave not in unclear):
        detected_pct = 100 * np.isfinite(marks_ms[rows, _pair(wave)]).mean()
        if detected_pct < settings.min_detected_pct:
            marks_ms[:, _pair(wave)] = np.nan
            unclear[wave] = (
                f"the {LABELS[wave]} is clear on the averaged beat, "
                f"but on only {detected_pct:.0f}% of the single beats"
            )

    correction = _rr_s(times_s, trusted, ensemble.rr_before_ms) ** -QTC_EXPONENTS[settings.qtc]
    boundaries_ms = {
        name: at_ms
        for wave in WAVES
        for name, at_ms in zip(BOUNDARIES[_pair(wave)], marks.waves_ms.get(wave, ()), strict=False)
    }
    averaged = AveragedBeat(
        ensemble.time_ms,
        averaging.mean,
        boundaries_ms,
        ensemble.rr_before_ms,
        ensemble.beats.shape[1],
    )
    per_beat = _columns(times_s, marks_ms, correction)
    noise_ms2 = _noise_ms2(covariance, correction)
    return Waves(per_beat, averaged, len(rows), noise_ms2, marks.absent, unclear)


def _pair(wave: str) -> slice:
    first = BOUNDARIES.index(f"{wave}_onset")
    return slice(first, first + 2)


def _blank_disorder(marks_ms: Floats, times_s: Floats) -> None:
    """Drop each P or T that overlaps a QRS complex, or whose own QRS has another shape."""
    p_onset, p_end, qrs_onset, qrs_end, t_onset, t_end = (marks_ms + 1000 * times_s[:, None]).T
    previous_end = np.append(-np.inf, np.fmax(qrs_end, 1000 * times_s)[:-1])
    next_onset = np.append(np.fmin(qrs_onset, 1000 * times_s)[1:], np.inf)
    marks_ms[~((previous_end <= p_onset) & (p_end <= qrs_onset)), _pair("p")] = np.nan
    marks_ms[~((qrs_end <= t_onset) & (t_end <= next_onset)), _pair("t")] = np.nan


def _rr_s(times_s: Floats, trusted: Bools, usual_ms: float) -> Floats:
    """The interval that each beat closes, where it can be believed."""
    rr_s = np.diff(times_s, prepend=np.nan)
    low_s, high_s = np.multiply(PLAUSIBLE_RR, usual_ms / 1000)
    return np.where(np.roll(trusted, 1) & (rr_s > low_s) & (rr_s < high_s), rr_s, np.nan)


def _columns(times_s: Floats, marks_ms: Floats, correction: Floats) -> dict[str, Floats]:
    at_ms = dict(zip(BOUNDARIES, marks_ms.T, strict=True))
    columns = {f"{name}_s": times_s + at_ms[name] / 1000 for name in BOUNDARIES}
    columns |= {f"{name}_ms": at_ms[end] - at_ms[start] for name, (start, end) in SPANS.items()}
    columns["qtc_ms"] *= correction
    return columns


def _noise_ms2(covariance: Floats, correction: Floats) -> dict[str, Floats]:
    variances = {}
    for name, span in SPANS.items():
        a, b = map(BOUNDARIES.index, span)
        variances[name] = covariance[:, a, a] + covariance[:, b, b] - 2 * covariance[:, a, b]
    variances["qtc"] *= correction**2
    return variances
