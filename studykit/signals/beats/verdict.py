"""The reasons to exclude an ECG of one heart, and the cautions about one that is accepted."""

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.settings.beats import BeatSettings
from studykit.signals.beats.interference import Source

NO_HEART = 0.1  # a smaller share of clear beats is chance
# The median change between intervals, as a share of one: about 0.2 in atrial fibrillation.
MAX_DISORDER = 0.3
# The steep part of a QRS complex, from a preterm infant's to an adult's bundle-branch block.
STEEP_MS = (6.0, 160.0)
SLOW_FOR_NEWBORN_BPM = 90.0
RATE_TOLERANCE = 1.03  # a heart at a limit of the plan must not be refused for its variability
PACED_SHARE, PACED_SPIKES = 0.3, 10  # fewer spikes, to a beat or in all, are worth no note
# In root-mean-square frequency, a newborn's QRS lies at 20 to 30 Hz and a wide adult one at 11.
WIDE_HZ, SPIKE_HZ = 16.0, 33.0
CLOCKWORK_S = 0.0005  # from one interval to the next; the quietest heart changes twice as much
ONLY_SPIKES = "the events found are spikes that keep a machine's time, as a pacemaker's do"


def rejection(
    times_s: Floats,
    clear: Bools,
    source: Source,
    steep_ms: float,
    fs_hz: float,
    settings: BeatSettings,
) -> str | None:
    """`steep_ms` is the span of the median complex's slope."""
    clockwork = np.median(np.abs(np.diff(times_s, 2))) < CLOCKWORK_S
    paced = clockwork and source.machine and source.sharpness_hz > SPIKE_HZ
    return (
        _not_a_heart(times_s, clear, fs_hz, settings)
        or _wrong_clock(_rate_bpm(times_s), steep_ms, fs_hz, settings)
        or (ONLY_SPIKES if paced else None)
    )


def cautions(times_s: Floats, source: Source, spikes: int, fs_hz: float) -> tuple[str, ...]:
    """`spikes` is the number that were cut out."""
    notes = []
    if _rate_bpm(times_s) < SLOW_FOR_NEWBORN_BPM:
        notes.append(
            f"the heart rate is under {SLOW_FOR_NEWBORN_BPM:g} bpm, which is slow for a newborn; "
            f"if that is unexpected, check fs_hz ({fs_hz:g} Hz), and look for bigeminy"
        )
    elif source.sharpness_hz < WIDE_HZ:
        notes.append("the complexes are wide for a newborn; check that they are not patting")
    if spikes >= max(PACED_SHARE * times_s.size, PACED_SPIKES):
        notes.append(
            f"{spikes} spikes too brief for a heart were cut out; "
            "if they are a pacemaker's, the variability is not the heart's own"
        )
    return tuple(notes)


def _rate_bpm(times_s: Floats) -> float:
    return float(60 / np.median(np.diff(times_s)))


def _not_a_heart(times_s: Floats, clear: Bools, fs_hz: float, settings: BeatSettings) -> str | None:
    if clear.mean() < NO_HEART:
        return (
            "no heartbeat stands above the noise; if the trace shows one, "
            f"the sampling rate ({fs_hz:g} Hz) is probably wrong: check fs_hz"
        )
    if 100 * clear.mean() < settings.min_usable_pct:
        return f"too noisy: only {100 * clear.mean():.0f}% of the beats are clear"
    intervals = np.diff(times_s)
    # Bigeminy and trigeminy repeat after two and three beats.
    lags = range(1, min(4, len(intervals)))
    change = min(
        (np.median(np.abs(intervals[lag:] - intervals[:-lag])) for lag in lags), default=0.0
    )
    if change > MAX_DISORDER * np.median(intervals):
        return "the spikes found follow no rhythm, so they are not heartbeats"
    return None


def _wrong_clock(
    rate_bpm: float, steep_ms: float, fs_hz: float, settings: BeatSettings
) -> str | None:
    cause = f"the sampling rate ({fs_hz:g} Hz) is probably wrong: check fs_hz"
    low, high = settings.min_rate_bpm, settings.max_rate_bpm
    if not low / RATE_TOLERANCE <= rate_bpm <= high * RATE_TOLERANCE:
        return f"the heart rate is {rate_bpm:.0f} bpm, outside {low:g} to {high:g}; {cause}"
    if not STEEP_MS[0] <= steep_ms <= STEEP_MS[1]:
        fault = "narrow" if steep_ms < STEEP_MS[0] else "wide"
        return f"the complexes are too {fault} for a QRS (steep for {steep_ms:.0f} ms); {cause}"
    return None
