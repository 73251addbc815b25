"""A heart as seven current dipoles: two for P, three for QRS and two for T.

Each is silent outside its wave, and the outer ones leave zero with a slope, so a wave starts and
ends visibly at its true boundaries. The heart's own x axis is the direction of the R wave.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from studykit.arrays import Floats

Shape = Literal["upright", "inverted", "biphasic", "absent"]
_VISIBLE_SHAPES: tuple[Shape, ...] = ("upright", "inverted", "biphasic")

# Alleva et al.: means and beat-to-beat SDs of Table 2, and the slopes of Table 1's four age bins.
DURATIONS_MS = {"p": 53.0, "pq": 50.0, "qrs": 55.0, "st": 56.0, "t": 142.0}
DURATION_SD_MS = {"p": 8.0, "pq": 7.0, "qrs": 5.0, "st": 4.0, "t": 7.0}
DURATION_MS_PER_WEEK = {"p": 0.3, "pq": 0.125, "qrs": 0.275, "st": -0.025, "t": 0.175}
ADULT_DURATIONS_MS = {"p": 95.0, "pq": 60.0, "qrs": 90.0, "st": 100.0, "t": 175.0}
BETWEEN_SUBJECT_CV = 0.04
LONGEST_CYCLE = 0.9  # of the median interval, so that T ends before the next P at fast rates

R_DIPOLE = 3
# Where each dipole lies, as a share of the heart's size: the atria sit behind the ventricles.
OFFSETS = np.array(
    [
        [-0.4, 0.1, 0.0],
        [-0.4, -0.1, 0.1],
        [-0.1, 0.1, 0.0],
        [0.0, 0.0, 0.0],
        [-0.1, -0.15, 0.1],
        [0.15, 0.0, -0.1],
        [0.15, 0.1, 0.0],
    ]
)
# Each dipole's wave, the part of it that the dipole spans, its half-cycles and their sharpness.
_LOBES = (
    ("p", 0.0, 1.0, 1, 1),
    ("p", 0.0, 1.0, 2, 1),
    ("qrs", 0.0, 0.32, 1, 1),
    ("qrs", 0.2, 0.8, 1, 2),
    ("qrs", 0.68, 1.0, 1, 1),
    ("t", 0.0, 1.0, 1, 1),
    ("t", 0.0, 1.0, 2, 1),
)


@dataclass(frozen=True)
class Morphology:
    """What a caller may fix of a heart; the seed decides whatever is None.

    Amplitudes are shares of the R wave. `durations_ms` replaces the means that it names (p, pq,
    qrs, st, t). `variation` scales the published beat-to-beat SDs: 0 makes every beat alike.
    """

    p: Shape | None = None
    t: Shape | None = None
    p_amplitude: float = 0.15
    t_amplitude: float = 0.15
    durations_ms: Mapping[str, float] | None = None
    variation: float = 1.0


@dataclass(frozen=True)
class Heart:
    """`times_s` are the R dipole's peaks. `moments` is (7, 3), with an R dipole of 1."""

    times_s: Floats
    boundaries_s: dict[str, Floats]
    moments: Floats

    def activity(self, first: int, stop: int, fs_hz: float) -> Floats:
        """The strength of each dipole at the samples from `first` to `stop`."""
        rows = np.zeros((len(_LOBES), stop - first), np.float32)
        for row, (wave, begin, finish, half_cycles, sharpness) in zip(rows, _LOBES, strict=True):
            onset = self.boundaries_s[f"{wave}_onset"] * fs_hz - first
            end = self.boundaries_s[f"{wave}_end"] * fs_hz - first
            near = (end > 0) & (onset < row.size)
            if not near.any():
                continue
            onset, length = onset[near, None], (end - onset)[near, None]
            onset, length = onset + begin * length, (finish - begin) * length
            index = np.ceil(onset).astype(int) + np.arange(int(length.max()) + 1)
            phase = (index - onset) / length
            inside = (phase < 1) & (index >= 0) & (index < row.size)
            values = np.sin(np.pi * half_cycles * phase[inside]) ** sharpness
            row += np.bincount(index[inside], values, row.size)
        return rows


def typical_durations_ms(rng: np.random.Generator, weeks: float) -> dict[str, float]:
    """One subject's mean durations: the published ones for the age, and a spread about them."""
    return {
        name: (mean + DURATION_MS_PER_WEEK[name] * (weeks - 30)) * rng.normal(1, BETWEEN_SUBJECT_CV)
        for name, mean in DURATIONS_MS.items()
    }


