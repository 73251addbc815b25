"""From flagged beats to the beat table, the variability measures and the rhythm screen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.measures import INTERVALS, Measured, in_family
from studykit.plan import Plan
from studykit.signals.beats import AFTER_GAP, OK
from studykit.variability.cleaning import intervals_ms
from studykit.variability.epochs import METHODS, PER_BEAT, measure_variability
from studykit.variability.patterns import STATES, Patterns, patterns_of_beats, time_moving
from studykit.variability.rhythm import screen_rhythm

OUTLIER = "outlier"
ECTOPIC = "ectopic"  # as the file labels it
AFTER_FLAGGED = "after_flagged"  # a sound beat whose interval starts at one that is not
COLUMNS = (
    *("time_s", "rr_ms", "flag", "rhythm"),
    *(f"{wave}_{edge}_s" for wave in ("p", "qrs", "t") for edge in ("onset", "end")),
    *(f"{interval}_ms" for interval in INTERVALS),
    *PER_BEAT,
    *("breathing", "timing_error_ms", "state", "baseline_hr_bpm", "actogram", "movement"),
    "correction",
)
DRAWN_POINTS = 4000
DRAWN_SPANS = ("accelerations", "decelerations", *STATES)


@dataclass(frozen=True)
class Series:
    columns: dict[str, Floats | Strings]
    measured: Measured
    arrhythmia: str | None
    curves: dict[str, Mapping]


def settle_flags(flags: Strings) -> tuple[Strings, Bools]:
    """Flags with the derived ones worked out anew, and which intervals are valid.

    A corrected table comes back with the flags of its first run, and those that followed from
    a beat's neighbours may no longer hold.
    """
    flags = np.where(np.isin(flags, (OUTLIER, AFTER_FLAGGED)), OK, flags).astype(object)
    trusted = np.isin(flags, (OK, AFTER_GAP))
    flags[1:][(flags[1:] == OK) & ~trusted[:-1]] = AFTER_FLAGGED
    return flags, (flags == OK) & (np.arange(len(flags)) > 0)


def measure_series(
    times_s: Floats,
    flags: Strings,
    plan: Plan,
    *,
    fetal: bool,
    per_beat: Mapping[str, Floats] | None = None,
) -> Series:
    """`per_beat` is what the detector said of each beat: `Beats.per_beat`."""
    per_beat = per_beat or {}
    errors_ms = per_beat.get("timing_error_ms")
    labelled = flags == ECTOPIC
    rhythm = screen_rhythm(
        times_s,
        settle_flags(np.where(labelled, OK, flags))[1],
        plan.rhythm,
        fetal=fetal,
        timing_error_ms=errors_ms,
        labelled_ectopic=labelled,
    )
    flags, valid = settle_flags(flags)
    ectopic = rhythm.labels == "ectopic"
    sinus = valid & ~(ectopic | np.roll(ectopic, 1) | (rhythm.labels == "pause"))
    patterns = patterns_of_beats(times_s, sinus)
    spells = state_spells(patterns, times_s, plan)
    variability = measure_variability(
        times_s, valid, plan.variability, timing_error_ms=errors_ms, spells=spells
    )
    measured = variability.measured | Measured(rhythm.figures) | patterns.measured
    if (spells < 0).all():
        measured = measured.without(in_family(*METHODS), no_such_state(patterns, plan))
    columns: dict[str, Floats | Strings] = {
        "flag": np.where(variability.outlier, OUTLIER, flags),
        "rhythm": rhythm.labels,
        "state": patterns.state_at(times_s),
        "baseline_hr_bpm": patterns.baseline_at(times_s),
        **variability.per_beat,
    }
    drawn = pattern_evidence(patterns)
    if "movement" in per_beat:
        columns |= {name: per_beat[name] for name in ("actogram", "movement") if name in per_beat}
        moved, drawn["movement"] = time_moving(times_s, per_beat["movement"])
        measured |= moved
    if errors_ms is not None:
        columns["timing_error_ms"] = errors_ms
        timed = errors_ms[(valid | np.roll(valid, -1)) & np.isfinite(errors_ms)]
        if len(timed):
            measured |= Measured({"timing_error_ms": float(np.sqrt(np.mean(timed**2)))})
    return Series(columns, measured, rhythm.arrhythmia, {**variability.curves, "patterns": drawn})


def state_spells(patterns: Patterns, times_s: Floats, plan: Plan) -> Ints:
    """The spell of the plan's state in which each time lies, or -1."""
    state = plan.variability.state
    return np.zeros(len(times_s), int) if state == "all" else patterns.spell_at(state, times_s)


def no_such_state(patterns: Patterns, plan: Plan) -> str:
    if reason := patterns.measured.missing.get("quiet_pct"):
        return f"the state is unknown ({reason})"
    return f"no part of the recording is {plan.variability.state}"


def pattern_evidence(patterns: Patterns) -> dict[str, Floats]:
    step = max(2, len(patterns.time_s) // DRAWN_POINTS)
    return {
        "time_s": np.round(patterns.time_s[::step], 2),
        "rate_bpm": np.round(patterns.rate_bpm[::step], 1),
        "baseline_bpm": np.round(patterns.baseline_bpm[::step], 1),
        **{name: patterns.spans_s.get(name, np.empty((0, 2))) for name in DRAWN_SPANS},
        "movement": np.empty((0, 2)),
    }


def beat_table(times_s: Floats, columns: Mapping[str, Floats | Strings]) -> pd.DataFrame:
    """Every kind of recording gets the same columns; what it cannot give is blank."""
    rr_ms = np.where(columns["flag"] == AFTER_GAP, np.nan, intervals_ms(times_s))
    table = pd.DataFrame({"time_s": times_s, "rr_ms": rr_ms, **columns}).reindex(columns=COLUMNS)
    for name in ("breathing", "movement"):
        table[name] = table[name].astype("Int8")
    return table
