"""Episodes of fetal breathing from the magnetic signal alone: by band, rhythm and nearness."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.bouts import Bout, as_episodes, find_bouts
from studykit.signals.breathing.evidence import Evidence, weigh_evidence
from studykit.signals.breathing.isolation import isolate
from studykit.signals.breathing.windows import WINDOW_S
from studykit.signals.masking import runs

MIN_DURATION_S = 30.0
QUIET = 0.15  # of the R wave: where no deeper breathing could hide, it is taken to be absent


@dataclass(frozen=True)
class Breathing:
    """Times count from the first sample.

    `episodes` has rows of start_s, end_s and rate_hz, and `assessed` of start_s and end_s: where
    breathing would have been seen. `trace` is the slow field near the fetal heart, as a share of
    the R wave, and `loadings @ source` is that field at each sensor. Both are sampled at `fs_hz`.
    """

    episodes: Floats
    assessed: Floats
    trace: Floats
    fs_hz: float
    loadings: Floats
    source: Floats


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
            f"judging breathing needs {MIN_DURATION_S:g} s of signal, not {duration_s:.1f}"
        )
    isolated = isolate(samples, fs_hz, fetal_times_s, maternal_times_s, settings, reference)
    evidence = weigh_evidence(isolated, settings, positions_m)
    bouts = find_bouts(evidence.course, settings)
    if isolated.pulse is None and (steady := [bout for bout in bouts if bout.like_a_pulse]):
        raise NotComputable(
            f"a rhythm of {60 * steady[0].rate_hz:.0f} a minute is as steady as a pulse, and no "
            "maternal beats were found to rule hers out"
        )
    loadings = np.zeros((len(samples), len(isolated.rows)))
    loadings[isolated.used] = isolated.loadings
    return Breathing(
        episodes=as_episodes(bouts, isolated.fs_hz),
        assessed=runs(_assessed(evidence, bouts)) / isolated.fs_hz,
        trace=evidence.course.trace,
        fs_hz=isolated.fs_hz,
        loadings=loadings,
        source=evidence.source,
    )


def _assessed(evidence: Evidence, bouts: list[Bout]) -> Bools:
    """The episodes, and the times that are quiet enough to rule breathing out."""
    course = evidence.course
    breathing = np.zeros(course.trace.size, bool)
    for bout in bouts:
        breathing[bout.first : bout.stop] = True
    limit = max(QUIET, np.median([bout.depth for bout in bouts] or [0]) / 2)
    # A window beside an episode holds part of it, and its edge has been placed already.
    beside = ndimage.maximum_filter1d(breathing, round(WINDOW_S * course.fs_hz))
    others = ~breathing & ~course.missing & ~course.jolt
    quiet = others & (beside | (evidence.hidden <= limit))
    # Counting episodes wherever they stand out, but pauses only where it is quiet, would inflate
    # the share of breathing.
    if (others & ~quiet).sum() > max(quiet.sum(), 0.1 * breathing.sum()):
        raise NotComputable("the breathing band is too noisy to rule breathing out")
    if (breathing | quiet).sum() < 0.5 * MIN_DURATION_S * course.fs_hz:
        raise NotComputable("too much of the signal is masked to judge breathing")
    return breathing | quiet
