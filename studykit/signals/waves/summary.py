"""A recording's interval measures, from the waves of its blocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from studykit.arrays import Floats
from studykit.measures import INTERVALS, Measured
from studykit.settings.intervals import IntervalSettings
from studykit.signals.waves.results import QTC_EXPONENTS, SPANS, Waves, reason_for
from studykit.signals.waves.uncertainty import limit_ms, too_uncertain

NO_TRACE = "there is no trace to measure"
MOSTLY_NOISE = 0.5  # of the beat-to-beat variance
# Added to each beat's noise when leads are weighted, so that clear ones count by their beats.
OWN_SD_MS = 20.0


def summarise(blocks: Sequence[Waves], settings: IntervalSettings) -> Measured:
    """Per interval: mean, beat-to-beat SD, averaged-beat value, detection rate and noise."""
    # The block with the most beats speaks for the recording when a measure is blank.
    blocks = sorted(blocks, key=lambda block: -block.trusted_beats)
    result = Measured()
    for interval in SPANS:
        single, averaged = (how(interval, blocks, settings) for how in (_single_beats, _averaged))
        kept = {
            name: value for name, value in single.values.items() if name not in averaged.missing
        }
        result |= averaged | Measured(kept, single.missing)
    notches = [block.averaged.notch for block in blocks if block.averaged]
    if notch := next((one for one in notches if one and np.isfinite(one.quality)), None):
        note = f"a device's notch filter near {round(notch.frequency_hz, -1):.0f} Hz was undone"
        result |= Measured(notes=(f"{note} for the cardiac time intervals",))
    noisy = [
        INTERVALS[name]
        for name in SPANS
        if result.get(f"{name}_noise_ms") ** 2 > MOSTLY_NOISE * result.get(f"{name}_sd_ms") ** 2
    ]
    if noisy:
        result |= Measured(
            notes=(f"the beat-to-beat SD is mostly measurement noise for: {', '.join(noisy)}",)
        )
    return result


def _first_reason(interval: str, by_block: Sequence[dict[str, str]]) -> str | None:
    return next(filter(None, (reason_for(interval, reasons) for reasons in by_block)), None)


def _single_beats(interval: str, blocks: Sequence[Waves], settings: IntervalSettings) -> Measured:
    names = f"{interval}_ms", f"{interval}_sd_ms"
    trusted = sum(block.trusted_beats for block in blocks)
    reason = _first_reason(interval, [block.unclear for block in blocks])
    if not trusted:
        return Measured.blank(names, reason or NO_TRACE)
    values = np.concatenate([block.per_beat[names[0]] for block in blocks])
    found = np.isfinite(values)
    rate = Measured({f"{interval}_detected_pct": float(100 * found.sum() / trusted)})
    if found.sum() < settings.min_consecutive_beats:
        too_few = (
            f"measured on only {found.sum()} single beats, "
            f"but {settings.min_consecutive_beats} are needed"
        )
        return rate | Measured.blank(names, reason or too_few)
    noise_ms2 = np.concatenate(
        [
            block.noise_ms2[interval][np.isfinite(block.per_beat[names[0]])]
            for block in blocks
            if block.noise_ms2
        ]
    )
    sd_ms = float(values[found].std(ddof=1))
    # The noise is estimated apart from the SD, of which it can only be a part.
    noise_ms = min(float(np.sqrt(noise_ms2.mean())), sd_ms)
    return rate | Measured(
        {names[0]: float(values[found].mean()), names[1]: sd_ms, f"{interval}_noise_ms": noise_ms}
    )


def _averaged(interval: str, blocks: Sequence[Waves], settings: IntervalSettings) -> Measured:
    """The weighted mean over the leads of all blocks, and its standard error."""
    name = f"{interval}_avg_ms"
    estimates = [one for block in blocks for one in block.estimates.get(interval, ())]
    if not estimates:
        reason = _first_reason(interval, [block.absent for block in blocks])
        return Measured.blank([name], reason or NO_TRACE)
    lengths_ms, errors_ms, rr_ms, beats = np.array([astuple(one) for one in estimates]).T
    weights = 1 / (errors_ms**2 + OWN_SD_MS**2 / beats)
    weights /= weights.sum()
    error_ms, most_ms = (
        _combined_error(lengths_ms, errors_ms, weights),
        limit_ms(SPANS[interval], settings),
    )
    if error_ms > most_ms:
        what = "the QT interval" if interval == "qtc" else f"the {INTERVALS[interval]}"
        reason = too_uncertain(what, error_ms, most_ms)
        # Single beats are measured against the averaged wave, so they share its doubt.
        return Measured.blank([name, f"{interval}_ms"], reason)
    if interval == "qtc":
        correction = (rr_ms / 1000) ** -QTC_EXPONENTS[settings.qtc]
        lengths_ms, error_ms = lengths_ms * correction, error_ms * float(weights @ correction)
    return Measured({name: float(weights @ lengths_ms), f"{interval}_avg_se_ms": error_ms})


def _combined_error(lengths_ms: Floats, errors_ms: Floats, weights: Floats) -> float:
    """From the leads' own errors, or from their disagreement if that is the larger."""
    own = weights**2 @ errors_ms**2
    departures = weights * (lengths_ms - weights @ lengths_ms)
    return float(np.sqrt(max(own, (departures**2 / np.maximum(1 - weights, 1e-9)).sum())))
