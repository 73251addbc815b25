"""The rhythm screen: ectopic beats, pauses, sustained fast or slow rates, irregular rhythm.

A sinus node changes its rate over several beats, so an event is an interval that differs both
from the usual one and abruptly from its neighbours. This is a screen, not a diagnosis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Strings
from studykit.settings.rhythm import RhythmSettings
from studykit.signals.masking import runs

FIGURES = ("ectopic_beats", "pauses", "tachycardia_s", "bradycardia_s", "irregular_pct")
MIN_INTERVALS = 8  # fewer have no usual length
USUAL_BEATS = 15  # outvotes a run of three ectopic beats, yet follows a deceleration
LONGEST_RUN = 3  # of ectopic beats; a longer one is judged by its rate
SPLIT_RR = 1.2  # two intervals that add up to less than this many usual ones hold a false beat
ABRUPT_PAUSE = 1.3  # times each neighbour; a bradycardia recovers more slowly
CLEAR_BEATS = 7
CLEAR_TIMING_MS = 1.5  # noise that blurs beats more than this can also hide or imitate one
IRREGULAR_BEATS = 31
IRREGULAR_CHANGE = 0.1  # the median change between neighbours; under 0.05 in sinus rhythm
MOSTLY = 0.5  # of the recording
MOSTLY_MIN_S = 15.0  # a short strip may show nothing but one deceleration


@dataclass(frozen=True)
class Rhythm:
    """`figures` is empty if the series is too short to screen. An ordinary beat has no label."""

    figures: dict[str, float]
    arrhythmia: str | None
    labels: Strings


def screen_rhythm(
    times_s: Floats,
    valid: Bools,
    settings: RhythmSettings,
    *,
    fetal: bool,
    timing_error_ms: Floats | None = None,
    labelled_ectopic: Bools | None = None,
) -> Rhythm:
    """`valid` says, for each beat, whether the interval that it closes can be believed.

    With `timing_error_ms` the beats come from a signal, and events count only where it is clear.
    """
    labels = np.full(len(times_s), None, object)
    all_rr_s = np.diff(times_s, prepend=np.nan)
    beats = np.flatnonzero(np.asarray(valid, bool) & (all_rr_s > 0))
    if len(beats) < MIN_INTERVALS:
        return Rhythm({}, None, labels)
    rr_s = all_rr_s[beats]
    # The mean of two neighbours is steady even in bigeminy, where the median of one is not.
    usual_s = _running_median(ndimage.uniform_filter1d(rr_s, 2, mode="mirror"), USUAL_BEATS)

    def beside(step: int) -> Floats:
        """The interval that many beats later, where no doubtful one lies between."""
        other = np.clip(np.arange(len(beats)) + step, 0, len(beats) - 1)
        return np.where(beats[other] - beats == step, rr_s[other], np.nan)

    around_s = {step: beside(step) for step in range(-1, LONGEST_RUN + 1)}
    ectopic = _ectopic(around_s, usual_s, settings)
    pause = rr_s >= settings.pause_ratio * usual_s
    pause &= rr_s >= ABRUPT_PAUSE * np.fmin(around_s[-1], around_s[1])
    pause &= (rr_s >= ABRUPT_PAUSE * around_s[-1]) & ~np.roll(ectopic, 1)
    irregular = _irregular(np.abs(rr_s - around_s[-1]) / usual_s)
    if timing_error_ms is not None:
        clear = _clear(valid, timing_error_ms)[beats]
        ectopic, pause, irregular = ectopic & clear, pause & clear, irregular & clear
    if labelled_ectopic is not None:
        ectopic |= labelled_ectopic[beats]
    low_bpm, high_bpm = settings.fetal_range_bpm if fetal else settings.neonatal_range_bpm
    fast = _sustained(60 / usual_s > high_bpm, usual_s, settings.sustained_tachycardia_s)
    slow = _sustained(60 / usual_s < low_bpm, usual_s, settings.sustained_bradycardia_s)

    found = {
        "irregular": irregular,
        "bradycardia": slow,
        "tachycardia": fast,
        "pause": pause,
        "ectopic": ectopic,
    }
    for label, where in found.items():
        labels[beats[where]] = label
    values = ectopic.sum(), pause.sum(), rr_s[fast].sum(), rr_s[slow].sum(), 100 * irregular.mean()
    figures = dict(zip(FIGURES, map(float, values), strict=True))
    return Rhythm(figures, _finding(figures, len(beats), (low_bpm, high_bpm), settings), labels)


def _clear(valid: Bools, timing_error_ms: Floats) -> Bools:
    """Beats whose neighbours are all trusted, and most of them sharply timed.

    An ectopic beat of another shape fits the template badly, so its own error says little.
    """
    trusted = ndimage.minimum_filter1d(np.append(True, valid[1:]), CLEAR_BEATS, mode="nearest")
    errors_ms = ndimage.median_filter(np.nan_to_num(timing_error_ms), CLEAR_BEATS, mode="mirror")
    return np.asarray(trusted & (errors_ms <= CLEAR_TIMING_MS))


def _running_median(values: Floats, beats: int) -> Floats:
    return ndimage.median_filter(values, min(beats, len(values)), mode="mirror")


def _ectopic(around_s: dict[int, Floats], usual_s: Floats, settings: RhythmSettings) -> Bools:
    """Short runs of early beats that start abruptly and end abruptly."""
    early = 1 - settings.premature_pct / 100
    rr_s = around_s[0]
    running = (rr_s <= early * around_s[-1]) & (rr_s + around_s[1] >= SPLIT_RR * usual_s)
    running &= around_s[-1] + rr_s >= SPLIT_RR * usual_s
    ectopic = np.zeros(len(rr_s), bool)
    for length in range(1, LONGEST_RUN + 1):
        last_s = around_s[length - 1]
        running &= last_s <= early * usual_s
        starts = np.flatnonzero(running & (last_s <= early * around_s[length]))
        ectopic[starts[:, None] + np.arange(length)] = True
    return ectopic


def _irregular(change: Floats) -> Bools:
    known = np.isfinite(change)
    irregular = np.zeros(len(change), bool)
    if known.sum() >= IRREGULAR_BEATS:
        irregular[known] = _running_median(change[known], IRREGULAR_BEATS) > IRREGULAR_CHANGE
    return irregular


def _sustained(beyond: Bools, usual_s: Floats, sustained_s: float) -> Bools:
    """Time is counted in usual intervals, so that a hole in the series adds none."""
    if usual_s[beyond].sum() >= max(MOSTLY * usual_s.sum(), MOSTLY_MIN_S):
        return beyond
    sustained = np.zeros_like(beyond)
    for first, stop in runs(beyond):
        sustained[first:stop] = usual_s[first:stop].sum() >= sustained_s
    return sustained


def _finding(
    figures: dict[str, float], beats: int, range_bpm: tuple[float, float], settings: RhythmSettings
) -> str | None:
    enough = max(settings.min_events, settings.min_events_pct / 100 * beats)
    findings = [
        f"{figures[name]:.0f} {what} in {beats} beats"
        for name, what in (("ectopic_beats", "ectopic beats"), ("pauses", "pauses"))
        if figures[name] >= enough
    ]
    if figures["tachycardia_s"]:
        findings.append(
            f"tachycardia over {range_bpm[1]:g} bpm for {figures['tachycardia_s']:.0f} s"
        )
    if figures["bradycardia_s"]:
        findings.append(
            f"bradycardia under {range_bpm[0]:g} bpm for {figures['bradycardia_s']:.0f} s"
        )
    share = figures["irregular_pct"]
    if share >= max(settings.min_irregular_pct, 100 * IRREGULAR_BEATS / beats):
        findings.append(f"irregular rhythm in {share:.0f}% of the beats")
    return "; ".join(findings) or None
