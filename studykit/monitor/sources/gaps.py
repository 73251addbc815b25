"""Finds the samples that a stream lost, from its time stamps."""

from __future__ import annotations

from collections import deque

import numpy as np

from studykit.arrays import Floats

LEAST_GAP_S = 0.02
# Many senders stamp a chunk when they send it. Until their jitter is known, this much is allowed.
FIRST_JITTER_S, LEARNING_S = 0.5, 2.0
JITTER_MEMORY_S = 30.0
CLOCK_JUMP_S = 60.0  # a gap so much longer than the wait for it is a change of the sender's clock
SHORTEST_BREAK_S = 2.0  # longer than any heartbeat, so that no interval spans a new connection


class Gaps:
    """A sample's lag is its stamp less its place in the signal. Lost samples make the lag jump."""

    def __init__(self, fs_hz: float) -> None:
        self._fs_hz = fs_hz
        self._count = 0
        self._lags: deque[tuple[int, float, float]] = deque()  # count, least, greatest

    def before(self, stamps_s: Floats, waited_s: float, *, reconnected: bool) -> dict[int, int]:
        """For each sample of this chunk that follows a gap, the number of samples lost.

        `waited_s` is the time on our own clock since the chunk before.
        """
        lags_s = stamps_s - (self._count + np.arange(stamps_s.size)) / self._fs_hz
        if not self._lags:
            self._lags.append((0, lags_s[0], lags_s[0]))
            reconnected = False
        _, lows_s, highs_s = zip(*self._lags, strict=True)
        usual_s, jitter_s = max(highs_s), max(highs_s) - min(lows_s)
        if self._count < LEARNING_S * self._fs_hz:
            jitter_s = max(jitter_s, FIRST_JITTER_S)
        lost: dict[int, int] = {}
        jump_s = lags_s[0] - usual_s
        if reconnected or not -CLOCK_JUMP_S < jump_s < waited_s + CLOCK_JUMP_S:
            gap_s = jump_s if 0 <= jump_s < waited_s + CLOCK_JUMP_S else waited_s
            lost[0] = round(max(gap_s, SHORTEST_BREAK_S) * self._fs_hz)
            lags_s = lags_s - lost[0] / self._fs_hz
            usual_s = lags_s[0]
            self._lags = deque([(self._count + lost[0], usual_s - jitter_s, usual_s)])
        while (late := np.flatnonzero(lags_s > usual_s + jitter_s + LEAST_GAP_S)).size:
            at = int(late[0])
            gap_s = lags_s[at] - usual_s
            lost[at] = round(min(gap_s, waited_s + CLOCK_JUMP_S) * self._fs_hz)
            lags_s[at:] -= gap_s
        self._count += stamps_s.size + sum(lost.values())
        self._lags.append((self._count, lags_s.min(), lags_s.max()))
        while self._lags[0][0] < self._count - JITTER_MEMORY_S * self._fs_hz:
            self._lags.popleft()
        return lost
