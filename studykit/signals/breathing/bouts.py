"""From a slow trace, and a verdict on the window about each of its samples, to episodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Bools, Floats, Ints
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.interference import Phasors
from studykit.signals.breathing.windows import WINDOW_S
from studykit.signals.masking import runs

EDGE_DEPTH = 0.4  # of an episode's usual depth; shallow breaths stay above it
# Regression leaves an echo of an episode in the pauses around it, up to this share of its depth.
ECHO, ECHO_AROUND_S = 0.25, 120.0
BACKED = 0.6  # of an episode's time must lie in windows that hold breathing on their own evidence
MIN_BREATHS = 3
LONGEST_BREATH = 1.5  # times the median; a longer cycle spans a pause
RATE_TOLERANCE = 1.06  # an episode's rate is known to a few percent
# A pulse is steadier than any fetus breathes: its cycles vary less than this in length and depth.
PULSE_LENGTH_CV, PULSE_DEPTH_CV = 0.05, 0.12


@dataclass(frozen=True)
class Course:
    """One value for each slow sample. `breathing` is the verdict on the window about it."""

    trace: Floats
    fs_hz: float
    breathing: Bools
    jolt: Bools
    missing: Bools


@dataclass(frozen=True)
class Bout:
    first: int
    stop: int
    rate_hz: float
    depth: float
    like_a_pulse: bool


def find_bouts(course: Course, settings: BreathingSettings) -> list[Bout]:
    analytic = signal.hilbert(course.trace)
    low_hz, high_hz = settings.band_hz
    bouts = []
    for first, stop in _spans(course, np.abs(analytic), settings):
        lengths, depths = _cycles(analytic[first:stop])
        rate_hz = course.fs_hz / lengths.mean() if lengths.size >= MIN_BREATHS else 0.0
        if low_hz / RATE_TOLERANCE <= rate_hz <= high_hz * RATE_TOLERANCE:
            steady = _spread(lengths) < PULSE_LENGTH_CV and _spread(depths) < PULSE_DEPTH_CV
            bouts.append(Bout(first, stop, rate_hz, float(np.median(depths)), steady))
    return bouts


def as_episodes(bouts: list[Bout], fs_hz: float) -> Floats:
    """Rows of start_s, end_s and rate_hz."""
    return np.reshape([(b.first / fs_hz, b.stop / fs_hz, b.rate_hz) for b in bouts], (-1, 3))


def _spans(course: Course, envelope: Floats, settings: BreathingSettings) -> Ints:
    """A window says that it holds breathing; the depth of the breaths says just where."""
    fs_hz, reach = course.fs_hz, round(WINDOW_S * course.fs_hz / 4)
    depth = ndimage.uniform_filter1d(envelope, round(fs_hz / 2))
    found = np.where(course.breathing, ndimage.median_filter(depth, 4 * reach), 0)
    echo = ECHO * ndimage.maximum_filter1d(found, round(ECHO_AROUND_S * fs_hz))
    deep = np.zeros(depth.size, bool)
    for first, stop in runs(found > echo):
        around = slice(max(0, first - reach), stop + reach)
        deep[around] |= depth[around] > EDGE_DEPTH * np.median(depth[first:stop])
    deep &= ~course.missing & ~course.jolt
    joined = deep.copy()
    for first, stop in runs(~deep):
        inner = first > 0 and stop < deep.size and not course.missing[first:stop].any()
        pause_s = (~course.jolt[first:stop]).sum() / fs_hz
        joined[first:stop] = inner and pause_s <= settings.max_pause_s
    spans = runs(joined)
    seen, backed = (
        np.diff(np.r_[0, np.cumsum(mask)][spans])[:, 0] for mask in (deep, deep & course.breathing)
    )
    return spans[(backed >= settings.min_episode_s * fs_hz) & (backed >= BACKED * seen)]


def _cycles(analytic: Phasors) -> tuple[Floats, Floats]:
    """Each breath's length in samples, and its depth. Those across a pause are left out."""
    turns = np.maximum.accumulate(np.unwrap(np.angle(analytic))) / (2 * np.pi)
    steps = np.arange(turns.size)
    edges = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, steps)
    if edges.size < 2:
        return np.empty(0), np.empty(0)
    lengths = np.diff(edges)
    depths = np.diff(np.interp(edges, steps, np.cumsum(np.abs(analytic)))) / lengths
    usual = np.abs(np.log(lengths / np.median(lengths))) < np.log(LONGEST_BREATH)
    usual &= depths > EDGE_DEPTH * np.median(depths)
    return lengths[usual], depths[usual]


def _spread(values: Floats) -> float:
    """A coefficient of variation from the quartiles."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    return float((high - low) / 1.349 / middle)
