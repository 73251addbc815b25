"""The thorax's displacement as a breathing signal: the paper's UFBM, and its episodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal
from scipy.interpolate import CubicSpline

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing import interference
from studykit.signals.breathing.bouts import Course, as_episodes, find_bouts
from studykit.signals.breathing.episodes import MIN_DURATION_S
from studykit.signals.breathing.evidence import ABOVE_BACKGROUND
from studykit.signals.breathing.slow import band_limited
from studykit.signals.breathing.windows import Windows, jolts
from studykit.signals.filtering import band_sections
from studykit.signals.masking import runs

MIN_RATE_HZ = 8.0
MAX_RATE_HZ = 100.0  # a faster trace is resampled to this, which the band-pass makes harmless
LONGEST_BRIDGE_S = 0.25  # a few lost frames; a longer gap stays a gap
NOISE_BAND_HZ = (2.5, 3.8)  # above breathing, where only the tracing's own error is left


@dataclass(frozen=True)
class Thorax:
    """On an even grid of recording time. `raw` and `filtered` are bridged where `missing`."""

    times_s: Floats
    raw: Floats
    filtered: Floats
    missing: Bools

    @property
    def fs_hz(self) -> float:
        return float((self.times_s.size - 1) / np.ptp(self.times_s))

    def at(self, clock_s: Floats) -> Floats:
        """The filtered displacement by a cubic spline; NaN in gaps and beyond the ends."""
        values = CubicSpline(self.times_s, self.filtered, extrapolate=False)(clock_s)
        return np.where(np.interp(clock_s, self.times_s, self.missing) > 0, np.nan, values)


def filter_displacement(times_s: Floats, values: Floats, settings: BreathingSettings) -> Thorax:
    """`times_s` must rise, but need not be evenly spaced. NaN marks a lost frame."""
    known = np.isfinite(values)
    times_s, values = times_s[known], values[known]
    if times_s.size < 2 or np.ptp(times_s) < MIN_DURATION_S:
        raise NotComputable(f"it covers less than {MIN_DURATION_S:g} s of the recording")
    if not np.ptp(values):
        raise NotComputable("the displacement never changes")
    steps_s = np.diff(times_s)
    # Containers round time stamps, often to 1 ms, so the median step is not the frame's length.
    rate_hz = 1 / steps_s[steps_s < 1.5 * np.median(steps_s)].mean()
    if rate_hz < MIN_RATE_HZ:
        raise NotComputable(f"it has {rate_hz:.3g} values a second, and {MIN_RATE_HZ:g} are needed")
    if rate_hz > MAX_RATE_HZ:
        values, rate_hz = (
            ndimage.uniform_filter1d(values, int(rate_hz / MAX_RATE_HZ) | 1),
            MAX_RATE_HZ,
        )
    grid_s = np.linspace(times_s[0], times_s[-1], round(np.ptp(times_s) * rate_hz) + 1)
    missing = steps_s[np.searchsorted(times_s, grid_s).clip(1, steps_s.size) - 1] > LONGEST_BRIDGE_S
    raw = np.interp(grid_s, times_s, values)
    sections = band_sections(rate_hz, *settings.displacement_band_hz, settings.filter_order)
    pad = min(raw.size - 1, round(3 * rate_hz / settings.displacement_band_hz[0]))
    return Thorax(grid_s, raw, signal.sosfiltfilt(sections, raw, padlen=pad), missing)


def ultrasound_episodes(thorax: Thorax, settings: BreathingSettings) -> tuple[Floats, Floats]:
    """Episodes by the magnetic rules of band and rhythm, and the spans that were traced."""
    fs_hz, raw = thorax.fs_hz, thorax.raw[None]
    maternal = interference.breath_phasors(interference.maternal_breath(raw, fs_hz, settings))
    band = band_limited(raw, fs_hz, interference.search_band_hz(settings), settings.filter_order)
    rows, removed = interference.separated(band, maternal, thorax.missing, fs_hz, settings)
    jolt = jolts(rows, fs_hz)
    rows = rows * ~(jolt | thorax.missing)
    hiss = band_limited(thorax.raw, fs_hz, NOISE_BAND_HZ, settings.filter_order)[~thorax.missing]
    widths = np.ptp(interference.search_band_hz(settings)) / np.ptp(NOISE_BAND_HZ)
    noise = widths * (1.4826 * np.median(np.abs(hiss))) ** 2
    background = np.sqrt(noise + interference.LEFTOVER**2 * np.mean(removed**2))
    windows = Windows(raw.size, fs_hz)
    traces = windows.cut(rows)[:, 0]
    breathing = windows.rms(traces) >= ABOVE_BACKGROUND * background
    breathing &= windows.rhythm(traces) >= settings.min_rhythm
    course = Course(rows[0], fs_hz, breathing[windows.nearest], jolt, thorax.missing)
    episodes = as_episodes(find_bouts(course, settings), fs_hz)
    episodes[:, :2] += thorax.times_s[0]
    return episodes, thorax.times_s[0] + runs(~thorax.missing) / fs_hz
