"""Delays and ratios between heart rate components (Gutiérrez et al., the length transform)."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.measures import Measured
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import Epoch, require_intervals, require_variation
from studykit.variability.delay import best_delay, tested_delay
from studykit.variability.outcome import Outcome, attempt

MIN_DELAYS = 3  # the series must be this many times the longest delay
# A component this far below its usual length is a filter ringing out over equal intervals or a
# bridged stretch; dividing by it would let a few samples decide the mean.
VANISHING = 1e-3
PAIRS = (("lf", "hf"), ("vlf", "lf"))
DELAYS = tuple(f"lt_tau_{fast}_s" for _, fast in PAIRS)


def length_ratios(epoch: Epoch, settings: VariabilitySettings) -> Outcome:
    require_intervals(epoch, settings.min_intervals)
    require_variation(epoch)
    rate_hz = settings.lt_rate_hz
    times_s, rate_bpm = epoch.grid(1 / rate_hz, 60_000 / epoch.rr_ms)
    window = round(settings.lt_window_s * rate_hz)
    longest = round(settings.lt_max_delay_s * rate_hz)
    # After a gap the filters need about one period of the slowest cut-off to forget it.
    settling_s = 1 / settings.lt_cutoffs_hz[0]
    usable = ~epoch.crosses_gap(times_s - settling_s, times_s + settings.lt_window_s)[:-window]
    if usable.sum() + window < MIN_DELAYS * longest or not usable.any():
        raise NotComputable(f"needs {MIN_DELAYS * longest / rate_hz:.0f} s of beats without a gap")
    times_s = times_s[:-window]

    def transformed(zero_phase: bool) -> dict[str, Floats]:
        components = _components(rate_bpm - rate_bpm.mean(), settings, zero_phase)
        return {
            name: np.where(usable, length_transform(component, window), np.nan)
            for name, component in components.items()
        }

    lengths = transformed(settings.lt_zero_phase)
    # A causal filter holds the slower component back by seconds, which would pass for a delay.
    in_phase = lengths if settings.lt_zero_phase else transformed(True)
    measured = Measured()
    per_interval: dict[str, Floats] = {}
    for slow, fast in PAIRS:
        names = (f"lt_{slow}_{fast}", f"lt_tau_{fast}_s")
        try:
            delay = best_delay(lengths[slow], lengths[fast], longest)
        except NotComputable as reason:
            measured |= Measured.blank(names, str(reason))
            continue
        divisor = lengths[fast][: len(times_s) - delay]
        divisor = np.where(divisor > VANISHING * np.nanmean(divisor), divisor, np.nan)
        ratio = lengths[slow][delay:] / divisor
        measured |= Measured({names[0]: float(np.nanmean(ratio))})
        if settings.lt_delays == "tested":
            pair = in_phase[slow], in_phase[fast]
            measured |= attempt(names[1], _delay_s, *pair, longest, rate_hz)
        else:
            note = f"the {fast.upper()} delay lies at the edge of its range"
            notes = (note,) if delay in (0, longest) else ()
            measured |= Measured({names[1]: delay / rate_hz}, notes=notes)
        per_interval[names[0]] = np.interp(epoch.times_s, times_s[delay:], ratio, np.nan, np.nan)
    step = max(1, round(rate_hz / 2))
    curve = {"time_s": times_s[::step]} | {f"{n}_bpm": x[::step] for n, x in lengths.items()}
    return Outcome(measured, per_interval, curve)


def length_transform(series: Floats, window: int) -> Floats:
    """Equation 1: the sum of the next `window` absolute steps."""
    return np.convolve(np.abs(np.diff(series)), np.ones(window), mode="valid")


def _delay_s(slow: Floats, fast: Floats, longest: int, rate_hz: float) -> float:
    return tested_delay(slow, fast, longest) / rate_hz


def _components(
    rate_bpm: Floats, settings: VariabilitySettings, zero_phase: bool
) -> dict[str, Floats]:
    apply = signal.sosfiltfilt if zero_phase else signal.sosfilt
    vlf, hf = (
        apply(
            _butterworth(settings.lt_filter_order, cutoff_hz, side, settings.lt_rate_hz), rate_bpm
        )
        for cutoff_hz, side in zip(settings.lt_cutoffs_hz, ("lowpass", "highpass"), strict=True)
    )
    return {"vlf": vlf, "lf": rate_bpm - vlf - hf, "hf": hf}


@cache
def _butterworth(order: int, cutoff_hz: float, side: str, rate_hz: float) -> Floats:
    return np.asarray(signal.butter(order, cutoff_hz, side, fs=rate_hz, output="sos"))
