"""A simulated recording with its truth."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from studykit.arrays import Floats, Ints


@dataclass(frozen=True)
class Simulated:
    """`samples` and `reference` are float32 (channels, samples), in tesla or volts.

    `boundaries_s` maps p_onset, p_end, qrs_onset, qrs_end, t_onset and t_end to a time for each
    beat. `maternal_channels` are the sensors nearest the maternal heart, nearest first.
    `breathing_episodes` has rows of start_s, end_s and rate_hz, and `movements_s` of start and end.
    `thorax` is the fetal breathing displacement at `motion.SLOW_FS_HZ`, of mean amplitude 1,
    and `maternal_breath` is the mother's.
    `r_wave` is what each channel reads of the R wave before the fetus first moves.
    """

    samples: Floats
    fs_hz: float
    channel_names: tuple[str, ...]
    reference: Floats
    beat_times_s: Floats
    boundaries_s: dict[str, Floats]
    r_wave: Floats
    positions_m: Floats | None = None
    normals: Floats | None = None
    maternal_channels: Ints = field(default_factory=lambda: np.empty(0, int))
    maternal_times_s: Floats = field(default_factory=lambda: np.empty(0))
    twin_times_s: Floats = field(default_factory=lambda: np.empty(0))
    breathing_episodes: Floats = field(default_factory=lambda: np.empty((0, 3)))
    movements_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    thorax: Floats = field(default_factory=lambda: np.empty(0))
    maternal_breath: Floats = field(default_factory=lambda: np.empty(0))
