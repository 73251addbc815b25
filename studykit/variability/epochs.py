"""Every variability measure of a beat series: each epoch alone, then the median over epochs."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.measures import TIMING_ERROR, Measured, in_family
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import Epoch, clean
from studykit.variability.delay import NO_BETTER_THAN_CHANCE, beyond_chance
from studykit.variability.dfa import detrended_fluctuation
from studykit.variability.entropy import multiscale_entropy
from studykit.variability.length_transform import DELAYS, length_ratios
from studykit.variability.lomb import band_powers
from studykit.variability.outcome import Curve, Outcome
from studykit.variability.time_domain import time_domain
from studykit.variability.timing_error import (
    visibly_changed,
    with_holes_filled,
    without_timing_error,
)

Method = Callable[[Epoch, VariabilitySettings], Outcome]
METHODS: dict[str, Method] = {
    "time": time_domain,
    "spectral": band_powers,
    "entropy": multiscale_entropy,
    "fractal": detrended_fluctuation,
    "length": length_ratios,
}
PER_BEAT = (
    *("lt_lf_hf", "lt_vlf_lf", "lf_ms2", "hf_ms2", "lf_db", "hf_db"),
    *in_family("entropy"),
    *("dfa_alpha1", "dfa_alpha2"),
)
# The paper lost 0.27% of intervals to the fences. Far more than that is rhythm, not error.
NOTED_OUTLIER_PCT = 5.0
# Filling fewer holes than this share only regroups the coarse scales, and moves entropy by chance.
MANY_HOLES = 0.05


@dataclass(frozen=True)
class Variability:
    """`curves` holds, by family, the evidence of the middle epoch among those that have any."""

    measured: Measured
    outlier: Bools
    per_beat: dict[str, Floats]
    curves: dict[str, Curve]


def measure_variability(
    times_s: Floats,
    valid: Bools,
    settings: VariabilitySettings,
    *,
    timing_error_ms: Floats | None = None,
    spells: Ints | None = None,
) -> Variability:
    """`valid[i]` says that the interval which beat `i` closes may be used.

    `timing_error_ms` is the SD of each beat's time, and `spells` is as `clean` takes it.
    """
    epochs, outlier = clean(times_s, valid, settings, spells)
    per_beat = {name: np.full(len(times_s), np.nan) for name in PER_BEAT}
    if not epochs:
        blank = Measured.blank(in_family(*METHODS), "there is no usable interval")
        return Variability(blank, outlier, per_beat, {})

    outlier_pct = 100 * outlier.sum() / (outlier.sum() + sum(len(e.beats) for e in epochs))
    note = f"{outlier_pct:.1f}% of intervals are far outliers; real decelerations may be among them"
    measured = Measured(
        {"outlier_pct": float(outlier_pct)},
        notes=(note,) if outlier_pct > NOTED_OUTLIER_PCT else (),
    )
    cleaned = filled = epochs
    if settings.max_timing_effect_pct:
        if timing_error_ms is not None:
            cleaned = [without_timing_error(epoch, timing_error_ms, settings) for epoch in epochs]
        filled = [with_holes_filled(epoch, valid) for epoch in cleaned]
    many = np.count_nonzero(~valid) > MANY_HOLES * len(valid)
    error_free, curves = Measured(), {}
    for family, method in METHODS.items():
        judged = filled if family == "spectral" or (family == "entropy" and many) else cleaned
        outcomes = [_run(method, family, epoch, settings) for epoch in epochs]
        others = [
            outcome if other is epoch else _run(method, family, other, settings)
            for epoch, other, outcome in zip(epochs, judged, outcomes, strict=True)
        ]
        measured |= _over_epochs(outcomes, settings)
        if any(other is not epoch for epoch, other in zip(epochs, judged, strict=True)):
            error_free |= _over_epochs(others, settings)
        for epoch, outcome in zip(epochs, outcomes, strict=True):
            for name, values in outcome.per_interval.items():
                per_beat[name][epoch.beats] = values
        if drawn := [outcome.curve for outcome in outcomes if outcome.curve]:
            curves[family] = drawn[(len(drawn) - 1) // 2]
    changed = visibly_changed(measured, error_free, settings)
    for name in per_beat.keys() & changed:
        per_beat[name][:] = np.nan
    return Variability(measured.without(changed, TIMING_ERROR), outlier, per_beat, curves)


def _over_epochs(outcomes: list[Outcome], settings: VariabilitySettings) -> Measured:
    epochs = [outcome.measured for outcome in outcomes]
    for name in DELAYS if settings.lt_delays == "tested" else ():
        given = sum(name in epoch.values for epoch in epochs)
        tried = given + sum(epoch.missing.get(name) == NO_BETTER_THAN_CHANCE for epoch in epochs)
        if given and not beyond_chance(given, tried):
            epochs = [epoch.without([name], NO_BETTER_THAN_CHANCE) for epoch in epochs]
    return median_over(epochs)


def _run(method: Method, family: str, epoch: Epoch, settings: VariabilitySettings) -> Outcome:
    try:
        return method(epoch, settings)
    except NotComputable as reason:
        return Outcome(Measured.blank(in_family(family), str(reason)))


def median_over(epochs: list[Measured]) -> Measured:
    """The median of the epochs that have a value; with none, their most frequent reason."""
    values, missing, partial = {}, {}, []
    for name in dict.fromkeys(n for epoch in epochs for n in (*epoch.values, *epoch.missing)):
        found = [epoch.values[name] for epoch in epochs if name in epoch.values]
        reasons = Counter(epoch.missing[name] for epoch in epochs if name in epoch.missing)
        if not found:
            missing[name] = reasons.most_common(1)[0][0]
            continue
        values[name] = float(statistics.median(found))
        if reasons.total() > len(found):
            partial.append(name)
    notes = [
        note if len(epochs) == 1 else f"in {count} of {len(epochs)} epochs, {note}"
        for note, count in Counter(note for epoch in epochs for note in epoch.notes).items()
    ]
    if partial:
        notes.append(f"fewer than half of the epochs gave {', '.join(partial)}")
    return Measured(values, missing, tuple(notes))
