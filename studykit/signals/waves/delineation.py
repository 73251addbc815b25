"""One block of traces to wave boundaries and intervals, for the averaged beat and every beat."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.intervals import IntervalSettings
from studykit.signals.waves import beat_rows
from studykit.signals.waves.averaged_beat import Marks, mark, qrs_components
from studykit.signals.waves.averaging import (
    Ensemble,
    Warp,
    complete_traces,
    gather,
    resampled,
    without_drift,
)
from studykit.signals.waves.components import Components
from studykit.signals.waves.curves import resampled_means
from studykit.signals.waves.notch import Notch, find_notch
from studykit.signals.waves.results import (
    LABELS,
    QTC_EXPONENTS,
    SPANS,
    WAVES,
    AveragedBeat,
    Estimate,
    Waves,
)
from studykit.signals.waves.uncertainty import centre, limit_ms, standard_error, too_uncertain
from studykit.signals.waves.warping import in_step

ENOUGH_FS_HZ = 500.0  # boundaries are found between samples, so a higher rate only costs time
# A lead with fewer beats than this share of the longest's is the fetus in mid-turn.
BRIEF_LEAD = 0.1
LEAD_CUT = 0.65  # of the interval between two leads' beats: after the T wave, before the P wave


@dataclass(frozen=True)
class _Lead:
    """What one lead gave. The boundaries count from each beat's own time."""

    marks_ms: Floats
    covariance: Floats
    absent: dict[str, str]
    unclear: dict[str, str]
    beats: int = 0
    averaged: AveragedBeat | None = None
    estimates: dict[str, Estimate] = field(default_factory=dict)


def delineate(
    traces: Floats,
    fs_hz: float,
    times_s: Floats,
    trusted: Bools,
    settings: IntervalSettings,
    *,
    lead: Floats | None = None,
) -> Waves:
    """Mark P, QRS and T on (traces, samples), clearest first and NaN where masked.

    `times_s` count from the first sample. Every beat gets a row, with NaN for what it lacks.
    `lead` numbers the beats between which the traces stay the same views of the heart. Each lead
    is measured alone.
    """
    times_s, trusted = np.asarray(times_s, float), np.asarray(trusted, bool)
    traces, fs_hz, origin_s = _decimated(np.atleast_2d(traces)[: settings.traces], fs_hz)
    drifts = lead is not None and bool(np.isfinite(lead).any())
    spans = list(_spans(times_s - origin_s, fs_hz, lead))
    most = max(trusted[beats].sum() for beats, _ in spans)
    leads = []
    for beats, samples in spans:
        own_s = times_s[beats] - origin_s - samples.start / fs_hz
        try:
            if not traces[:, samples].size:
                raise NotComputable("there is no trace to measure")
            if trusted[beats].sum() < BRIEF_LEAD * most:
                raise NotComputable("the fetus was moving")
            leads.append(_lead(traces[:, samples], fs_hz, own_s, trusted[beats], settings, drifts))
        except NotComputable as error:
            absent, count = dict.fromkeys(WAVES, str(error)), int(trusted[beats].sum())
            leads.append(_Lead(*beat_rows.blank_marks(len(own_s)), absent, absent, count))

    shown = max(leads, key=lambda found: (len(found.estimates), found.beats))
    usual_ms = shown.averaged.rr_ms if shown.averaged else np.nan
    correction = beat_rows.closing_rr_s(times_s, trusted, usual_ms) ** -QTC_EXPONENTS[settings.qtc]
    return Waves(
        per_beat=beat_rows.columns(times_s, np.vstack([one.marks_ms for one in leads]), correction),
        averaged=shown.averaged,
        trusted_beats=int(trusted.sum()),
        noise_ms2=beat_rows.noise_ms2(np.vstack([one.covariance for one in leads]), correction),
        absent=shown.absent,
        unclear=shown.unclear,
        estimates={
            name: [one.estimates[name] for one in leads if name in one.estimates] for name in SPANS
        },
    )


