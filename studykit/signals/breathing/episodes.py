"""Episodes of fetal breathing from the magnetic signal alone: by band, rhythm and nearness."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Bools, Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.evidence import WINDOW_S, Evidence, weigh_evidence
from studykit.signals.breathing.interference import Phasors
from studykit.signals.breathing.isolation import isolate
from studykit.signals.masking import runs

MIN_DURATION_S = 30.0
EDGE_DEPTH = 0.4  # of an episode's usual depth; shallow breaths stay above it
# Regression leaves an echo of an episode in the pauses around it, up to this share of its depth.
ECHO, ECHO_AROUND_S = 0.25, 120.0
QUIET = 0.15  # of the R wave: in a band this quiet, breathing is taken to be absent
MIN_BREATHS = 3
BACKED = 0.6  # of an episode's time must lie in windows that hold breathing on their own evidence
RATE_TOLERANCE = 1.06  # an episode's rate is known to a few percent
# A pulse is steadier than any fetus breathes: its cycles vary less than this in length and depth.
PULSE_LENGTH_CV, PULSE_DEPTH_CV = 0.05, 0.12


@dataclass(frozen=True)
class Breathing:
    """Times count from the first sample.

    `episodes` has rows of start_s, end_s and rate_hz, and `assessed` of start_s and end_s: where
    breathing would have been seen. `trace` is the slow field near the fetal heart, as a share of
    the R wave, sampled at `fs_hz`.
    """

    episodes: Floats
    assessed: Floats
    trace: Floats
    fs_hz: float

    @property
    def assessed_s(self) -> float:
        return float(np.diff(self.assessed).sum())


def find_breathing(
    samples: Floats,
    fs_hz: float,
    fetal_times_s: Floats,
    maternal_times_s: Floats,
    settings: BreathingSettings,
    *,
    reference: Floats | None = None,
    positions_m: Floats | None = None,
) -> Breathing:
    """`samples` is (channels, samples), unfiltered, NaN where masked. Raises NotComputable."""
    duration_s = samples.shape[1] / fs_hz
    if duration_s < MIN_DURATION_S:
        raise NotComputable(
            f"judging breathing needs {MIN_DURATION_S:g} s of signal, and there are {duration_s:.1f}"
        )
    isolated = isolate(samples, fs_hz, fetal_times_s, maternal_times_s, settings, reference)
    evidence = weigh_evidence(isolated, settings, positions_m)
    slow_hz, missing = isolated.fs_hz, isolated.missing
    analytic = signal.hilbert(evidence.trace)
    depth = ndimage.uniform_filter1d(np.abs(analytic), round(slow_hz / 2))

    episodes, breathing = [], np.zeros(missing.size, bool)
    for first, stop in _bouts(evidence, depth, missing, slow_hz, settings):
        lengths_s, depths = _cycles(analytic[first:stop], slow_hz)
        rate_hz = 1 / lengths_s.mean() if lengths_s.size >= MIN_BREATHS else 0.0
        low_hz, high_hz = settings.band_hz
        if not low_hz / RATE_TOLERANCE <= rate_hz <= high_hz * RATE_TOLERANCE:
            continue
        steady = _spread(lengths_s) < PULSE_LENGTH_CV and _spread(depths) < PULSE_DEPTH_CV
        if steady and not isolated.knows_pulse:
            raise NotComputable(
                f"a rhythm of {60 * rate_hz:.0f} a minute is as steady as a pulse, and no "
                "maternal beats were found to rule hers out"
            )
        breathing[first:stop] = True
        episodes.append((first / slow_hz, stop / slow_hz, rate_hz))
    assessed = _assessed(evidence, depth, breathing, missing, slow_hz)
    return Breathing(
        np.reshape(episodes, (-1, 3)), runs(assessed) / slow_hz, evidence.trace, slow_hz
    )


def _bouts(
    evidence: Evidence, depth: Floats, missing: Bools, fs_hz: float, settings: BreathingSettings
) -> Ints:
    """A window says that it holds breathing; the depth of the breaths says just where."""
    reach = round(WINDOW_S * fs_hz / 4)
    found = np.where(evidence.breathing, ndimage.median_filter(depth, 4 * reach), 0)
    echo = ECHO * ndimage.maximum_filter1d(found, round(ECHO_AROUND_S * fs_hz))
    deep = np.zeros(depth.size, bool)
    for first, stop in runs(found > echo):
        around = slice(max(0, first - reach), stop + reach)
        deep[around] |= depth[around] > EDGE_DEPTH * np.median(depth[first:stop])
    deep &= ~missing & ~evidence.jolt
    joined = deep.copy()
    for first, stop in runs(~deep):
        inner = first > 0 and stop < deep.size and not missing[first:stop].any()
        joined[first:stop] = (
            inner and (~evidence.jolt[first:stop]).sum() <= settings.max_pause_s * fs_hz
        )
    bouts = runs(joined)
    seen, backed = (
        np.diff(np.r_[0, np.cumsum(mask)][bouts])[:, 0]
        for mask in (deep, deep & evidence.breathing)
    )
    return bouts[(backed >= settings.min_episode_s * fs_hz) & (backed >= BACKED * seen)]


def _assessed(
    evidence: Evidence, depth: Floats, breathing: Bools, missing: Bools, fs_hz: float
) -> Bools:
    """The episodes, and the times that are quiet enough to rule breathing out."""
    limit = max(QUIET, np.median(depth[breathing]) / 2) if breathing.any() else QUIET
    # A window beside an episode holds part of it, and its edge has been placed already.
    beside = ndimage.maximum_filter1d(breathing, round(WINDOW_S * fs_hz))
    others = ~breathing & ~missing & ~evidence.jolt
    quiet = others & (beside | (evidence.hidden <= limit))
    # Counting episodes wherever they stand out, but pauses only where it is quiet, would inflate
    # the share of breathing.
    if (others & ~quiet).sum() > max(quiet.sum(), 0.1 * breathing.sum()):
        raise NotComputable("the breathing band is too noisy to rule breathing out")
    if (breathing | quiet).sum() < 0.5 * MIN_DURATION_S * fs_hz:
        raise NotComputable("too much of the signal is masked to judge breathing")
    return breathing | quiet


def _cycles(analytic: Phasors, fs_hz: float) -> tuple[Floats, Floats]:
    """The length and depth of each breath. Those across a pause or a jolt are left out."""
    turns = np.maximum.accumulate(np.unwrap(np.angle(analytic))) / (2 * np.pi)
    edges = np.interp(np.arange(np.ceil(turns[0]), turns[-1]), turns, np.arange(turns.size))
    if edges.size < 2:
        return np.empty(0), np.empty(0)
    lengths = np.diff(edges)
    depths = np.diff(np.interp(edges, np.arange(turns.size), np.cumsum(np.abs(analytic)))) / lengths
    usual = np.abs(np.log(lengths / np.median(lengths))) < np.log(1.5)
    usual &= np.abs(np.log(depths / np.median(depths))) < -np.log(EDGE_DEPTH)
    return lengths[usual] / fs_hz, depths[usual]


def _spread(values: Floats) -> float:
    """A coefficient of variation from the quartiles."""
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    return float((high - low) / 1.349 / middle)
