"""A recording's interval measures, from the waves of its blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from studykit.measures import INTERVALS, Measured
from studykit.settings.intervals import IntervalSettings
from studykit.signals.waves.results import QTC_EXPONENTS, SPANS, Waves, reason_for

NO_TRACE = "there is no trace to measure"
MOSTLY_NOISE = 0.5  # of the beat-to-beat variance


def summarise(blocks: Sequence[Waves], settings: IntervalSettings) -> Measured:
    """Per interval: mean, beat-to-beat SD, averaged-beat value, detection rate and noise."""
    # The block with the most beats speaks for the recording when a measure is blank.
    blocks = sorted(blocks, key=lambda block: -block.trusted_beats)
    result = Measured()
    for interval in SPANS:
        result |= _single_beats(interval, blocks, settings) | _averaged(interval, blocks, settings)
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
    name, (start, end) = f"{interval}_avg_ms", SPANS[interval]
    exponent = QTC_EXPONENTS[settings.qtc] if interval == "qtc" else 0
    values, weights = [], []
    for block in blocks:
        beat = block.averaged
        if beat is not None and start in beat.boundaries_ms and end in beat.boundaries_ms:
            length_ms = beat.boundaries_ms[end] - beat.boundaries_ms[start]
            values.append(length_ms / (beat.rr_ms / 1000) ** exponent)
            weights.append(block.trusted_beats)
    if not values:
        reason = _first_reason(interval, [block.absent for block in blocks])
        return Measured.blank([name], reason or NO_TRACE)
    return Measured({name: float(np.average(values, weights=weights))})
