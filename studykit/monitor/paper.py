"""The method of Gutiérrez and others: an adaptive canceller, and a detector on the best channel.

Departures from the paper:
- The input has passed the front end, which also removes drift and mains.
- The printed update diverges. Here it descends, on references of unit variance, and its first
  steps are longer so that it starts within seconds.
- The threshold comes from the greatest slope within a buffer on either side, since one buffer can
  fall between two maternal beats.
- Beats are reported only while they are regular, clear and not locked to the mother's.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from studykit.arrays import Floats
from studykit.monitor import rhythm
from studykit.monitor.finding import Finding
from studykit.monitor.history import View
from studykit.monitor.matched import MatchedMethod
from studykit.settings.monitor import MonitorSettings
from studykit.signals.alignment import windows
from studykit.signals.beats.kernels import median
from studykit.signals.beats.preparation import count

SMOOTHING = np.array([1, 4, 6, 4, 1]) / 16  # as wide as the paper's (1, 2, 1) / 4 at 312.5 Hz
JUDGED = count(4.0)
QRS_REACH = count(0.04)
MARGIN = count(0.12)  # nearer to the end, a greater peak may still follow
LEAST_BEATS = 5
MOST_IRREGULAR = 0.1
LEAST_CLARITY = 4.0  # peaks over the median slope; those of noise alone reach about 3
CANDIDATES = 12
SWITCH_GAIN = 1.2


class PaperMethod:
    def __init__(self, references: tuple[int, ...], channels: int, settings: MonitorSettings):
        self.frame_s = settings.buffer_s
        self._settings = settings
        self._references = references
        self._finder = MatchedMethod(())
        self._weights = np.zeros((channels, 0))
        self._correlations = np.zeros((channels, 0))
        self._updates = np.zeros(channels)
        self._learnt_to = -np.inf
        self._channel: int | None = None
        self._beats: Floats = np.empty(0)

    def step(self, view: View) -> Finding:
        if not self._references:  # the paper is given them, so the default method finds them
            found = self._finder.step(view)
            self._references = found.references if found.fetal.size else ()
            return Finding(maternal=found.maternal, references=found.references)
        given = np.isin(view.rows, self._references)
        if given.sum() < len(self._references) or given.all():
            return Finding(references=self._references)
        samples = (view.latest(JUDGED).channels(slice(None)) * view.scales[:, None])[:, -JUDGED:]
        start = view.end - samples.shape[1]
        references, others, rows = samples[given], samples[~given], view.rows[~given]
        maternal = self._detect(_slopes(references[:1])[0], count(0.3))
        self._learn(others, references, rows, maternal, start)
        nothing = Finding(maternal=start + maternal, references=self._references)
        if not self._weights.size:
            return nothing
        slopes = _slopes(others - self._weights[rows] @ references / len(references))
        best, best_merit = None, 0.0
        for at in self._candidates(slopes, rows):
            beats = self._detect(slopes[at], rhythm.SHORTEST)
            clarity = _clarity(slopes[at], beats, maternal)
            merit = clarity * (SWITCH_GAIN if rows[at] == self._channel else 1)
            if merit > best_merit:
                best, best_merit = (int(rows[at]), start + beats, clarity), merit
        if best is None:
            return nothing
        self._channel, beats, clarity = best
        known = self._beats[self._beats > start]
        fresh = beats[beats > known[-1] + rhythm.SHORTEST] if known.size else beats
        self._beats = np.concatenate([known, fresh])
        trusted = np.ones(self._beats.size, bool)
        return Finding(
            self._beats, trusted, nothing.maternal, clarity, self._channel, self._references
        )

    def _detect(self, slope: Floats, apart: int) -> Floats:
        """Each complex is timed by its centre: its two flanks take turns to be the steeper."""
        greatest = ndimage.maximum_filter1d(slope, 2 * count(self.frame_s) + 1)
        at = np.flatnonzero(slope == ndimage.maximum_filter1d(slope, 2 * apart + 1))
        at = at[slope[at] > self._settings.threshold * greatest[at]]
        at = at[(at >= QRS_REACH) & (at < slope.size - MARGIN)]
        index = at[:, None] + np.arange(-QRS_REACH, QRS_REACH + 1)
        return np.average(index, axis=1, weights=slope[index] ** 2)

    def _learn(
        self, others: Floats, references: Floats, rows: np.ndarray, maternal: Floats, start: int
    ) -> None:
        reach = count(self._settings.window_s)
        whole = (maternal >= reach) & (maternal < others.shape[1] - reach - 1)
        for peak in maternal[whole & (start + maternal > self._learnt_to + rhythm.SHORTEST)]:
            if not self._weights.size:
                self._weights, self._correlations = np.zeros(
                    (2, len(self._weights), len(references))
                )
            window = slice(round(peak) - reach, round(peak) + reach + 1)
            x, m = others[:, window], references[:, window]
            products, x_power, m_power = x @ m.T, (x**2).sum(axis=1), (m**2).sum(axis=1)
            self._updates[rows] += 1
            step = np.maximum(self._settings.step, 1 / self._updates[rows, None])
            self._weights[rows] += step * (products / m_power - self._weights[rows])
            unitless = products / np.sqrt(np.outer(x_power, m_power))
            self._correlations[rows] += step * (unitless - self._correlations[rows])
            self._learnt_to = start + peak

    def _candidates(self, slopes: Floats, rows: np.ndarray) -> np.ndarray:
        """The paper's weights, between channels of unit variance, are correlations."""
        if self._settings.ranking == "weights":
            sizes = np.abs(self._correlations[rows]).mean(axis=1)
            return np.argsort(np.abs(sizes - self._settings.step))[:1]
        ordered = np.sort(slopes, axis=1)
        usual, high = (ordered[:, int(share * slopes.shape[1])] for share in (0.5, 0.9))
        ranked = np.argsort(-high / (usual + np.finfo(float).tiny ** 0.5))[:CANDIDATES]
        return np.union1d(ranked, np.flatnonzero(rows == self._channel))


def _slopes(samples: Floats) -> Floats:
    return ndimage.correlate1d(np.abs(np.gradient(samples, axis=1)), SMOOTHING, axis=1)


def _clarity(slope: Floats, beats: Floats, maternal: Floats) -> float:
    """How far the beats stand above the rest, or 0 if they are not a fetus's."""
    if beats.size < LEAST_BEATS or maternal.size < 3 or not median(slope):
        return 0.0
    if rhythm.irregularity(beats) > MOST_IRREGULAR or rhythm.locked(beats, maternal):
        return 0.0
    heights = windows(slope, np.rint(beats).astype(int), QRS_REACH, QRS_REACH).max(axis=1)
    clarity = float(median(heights) / median(slope))
    return clarity if clarity >= LEAST_CLARITY else 0.0