def make_heart(
    rng: np.random.Generator, times_s: Floats, weeks: float, morphology: Morphology
) -> Heart:
    """A fetal or newborn heart that beats at `times_s`. An absent wave has NaN boundaries."""
    shapes = {
        "p": _VISIBLE_SHAPES[rng.choice(3, p=[0.6, 0.2, 0.2])],
        "t": _VISIBLE_SHAPES[rng.choice(3, p=[0.5, 0.3, 0.2])],
    }
    shapes = {"p": morphology.p or shapes["p"], "t": morphology.t or shapes["t"]}
    moments = np.vstack(
        [
            morphology.p_amplitude * _slow_wave(rng, shapes["p"]),
            _qrs_loop(rng),
            morphology.t_amplitude * _slow_wave(rng, shapes["t"]),
        ]
    )
    means = fitted_to_rate(typical_durations_ms(rng, weeks), times_s)
    means |= morphology.durations_ms or {}
    durations_ms = {}
    for name, sd in DURATION_SD_MS.items():
        spread = morphology.variation * sd / DURATIONS_MS[name]
        durations_ms[name] = means[name] * np.clip(rng.normal(1, spread, times_s.size), 0.4, 1.6)
    boundaries = _boundaries(times_s, durations_ms)
    for wave, shape in shapes.items():
        if shape == "absent":
            boundaries[f"{wave}_onset"] = boundaries[f"{wave}_end"] = np.full(times_s.size, np.nan)
    return Heart(times_s, boundaries, moments)


def make_adult_heart(rng: np.random.Generator, times_s: Floats) -> Heart:
    moments = np.vstack(
        [0.1 * _slow_wave(rng, "upright"), _qrs_loop(rng), 0.25 * _slow_wave(rng, "upright")]
    )
    means = fitted_to_rate(ADULT_DURATIONS_MS, times_s)
    durations_ms = {name: mean * rng.normal(1, 0.01, times_s.size) for name, mean in means.items()}
    return Heart(times_s, _boundaries(times_s, durations_ms), moments)


def fitted_to_rate(means_ms: Mapping[str, float], times_s: Floats) -> dict[str, float]:
    """Shorten everything but the QRS complex until the cycle fits between two beats."""
    if times_s.size < 2:
        return dict(means_ms)
    room_ms = LONGEST_CYCLE * 1000 * float(np.median(np.diff(times_s))) - means_ms["qrs"]
    scale = min(1.0, max(0.2, room_ms / (sum(means_ms.values()) - means_ms["qrs"])))
    return {name: mean if name == "qrs" else scale * mean for name, mean in means_ms.items()}


def _boundaries(times_s: Floats, durations_ms: Mapping[str, Floats]) -> dict[str, Floats]:
    p, pq, qrs, st, t = (durations_ms[name] / 1000 for name in DURATIONS_MS)
    onset, end = times_s - qrs / 2, times_s + qrs / 2
    return {
        "p_onset": onset - pq - p,
        "p_end": onset - pq,
        "qrs_onset": onset,
        "qrs_end": end,
        "t_onset": end + st,
        "t_end": end + st + t,
    }


def _direction(degrees_from_r: float, roll: float) -> Floats:
    angle = np.radians(degrees_from_r)
    return np.array([np.cos(angle), np.sin(angle) * np.cos(roll), np.sin(angle) * np.sin(roll)])


def _qrs_loop(rng: np.random.Generator) -> Floats:
    roll = rng.uniform(-0.5, 0.5)
    q = rng.uniform(0.18, 0.3) * _direction(rng.uniform(130, 155), roll)
    s = rng.uniform(0.25, 0.5) * _direction(-rng.uniform(130, 155), roll)
    return np.array([q, [1.0, 0.0, 0.0], s])


def _slow_wave(rng: np.random.Generator, shape: Shape) -> Floats:
    """The moments of the one-humped and the two-humped dipole; the lesser opens the loop."""
    angle, roll = rng.uniform(-25, 25), rng.uniform(0, np.pi)
    main, lesser = _direction(angle, roll), 0.2 * _direction(angle + 90, roll)
    if shape == "biphasic":
        return np.array([lesser, main])
    return {"upright": 1, "inverted": -1, "absent": 0}[shape] * np.array([main, lesser])
