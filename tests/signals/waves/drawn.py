"""Beats drawn from plain shapes, so that the tests do not rest on the simulator's alone."""

from dataclasses import dataclass

import numpy as np

from studykit.settings.intervals import IntervalSettings
from studykit.signals.waves import BOUNDARIES, delineate, summarise
from studykit.signals.waves.results import SPANS

# Each runs over phases 0 to 1. A raised cosine leaves the baseline with no slope at all.
SLOW_SHAPES = {
    "upright": lambda x: np.sin(np.pi * x),
    "inverted": lambda x: -np.sin(np.pi * x),
    "biphasic": lambda x: np.sin(2 * np.pi * x),
    "skewed": lambda x: np.interp(x, (0, 0.6, 0.7, 1), (0, 0.95, 1, 0)),
    "notched": lambda x: np.sin(np.pi * x) + 0.3 * np.sin(3 * np.pi * x),
    "raised cosine": lambda x: np.sin(np.pi * x) ** 2,
    "absent": np.zeros_like,
}
QRS_SHAPES = {
    "qRs": lambda x: np.interp(x, (0, 0.15, 0.45, 0.78, 1), (0, -0.15, 1, -0.3, 0)),
    "RS": lambda x: np.interp(x, (0, 0.3, 0.68, 1), (0, 1, -0.8, 0)),
    "rS": lambda x: np.interp(x, (0, 0.2, 0.58, 1), (0, 0.3, -1, 0)),
    "qR": lambda x: np.interp(x, (0, 0.2, 0.58, 1), (0, -0.2, 1, 0)),
    "R": lambda x: np.interp(x, (0, 0.5, 1), (0, 1, 0)),
}
# Alleva's Table 2.
MEANS_MS = {"p": 53.0, "pq": 50.0, "qrs": 55.0, "st": 56.0, "t": 142.0}
SDS_MS = {"p": 8.0, "pq": 7.0, "qrs": 5.0, "st": 4.0, "t": 7.0}
TARGETS_MS = {"p": 7, "pq": 7, "qrs": 5, "st": 14, "t": 18}


@dataclass(frozen=True)
class Drawn:
    traces: np.ndarray
    fs_hz: float
    times_s: np.ndarray
    boundaries_s: dict

    def waves(self, trusted=None, **settings):
        trusted = np.ones(len(self.times_s), bool) if trusted is None else trusted
        plan = IntervalSettings(**settings)
        return delineate(self.traces, self.fs_hz, self.times_s, trusted, plan)

    def measured(self, **settings):
        return summarise([self.waves(**settings)], IntervalSettings(**settings))


def lengths_ms(boundaries_s):
    return {
        name: 1000 * (boundaries_s[end] - boundaries_s[start])
        for name, (start, end) in SPANS.items()
        if name != "qtc"
    }


def with_noise(rng, clean, snr_db):
    """White noise, so that each trace's power over that of its noise is `snr_db`."""
    return clean + clean.std(axis=1, keepdims=True) * 10 ** (-snr_db / 20) * rng.normal(
        size=clean.shape
    )


def draw(
    *,
    p="upright",
    qrs="qRs",
    t="upright",
    snr_db=18,
    beats=120,
    rr_ms=430,
    fs_hz=500,
    traces=3,
    variation=1.0,
    heights=(0.15, 0.15),
    means_ms=MEANS_MS,
    seed=0,
):
    """`heights` are those of P and T, as shares of the QRS. `variation` scales the paper's SDs."""
    rng = np.random.default_rng(seed)
    cycles_ms = rr_ms * (1 + 0.025 * np.sin(np.arange(beats) / 4) + rng.normal(0, 0.006, beats))
    times_s = np.cumsum(cycles_ms) / 1000
    lengths_s = {
        name: (mean + variation * SDS_MS[name] * rng.normal(size=beats).clip(-2.5, 2.5)) / 1000
        for name, mean in means_ms.items()
    }
    first_s = times_s - lengths_s["qrs"] / 2 - lengths_s["pq"] - lengths_s["p"]
    edges_s = np.cumsum([first_s, *lengths_s.values()], axis=0)
    clock_s = np.arange(round((times_s[-1] + rr_ms / 1000) * fs_hz)) / fs_hz
    trace = np.zeros(len(clock_s))
    shapes = SLOW_SHAPES[p], QRS_SHAPES[qrs], SLOW_SHAPES[t]
    sizes = heights[0], 1, heights[1]
    for shape, size, spans_s in zip(shapes, sizes, edges_s.reshape(3, 2, -1), strict=True):
        for onset_s, end_s in spans_s.T:
            inside = slice(*np.searchsorted(clock_s, (onset_s, end_s)))
            trace[inside] += size * shape((clock_s[inside] - onset_s) / (end_s - onset_s))
    clean = np.outer(rng.choice((-1, 1), traces) * rng.uniform(0.5, 2, traces), trace)
    boundaries_s = dict(zip(BOUNDARIES, edges_s, strict=True))
    return Drawn(with_noise(rng, clean, snr_db), fs_hz, times_s, boundaries_s)
