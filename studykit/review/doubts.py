"""The doubtful places of a beat series, ranked by their effect on the measures.

An interval that is in use acts through its size: its effect is the relative change of RMSSD or
SDNN if it were left out. One that is already left out costs its share of the recording's time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.processing.beat_table import OUTLIER
from studykit.processing.corrections import TRUSTED, overlaps, without
from studykit.signals.beats import AFTER_GAP, OK
from studykit.signals.masking import runs

MOST_PLACES = 200
USUAL_BEATS = 15  # outvotes a few false intervals, yet follows a deceleration
SPREAD_BEATS = 61
ABRUPT = 7.0  # times the median change nearby: 4.7 SD, which chance gives once in 400,000 beats
LEAST_CHANGE_MS = 5.0  # a smaller step cannot be judged by eye
JOINED_BEATS = 3  # doubts this close are seen in one look
LONG, SPLIT = 1.5, 1.2  # in usual intervals: one that lacks a beat; two that share a false one
EMPTY_END_S = 3.0  # the slowest heart leaves less without a beat at either end


@dataclass(frozen=True)
class Doubt:
    """`time_s` is where an edit most likely belongs. `effect_pct` is a share of `affects`."""

    start_s: float
    end_s: float
    time_s: float
    reason: str
    effect_pct: float
    affects: str


def find_doubts(
    times_s: Floats, flags: Strings, actions: Strings, skips_s: Floats, span_s: tuple[float, float]
) -> tuple[list[Doubt], int]:
    """The places with the largest effect, largest first, and the number of all.

    `flags` are the beat table's. What a person has rejected, skipped or accepted is settled.
    """
    duration_s = max(span_s[1] - span_s[0], np.finfo(float).eps)
    ends = _empty_ends(times_s, skips_s, span_s, duration_s)
    if len(times_s) < 3:
        return ends, len(ends)
    rr_ms = 1000 * np.diff(times_s, prepend=times_s[0])
    used = (flags == OK) & (rr_ms > 0)
    paired = used & np.roll(used, 1)
    change_ms = np.where(paired, np.diff(rr_ms, prepend=0), 0)
    abrupt = np.zeros(len(times_s), bool)
    if paired.any():
        size_ms = np.abs(change_ms[paired])
        usual_ms = ndimage.median_filter(size_ms, min(SPREAD_BEATS, len(size_ms)), mode="mirror")
        abrupt[paired] = size_ms > np.maximum(ABRUPT * usual_ms, LEAST_CHANGE_MS)

    edited, accepted = actions.astype(bool), np.zeros(len(times_s), bool)
    accepted[edited] = actions[edited] == "accept"
    untrusted = ~used
    untrusted[~used] = ~np.isin(flags[~used], TRUSTED) & ~edited[~used]
    odd, gap = ~used, ~used
    odd[~used], gap[~used] = flags[~used] == OUTLIER, flags[~used] == AFTER_GAP
    gap &= ~overlaps(skips_s, times_s - rr_ms / 1000, times_s)
    vouched = accepted | np.roll(accepted, 1)
    # One misplaced beat bends two intervals, and so three changes.
    doubtful = untrusted | ((odd | gap) & ~vouched) | (abrupt & ~vouched & ~np.roll(accepted, 2))
    joined = ndimage.binary_closing(np.pad(doubtful, JOINED_BEATS), np.ones(JOINED_BEATS))
    places = runs(joined[JOINED_BEATS:-JOINED_BEATS])

    deviation_ms = np.where(used, rr_ms - (rr_ms[used].mean() if used.any() else 0), 0)
    effects = {
        "RMSSD": _without_pct(change_ms**2, paired, places),
        "SDNN": _without_pct(deviation_ms**2, used, places),
        "time": _sums(np.where(used, 0, rr_ms), places) / (10 * duration_s),
    }
    largest = np.array(list(effects.values()))
    doubts = list(ends)
    for at in np.argsort(-largest.max(axis=0), kind="stable")[:MOST_PLACES]:
        first, stop = places[at]
        time_s, reason = _suspect(times_s, rr_ms, untrusted, gap, first, stop)
        start_s = times_s[max(0, first - 1)]
        doubts.append(
            Doubt(
                start_s=float(min(start_s, time_s)),
                end_s=float(times_s[stop - 1]),
                time_s=time_s,
                reason=reason,
                effect_pct=float(largest[:, at].max()),
                affects=list(effects)[largest[:, at].argmax()],
            )
        )
    doubts.sort(key=lambda doubt: -doubt.effect_pct)
    return doubts[:MOST_PLACES], len(places) + len(ends)


def _sums(values: Floats | Bools, places: Ints) -> Floats:
    total = np.append(0.0, np.cumsum(values))
    return total[places[:, 1]] - total[places[:, 0]]


def _without_pct(squares: Floats, counted: Bools, places: Ints) -> Floats:
    """By how much a root mean square changes when each place is left out."""
    if not squares.any():
        return np.zeros(len(places))
    left = np.maximum(counted.sum() - _sums(counted, places), 1)
    mean_square = np.maximum(squares.sum() - _sums(squares, places), 0) / left
    return 100 * np.abs(1 - np.sqrt(mean_square * counted.sum() / squares.sum()))


def _suspect(
    times_s: Floats, rr_ms: Floats, untrusted: Bools, gap: Bools, first: int, stop: int
) -> tuple[float, str]:
    """Where in a place the fault most likely lies, and what it looks like."""
    if count := int(untrusted[first:stop].sum()):
        what = "a beat is" if count == 1 else f"{count:,} beats are"
        return float(times_s[first + untrusted[first:stop].argmax()]), f"{what} not trusted"
    usual_ms = np.median(rr_ms[max(1, first - USUAL_BEATS) : stop + USUAL_BEATS])
    longest = first + int(rr_ms[first:stop].argmax())
    if gap[longest] or rr_ms[longest] > LONG * usual_ms:
        step_s = rr_ms[longest] / max(2, round(rr_ms[longest] / usual_ms)) / 1000
        reason = "no beats were found" if gap[longest] else "a long interval may lack a beat"
        return float(times_s[max(0, longest - 1)] + step_s), reason
    beats = np.arange(max(1, first - 1), min(stop, len(times_s) - 1))
    if not len(beats):
        return float(times_s[first]), "an interval is unlike its neighbours"
    pairs_ms = rr_ms[beats] + rr_ms[beats + 1]
    if pairs_ms.min() < SPLIT * usual_ms:
        return float(times_s[beats[pairs_ms.argmin()]]), "two short intervals may hold a false beat"
    steps_ms = np.abs(rr_ms[beats + 1] - rr_ms[beats])
    reason = f"the interval changes by {steps_ms.max():.0f} ms at once"
    return float(times_s[beats[steps_ms.argmax()]]), reason


def _empty_ends(
    times_s: Floats, skips_s: Floats, span_s: tuple[float, float], duration_s: float
) -> list[Doubt]:
    inner_s = [times_s[0], times_s[-1]] if len(times_s) else []
    spans_s = without(np.reshape([span_s[0], *inner_s, span_s[1]], (-1, 2)), skips_s).tolist()
    return [
        Doubt(start, end, start, "no beats were found", 100 * (end - start) / duration_s, "time")
        for start, end in spans_s
        if end - start > EMPTY_END_S
    ]
