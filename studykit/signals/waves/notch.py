"""Undo a device's mains notch, whose ringing hides the end of the QRS complex.

A causal second-order notch is a linear filter. Its inverse is `x = y + width * resonance(y)`, in
which the resonance is that of an undamped oscillator at the notch's frequency. The frequency and
the width are those that make the averaged complex shortest. Only the complex and its ringing are
restored: elsewhere the notch changes next to nothing, and the oscillator would gather noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from studykit.arrays import Floats
from studykit.signals.hum import MAINS_HZ
from studykit.signals.waves.curves import noise_power

OFFSETS_HZ = (-1.5, -1, -0.6, -0.3, 0.3, 0.6, 1, 1.5)  # an analogue notch is a little off the mains
QUALITIES = np.r_[np.geomspace(1, 40, 48), np.inf]
LONG_RINGING = 10.0  # above this quality the ringing lasts through the T wave
# Shares of the cycle, from the beat.
REACH = 0.62
FADE_IN = (-0.04, -0.015)  # from where the complex first bends; the P wave rings too
FADE_OUT = (0.3, 0.42)
JUDGED = (-0.16, 0.3)
BEFORE, SOON_AFTER, LATER = (-REACH, -0.1), (0.08, 0.36), (0.25, REACH)
# Of that sinusoid, when filters are compared. The rest tells against one that was never there.
FORGIVEN = 0.75
HANDOVER = 0.06  # about the steep part of the complex
FLOORS = np.array([0.006, 0.03])  # of the complex's sharpest bend; a gentler one is not part of it
FIRST_BEND = 0.1
# By how much the complex must shorten. One that no notch has touched only gets longer by the
# inverse, but any noise holds some sinusoid.
RINGING_GAIN_MS = 2.0
RIPPLE_GAIN_MS = 10.0
LEAST_SAMPLES = 3.0  # in a cycle of the mains; with fewer, ringing cannot be told from the complex


@dataclass(frozen=True)
class Notch:
    """An infinite `quality` stands for a narrow filter that left a steady ripple.

    `onset_ms` is about where the complex begins.
    """

    frequency_hz: float
    quality: float
    onset_ms: float

    def undone(self, beats: Floats, time_ms: Floats, cycle_ms: float) -> Floats:
        """(..., samples) as they were before the notch."""
        cycle = _Cycle(time_ms, cycle_ms, self.frequency_hz, self.onset_ms)
        inverse = cycle.without_hum(np.eye(len(time_ms)), self.quality > LONG_RINGING)
        added = (
            cycle.settled(inverse + cycle.width(self.quality) * cycle.resonance(inverse)) - inverse
        )
        return beats @ (inverse + cycle.gate * added).astype(beats.dtype)


@dataclass(frozen=True)
class _Cycle:
    """Linear operations at one frequency, along the last axis of a beat."""

    time_ms: Floats
    cycle_ms: float
    frequency_hz: float
    onset_ms: float

    @cached_property
    def gate(self) -> Floats:
        knots = np.r_[np.add(FADE_IN, self.onset_ms / self.cycle_ms), FADE_OUT]
        return np.interp(self.time_ms / self.cycle_ms, knots, (0, 1, 1, 0))

    def width(self, quality: Floats | float) -> Floats:
        step_s = (self.time_ms[1] - self.time_ms[0]) / 1000
        return np.tan(np.pi * self.frequency_hz / np.asarray(quality) * step_s)

    def resonance(self, values: Floats) -> Floats:
        # The slope is gated, so that the baseline's level does not strike the oscillator.
        drive = np.cumsum(np.diff(values, prepend=0) * self.gate, axis=-1)
        turn = np.exp(2j * np.pi * self.frequency_hz * self.time_ms / 1000)
        return 2 * (np.cumsum(drive * turn.conj(), axis=-1) * turn).real - drive

    def sinusoid(self, values: Floats, span: tuple[float, float]) -> Floats:
        """The steady one that fits the values over that span of the cycle."""
        phase = 2 * np.pi * self.frequency_hz * self.time_ms / 1000
        waves = np.array([np.cos(phase), np.sin(phase)])
        place = (self.time_ms / self.cycle_ms - span[0]) / (span[1] - span[0])
        # Tapered and differenced, the probes are blind to slow waves.
        probes = waves * np.sin(np.pi * place.clip(0, 1)) ** 2
        probes[:, 1:-1] = np.diff(probes, 2)
        return values @ np.linalg.solve(probes @ waves.T, probes).T @ waves

    def settled(self, values: Floats, share: float = 1.0) -> Floats:
        """No real notch is infinitely deep, so its inverse leaves a sinusoid after the QRS."""
        after = (0.5 + self.time_ms / (HANDOVER * self.cycle_ms)).clip(0, 1)
        return values - share * after * self.sinusoid(values, SOON_AFTER)

    def without_hum(self, values: Floats, rings_long: bool) -> Floats:
        """What is left of the hum is fitted where the complex's ringing is not."""
        return values - self.sinusoid(values, BEFORE if rings_long else LATER)


