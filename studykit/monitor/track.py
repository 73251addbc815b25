"""Follows one heart from beat to beat. Its whole state is the recent beats and their SNR."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.monitor import rhythm
from studykit.monitor.frontend import samples_in
from studykit.monitor.matching import QRS_REACH, match
from studykit.monitor.traces import median

# A doubtful beat waits for those after it. With a frame and the filter's delay this stays
# under 1.5 s.
WAIT = samples_in(0.8)
SURE_REWARD = 9.0
ON_TIME = 0.15
# The template averages just enough beats to be clean, so a clear fetus is followed as it turns.
TEMPLATE_SNR = 16.0
LEAST_MEMORY = 1.5
JUDGED_BEATS = 9
KEPT_SNR = 2.3
LOST_AFTER = samples_in(4.0)


@dataclass(frozen=True)
class Track:
    """Positions count filtered samples from the start. `pending` beats may yet be withdrawn."""

    beats: Floats
    snr: Floats
    pending: Floats

    @property
    def all_beats(self) -> Floats:
        return np.concatenate([self.beats, self.pending])

    @property
    def period(self) -> float:
        return rhythm.recent_period(self.beats)

    def typical_snr(self, beats: int = JUDGED_BEATS) -> float:
        """Of the latest beats that matched a template; 0 if none did."""
        latest = self.snr[-beats:]
        latest = latest[np.isfinite(latest)]
        return median(latest) if latest.size else 0.0


def follow(
    track: Track, samples: Floats, valid: Bools, loud: Bools, start: int, margin: int, moves: bool
) -> Track | None:
    """The track brought up to `margin` before the end of the samples, or None once it is lost."""
    held = track.beats > start - WAIT  # the T wave of a beat outlasts it in the history
    beats, snr = track.beats[held] - start, track.snr[held]
    end = samples.shape[1] - margin
    whole = beats[beats >= QRS_REACH]
    if whole.size < 3 or end - beats[-1] > LOST_AFTER or not valid.any():
        return None
    memory = max((TEMPLATE_SNR / max(track.typical_snr(), 1)) ** 2, LEAST_MEMORY if moves else 10)
    weights = np.exp(np.arange(1 - whole.size, 1) / memory)
    found = match(samples, valid, loud, whole, weights).candidates
    fresh = np.flatnonzero(
        (found.positions > beats[-1]) & (found.positions < end) & (moves | np.isfinite(found.snr))
    )
    period = rhythm.recent_period(beats, 3)
    path = fresh[
        rhythm.best_path(found.positions[fresh], found.rewards[fresh], period, beats[-1], end)
    ]
    positions = found.positions[path]
    on_time = np.abs(np.diff(positions, prepend=beats[-1]) / period - 1) < ON_TIME
    sure = on_time & (found.rewards[path] > SURE_REWARD)
    settled = int(np.cumprod(sure | (positions < samples.shape[1] - WAIT)).sum())
    track = replace(
        track,
        beats=start + np.concatenate([beats, positions[:settled]]),
        snr=np.concatenate([snr, found.snr[path[:settled]]]),
        pending=start + positions[settled:],
    )
    return track if track.typical_snr() >= KEPT_SNR else None
