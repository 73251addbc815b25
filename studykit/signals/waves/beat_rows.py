"""The beat table's wave columns: the boundaries and intervals of every single beat."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.settings.intervals import IntervalSettings
from studykit.signals.masking import runs
from studykit.signals.waves.averaged_beat import Marks
from studykit.signals.waves.averaging import cut, unmasked
from studykit.signals.waves.notch import REACH, Notch
from studykit.signals.waves.results import BOUNDARIES, LABELS, SPANS
from studykit.signals.waves.single_beats import fit_wave, fit_window

PLAUSIBLE_RR = (0.5, 1.8)  # of the usual one; a longer interval probably hides a missed beat


def blank_marks(count: int) -> tuple[Floats, Floats]:
    """The boundaries and covariances of beats on which nothing was measured."""
    width = len(BOUNDARIES)
    return np.full((count, width), np.nan), np.zeros((count, width, width))


def single_beats(
    traces: Floats,
    gap: Bools,
    times_s: Floats,
    trusted: Bools,
    marks: Marks,
    notch: Notch | None,
    settings: IntervalSettings,
) -> tuple[Floats, Floats, dict[str, str]]:
    """Boundaries from each beat's own time, their covariance, and why a wave has none."""
    marks_ms, covariance = blank_marks(len(times_s))
    longest = int(np.diff(runs(trusted)).max())
    if longest < settings.min_consecutive_beats:
        reason = (
            f"single beats need {settings.min_consecutive_beats} consecutive clear beats, "
            f"but the longest run has {longest}"
        )
        return marks_ms, covariance, dict.fromkeys(marks.waves, reason) | marks.absent
    ensemble, seen = marks.ensemble, marks.copies_ms
    centres = np.rint(times_s * ensemble.fs_hz).astype(int)
    rounding_ms = 1000 * (centres / ensemble.fs_hz - times_s)
    rr_ms = np.r_[ensemble.rr_before_ms, 1000 * np.diff(times_s), ensemble.rr_after_ms]
    for wave, found in marks.waves.items():
        offsets = fit_window(marks, wave)
        if found.fits_single_beats and len(offsets):
            rows, beats = _windows(traces, gap, centres, trusted, offsets, marks, wave, notch)
            if len(rows):
                fit = fit_wave(beats, offsets, rr_ms[[rows, rows + 1]], marks, wave)
                marks_ms[rows, _pair(wave)] = fit.boundaries_ms + rounding_ms[rows, None]
                covariance[rows, _pair(wave), _pair(wave)] = np.nan_to_num(fit.covariance_ms2)
    marks_ms[:, [name not in seen for name in BOUNDARIES]] = np.nan
    _blank_disorder(marks_ms, times_s)
    unclear = dict(marks.absent)
    for wave, found in marks.waves.items():
        detected_pct = 100 * np.isfinite(marks_ms[trusted, _pair(wave)]).any(axis=1).mean()
        if not (f"{wave}_onset" in seen or f"{wave}_end" in seen):
            continue
        if not found.fits_single_beats:
            unclear[wave] = f"the {LABELS[wave]} is clear on the averaged beat only"
        elif detected_pct < settings.min_detected_pct:
            marks_ms[:, _pair(wave)] = np.nan
            unclear[wave] = (
                f"the {LABELS[wave]} is clear on the averaged beat, "
                f"but on only {detected_pct:.0f}% of the single beats"
            )
    return marks_ms, covariance, unclear


def _windows(
    traces: Floats,
    gap: Bools,
    centres: Ints,
    trusted: Bools,
    offsets: Ints,
    marks: Marks,
    wave: str,
    notch: Notch | None,
) -> tuple[Ints, Floats]:
    """The trusted beats that are whole there, and their (components, beats, offsets)."""
    ensemble, first, last = marks.ensemble, int(offsets[0]), int(offsets[-1])
    if notch:
        reach = int(REACH * ensemble.cycle_ms * ensemble.fs_hz / 1000) + 1
        first, last = min(first, -reach), max(last, reach)
    rows = np.flatnonzero(trusted & unmasked(gap, centres + first, centres + last))
    unmixing = marks.waves[wave].components.unmixing
    beats = np.tensordot(unmixing, cut(traces, centres[rows], -first, last), 1)
    if notch:
        time_ms = 1000 * np.arange(first, last + 1) / ensemble.fs_hz
        beats = notch.undone(beats, time_ms, ensemble.cycle_ms)[..., offsets - first]
    return rows, beats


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


def closing_rr_s(times_s: Floats, trusted: Bools, usual_ms: float) -> Floats:
    """The interval that each beat closes, where it can be believed."""
    rr_s = np.diff(times_s, prepend=np.nan)
    low_s, high_s = np.multiply(PLAUSIBLE_RR, usual_ms / 1000)
    return np.where(np.roll(trusted, 1) & (rr_s > low_s) & (rr_s < high_s), rr_s, np.nan)


def columns(times_s: Floats, marks_ms: Floats, correction: Floats) -> dict[str, Floats]:
    at_ms = dict(zip(BOUNDARIES, marks_ms.T, strict=True))
    columns = {f"{name}_s": times_s + at_ms[name] / 1000 for name in BOUNDARIES}
    columns |= {f"{name}_ms": at_ms[end] - at_ms[start] for name, (start, end) in SPANS.items()}
    columns["qtc_ms"] *= correction
    return columns


def noise_ms2(covariance: Floats, correction: Floats) -> dict[str, Floats]:
    variances: dict[str, Floats] = {}
    for name, span in SPANS.items():
        a, b = map(BOUNDARIES.index, span)
        variances[name] = covariance[:, a, a] + covariance[:, b, b] - 2 * covariance[:, a, b]
    variances["qtc"] *= correction**2
    return variances
