"""Slow movements, sampled at `SLOW_FS_HZ`: fetal and maternal breathing, and gross movement."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats

SLOW_FS_HZ = 50.0
BREATH_LENGTH_CV = 0.12  # fetal breaths are irregular in length
BREATH_DEPTH_CV = 0.25  # and more so in depth
MOVEMENT_S = 4.0
MOVEMENT_EVERY_S = 60.0


def slow_clock(duration_s: float) -> Floats:
    return np.arange(int(duration_s * SLOW_FS_HZ) + 2) / SLOW_FS_HZ


def random_episodes(rng: np.random.Generator, duration_s: float) -> Floats:
    """Rows of start, end and rate: bouts of 20 to 70 s between pauses of 20 to 80 s."""
    episodes = []
    start_s = rng.uniform(0.1, 0.3) * min(duration_s, 100)
    while start_s + 10 < duration_s:
        end_s = min(start_s + rng.uniform(20, 70), start_s + 0.6 * duration_s, duration_s)
        episodes.append((start_s, end_s, rng.uniform(0.6, 1.4)))
        start_s = end_s + rng.uniform(20, 80)
    return np.reshape(episodes, (-1, 3))


def fetal_breathing(rng: np.random.Generator, clock_s: Floats, episodes: Floats) -> Floats:
    """Thorax displacement of mean amplitude 1. Each episode holds a whole number of breaths."""
    trace = np.zeros(clock_s.size)
    for start_s, end_s, rate_hz in episodes:
        breaths = max(1, round((end_s - start_s) * rate_hz))
        lengths = rng.lognormal(0, BREATH_LENGTH_CV, breaths)
        edges_s = start_s + (end_s - start_s) * np.r_[0, np.cumsum(lengths)] / lengths.sum()
        inside = (clock_s >= start_s) & (clock_s < end_s)
        cycles = np.interp(clock_s[inside], edges_s, np.arange(breaths + 1))
        depths = rng.lognormal(0, BREATH_DEPTH_CV, breaths + 1)
        trace[inside] = np.interp(clock_s[inside], edges_s, depths) * np.sin(2 * np.pi * cycles)
    return trace


def maternal_breathing(rng: np.random.Generator, clock_s: Floats) -> Floats:
    """Breaths at 0.25 to 0.35 Hz whose harmonics, like real ones, reach the fetal band."""
    rate_hz = rng.uniform(0.25, 0.35)
    edges_s = np.cumsum(rng.lognormal(0, 0.06, int(1.5 * rate_hz * clock_s[-1]) + 4)) / rate_hz
    phase = 2 * np.pi * np.interp(clock_s + edges_s[0], edges_s, np.arange(edges_s.size))
    return np.sin(phase) + 0.25 * np.sin(2 * phase + 0.6) + 0.08 * np.sin(3 * phase + 1.1)


def pulsation(clock_s: Floats, beat_times_s: Floats) -> Floats:
    """The body's recoil and the arteries' pulse: one smooth cycle for each beat."""
    if beat_times_s.size < 2:
        return np.zeros(clock_s.size)
    return np.sin(2 * np.pi * np.interp(clock_s, beat_times_s, np.arange(beat_times_s.size)))


def random_movements(rng: np.random.Generator, duration_s: float) -> Floats:
    """Rows of start and end: about one turn a minute, and at least one."""
    count = max(1, round(duration_s / MOVEMENT_EVERY_S))
    share_s = duration_s / count
    starts_s = share_s * (np.arange(count) + rng.uniform(0.35, 0.55, count))
    return np.column_stack([starts_s, starts_s + min(MOVEMENT_S, share_s / 3)])


def movement_artefact(rng: np.random.Generator, clock_s: Floats, spans_s: Floats) -> Floats:
    """Irregular swings of the baseline, of about unit size, while the fetus turns."""
    trace = np.zeros(clock_s.size)
    for start_s, end_s in spans_s:
        inside = (clock_s >= start_s) & (clock_s < end_s)
        elapsed_s = clock_s[inside, None] - start_s
        cycles = rng.uniform(0.1, 2.0, 8) * elapsed_s + rng.random(8)
        envelope = np.sin(np.pi * elapsed_s[:, 0] / (end_s - start_s))
        trace[inside] = envelope * np.sin(2 * np.pi * cycles).sum(axis=1) / 2
    return trace