def find_notch(copies: Floats, time_ms: Floats, cycle_ms: float) -> Notch | None:
    """From the averaged beat and its resampled copies, (copies, components, samples)."""
    step_ms, long = time_ms[1] - time_ms[0], QUALITIES > LONG_RINGING
    judged = (time_ms > JUDGED[0] * cycle_ms) & (time_ms < JUDGED[1] * cycle_ms)

    def bends(values: Floats) -> Floats:
        """The curvature, smoothed so that it is largest near the mains frequency."""
        sigma = 1000 / (2 * np.pi * max(MAINS_HZ)) / step_ms
        return np.diff(ndimage.gaussian_filter1d(values[..., judged], sigma, mode="nearest"), 2)

    curved = bends(copies)
    power = (curved[0] ** 2).sum(axis=0)
    floors = FLOORS**2 * power.max() + 2 * np.median(noise_power(curved))
    onset_ms = min(float(time_ms[judged][np.argmax(power >= FIRST_BEND**2 * power.max())]), 0.0)
    lines_hz = [line for line in MAINS_HZ if LEAST_SAMPLES * line * step_ms <= 1000]
    if not (floors.all() and lines_hz):
        return None

    def length_ms(curvature: Floats) -> Floats:
        """For how long (..., components, samples) bends more than a segment does."""
        power = (curvature**2).sum(axis=-2)
        return step_ms * sum((power / (power + floor)).sum(axis=-1) for floor in floors) / 2

    def restored_ms(frequency_hz: float) -> Floats:
        """That length for each of the qualities."""
        cycle = _Cycle(time_ms, cycle_ms, frequency_hz, onset_ms)
        plain = np.array([cycle.without_hum(copies[0], rings_long) for rings_long in (False, True)])
        parts = cycle.settled(np.array([plain, cycle.resonance(plain)]), FORGIVEN)
        level, resonance = bends(parts)[:, long.astype(int)]
        return length_ms(level + cycle.width(QUALITIES)[:, None, None] * resonance)

    def best_hz() -> float:
        return min(tried, key=lambda frequency_hz: tried[frequency_hz][:-1].min())

    tried = {float(line): restored_ms(line) for line in lines_hz}
    as_it_is_ms, line_hz = length_ms(curved[0]), min(lines_hz, key=lambda line: tried[line][-1])
    rival_ms = min(as_it_is_ms, tried[line_hz][-1])
    if tried[best_hz()].min() < rival_ms - RINGING_GAIN_MS / 4:
        tried |= {best_hz() + off: restored_ms(best_hz() + off) for off in OFFSETS_HZ}
    lengths_ms = tried[best_hz()][:-1]
    if rival_ms - lengths_ms.min() >= RINGING_GAIN_MS:
        return Notch(best_hz(), float(QUALITIES[lengths_ms.argmin()]), onset_ms)
    return Notch(line_hz, np.inf, onset_ms) if as_it_is_ms - rival_ms >= RIPPLE_GAIN_MS else None