def _decimated(traces: Floats, fs_hz: float) -> tuple[Floats, float, float]:
    """Means of runs of samples, their rate, and the time of the first."""
    run = int(fs_hz // ENOUGH_FS_HZ)
    if run < 2:
        return traces, fs_hz, 0.0
    stop = traces.shape[1] // run * run
    total = sum(traces[:, first:stop:run] for first in range(run))
    return np.asarray(total) / run, fs_hz / run, (run - 1) / 2 / fs_hz


def _spans(times_s: Floats, fs_hz: float, lead: Floats | None) -> Iterator[tuple[slice, slice]]:
    """The beats and the samples of each lead. A beat with no number stays with the one before."""
    known = np.empty(0, int) if lead is None else np.flatnonzero(np.isfinite(lead))
    firsts = known if lead is None else known[1:][np.diff(lead[known]) != 0]
    cuts_s = times_s[firsts - 1] + LEAD_CUT * (times_s[firsts] - times_s[firsts - 1])
    cuts = np.rint(cuts_s * fs_hz).astype(int).clip(0).tolist()
    for beats, samples in zip(
        pairwise([0, *firsts, None]), pairwise([0, *cuts, None]), strict=True
    ):
        yield slice(*beats), slice(*samples)


def _lead(
    traces: Floats,
    fs_hz: float,
    times_s: Floats,
    trusted: Bools,
    settings: IntervalSettings,
    drifts: bool,
) -> _Lead:
    traces, gap = complete_traces(traces)
    steady_s = without_drift(traces[0], fs_hz, times_s, trusted) if drifts else times_s
    ensemble, leads, notch = _without_notch(gather(traces, gap, fs_hz, steady_s, trusted))
    plain = mark(ensemble, leads)
    warp = in_step(plain)
    sharp = _certain(mark(ensemble, leads, plain, warp), settings)
    marks_ms, covariance, unclear = beat_rows.single_beats(
        traces, gap, steady_s, trusted, sharp, notch, settings
    )
    marks_ms += 1000 * (steady_s - times_s)[:, None]
    aligned = settings.averaging == "aligned"
    marks = sharp if aligned else _certain(plain, settings)
    copies_ms, beats = marks.copies_ms, int(trusted.sum())
    at_ms = {name: float(centre(copies)) for name, copies in copies_ms.items()}
    estimates = {
        name: Estimate(
            length_ms=at_ms[end] - at_ms[start],
            error_ms=standard_error(copies_ms[end] - copies_ms[start]),
            rr_ms=ensemble.rr_before_ms,
            beats=beats,
        )
        for name, (start, end) in SPANS.items()
        if start in at_ms and end in at_ms
    }
    mean = _mean(marks, warp if aligned else None)
    averaged = AveragedBeat(ensemble.time_ms, mean, at_ms, ensemble.rr_before_ms, notch)
    return _Lead(marks_ms, covariance, marks.absent, unclear, beats, averaged, estimates)


def _without_notch(ensemble: Ensemble) -> tuple[Ensemble, Components, Notch | None]:
    """The beats as they were before any notch, the components of their QRS, and that notch."""
    leads, time_ms = qrs_components(ensemble), ensemble.time_ms
    beats = np.tensordot((leads.scaling @ leads.unmixing).astype(np.float32), ensemble.beats, 1)
    notch = find_notch(resampled_means(beats, leads.weights), time_ms, ensemble.cycle_ms)
    if notch is None:
        return ensemble, leads, None
    ensemble = replace(ensemble, beats=notch.undone(ensemble.beats, time_ms, ensemble.cycle_ms))
    return ensemble, qrs_components(ensemble), notch


def _certain(marks: Marks, settings: IntervalSettings) -> Marks:
    """Without the boundaries that move too far when the beats are resampled."""
    absent = dict(marks.absent)
    for name, copies_ms in marks.copies_ms.items():
        error_ms, most_ms = standard_error(copies_ms), limit_ms((name,), settings)
        if error_ms > most_ms:
            wave, _, side = name.partition("_")
            absent[name] = too_uncertain(f"the {side} of the {LABELS[wave]}", error_ms, most_ms)
            if name == "t_end":
                # The end is the T wave's clearer boundary; without it the wave may be another.
                absent["t_onset"] = absent[name]
    return replace(marks, absent=absent)


def _mean(marks: Marks, warp: Warp | None) -> Floats:
    """The averaged beat on each trace, in its own units, with one weight for each whole beat."""
    beats = marks.ensemble.beats
    if warp is not None:
        beats = resampled(beats, warp.positions(marks.ensemble, slice(None)), exactly=False)
    noise = sum(wave.components.excess for wave in marks.waves.values())
    weights = (marks.waves["qrs"].components.weights > 0) / np.maximum(noise, len(marks.waves))
    mean = ((weights / weights.sum()).astype(np.float32) @ beats).astype(float)
    return mean - np.median(mean, axis=1, keepdims=True)
