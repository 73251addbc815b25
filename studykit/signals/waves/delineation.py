"""One block of traces to wave boundaries and intervals, for the averaged beat and every beat."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.intervals import IntervalSettings
from studykit.signals.alignment import windows
from studykit.signals.masking import runs
from studykit.signals.waves.averaged_beat import Marks, mark
from studykit.signals.waves.averaging import average
from studykit.signals.waves.results import (
    BOUNDARIES,
    QTC_EXPONENTS,
    SPANS,
    WAVES,
    AveragedBeat,
    Waves,
)
from studykit.signals.waves.single_beats import fit_wave
from studykit.signals.waves.warping import in_step, resampled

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
    try:
        if not traces.size:
            raise NotComputable("there is no trace to measure")
        averaging = average(traces, fs_hz, times_s, trusted)
        plain = mark(averaging.ensemble)
        positions = in_step(averaging.components, plain)
        # Presence is judged on the plain mean: alignment could build a wave out of noise.
        sharp = replace(plain.ensemble, beats=resampled(plain.ensemble.beats, positions))
        marks = mark(sharp, plain.absent)
    except NotComputable as error:
        absent = dict.fromkeys(WAVES, str(error))
        marks_ms = np.full((len(times_s), len(BOUNDARIES)), np.nan)
        per_beat = _columns(times_s, marks_ms, np.ones(len(times_s)))
        return Waves(per_beat, None, int(trusted.sum()), absent=absent, unclear=absent)

    marks_ms, covariance, unclear = _single_beats(
        averaging.components, times_s, trusted, marks, settings
    )
    shown, read_at = (marks, positions) if settings.averaging == "aligned" else (plain, None)
    averaged = _averaged_beat([traces[row] for row in averaging.used], shown, read_at)
    correction = _rr_s(times_s, trusted, averaged.rr_ms) ** -QTC_EXPONENTS[settings.qtc]
    per_beat, noise_ms2 = (
        _columns(times_s, marks_ms, correction),
        _noise_ms2(covariance, correction),
    )
    return Waves(per_beat, averaged, int(trusted.sum()), noise_ms2, shown.absent, unclear)


def _averaged_beat(traces: list[Floats], marks: Marks, positions: Floats | None) -> AveragedBeat:
    """The mean that was marked, in the traces' own units."""
    ensemble, means = marks.ensemble, []
    after = ensemble.beats.shape[-1] - 1 - ensemble.origin
    for trace in traces:
        beats = windows(trace[None], ensemble.centres, ensemble.origin, after)
        beats = beats if positions is None else resampled(beats, positions)
        mean = beats[0].mean(axis=0, dtype=float)
        means.append(mean - np.median(mean))
    return AveragedBeat(
        ensemble.time_ms, np.array(means), marks.boundaries_ms, ensemble.rr_before_ms
    )


def _single_beats(
    components: Floats, times_s: Floats, trusted: Bools, marks: Marks, settings: IntervalSettings
) -> tuple[Floats, Floats, dict[str, str]]:
    """Boundaries from each beat's own time, their covariance, and why a wave has none."""
    marks_ms = np.full((len(times_s), len(BOUNDARIES)), np.nan)
    covariance = np.zeros((len(times_s), len(BOUNDARIES), len(BOUNDARIES)))
    longest = int(np.diff(runs(trusted)).max())
    if longest < settings.min_consecutive_beats:
        reason = (
            f"single beats need {settings.min_consecutive_beats} consecutive clear beats, "
            f"but the longest run has {longest}"
        )
        return marks_ms, covariance, dict.fromkeys(marks.waves_ms, reason) | marks.absent
    rows = np.flatnonzero(trusted)
    rr_ms = np.r_[marks.ensemble.rr_before_ms, 1000 * np.diff(times_s), marks.ensemble.rr_after_ms]
    for wave in marks.waves_ms:
        fit = fit_wave(components, times_s[rows], rr_ms[[rows, rows + 1]], marks, wave)
        marks_ms[rows, _pair(wave)] = fit.boundaries_ms
        covariance[rows, _pair(wave), _pair(wave)] = np.nan_to_num(fit.covariance_ms2)
    marks_ms[:, [name not in marks.boundaries_ms for name in BOUNDARIES]] = np.nan
    _blank_disorder(marks_ms, times_s)
    unclear = dict(marks.absent)
    for wave in marks.waves_ms:
        detected_pct = 100 * np.isfinite(marks_ms[rows, _pair(wave)]).any(axis=1).mean()
        if detected_pct < settings.min_detected_pct:
            marks_ms[:, _pair(wave)] = np.nan
            unclear[wave] = (
                f"the {LABELS[wave]} is clear on the averaged beat, "
                f"but on only {detected_pct:.0f}% of the single beats"
            )
    return marks_ms, covariance, unclear


def _pair(wave: str) -> slice:
    first = BOUNDARIES.index(f"{wave}_onset")
    return slice(first, first + 2)


def _blank_disorder(marks_ms: Floats, times_s: Floats) -> None:
    """Drop each P or T that overlaps a QRS complex, or whose own QRS has another shape."""
    p_onset, p_end, qrs_onset, qrs_end, t_onset, t_end = (marks_ms + 1000 * times_s[:, None]).T
    previous_end = np.append(-np.inf, np.fmax(qrs_end, 1000 * times_s)[:-1])
    next_onset = np.append(np.fmin(qrs_onset, 1000 * times_s)[1:], np.inf)
    p_fits = (previous_end < np.fmin(p_onset, p_end)) & (np.fmax(p_onset, p_end) < qrs_onset)
    t_fits = (qrs_end < np.fmin(t_onset, t_end)) & (np.fmax(t_onset, t_end) < next_onset)
    marks_ms[~p_fits, _pair("p")] = marks_ms[~t_fits, _pair("t")] = np.nan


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
    variances: dict[str, Floats] = {}
    for name, span in SPANS.items():
        a, b = map(BOUNDARIES.index, span)
        variances[name] = covariance[:, a, a] + covariance[:, b, b] - 2 * covariance[:, a, b]
    variances["qtc"] *= correction**2
    return variances
