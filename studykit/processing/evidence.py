"""The curves behind a recording's numbers, kept so that reports need the results folder alone."""

from __future__ import annotations

from typing import Any

import numpy as np

from studykit.readers.recording import Recording
from studykit.signals.beats import Beats

Evidence = dict[str, Any]
STRIP_S = 6.0
STRIP_RATE_HZ = 500.0


def signal_strip(beats: Beats, recording: Recording) -> Evidence | None:
    """The clearest trace around the middle beat: a typical stretch, not the best one."""
    trace, fs_hz = (
        (beats.traces[0], beats.fs_hz)
        if beats.traces.size
        else (recording.samples[0], recording.fs_hz)
    )
    middle = (
        beats.times_s[len(beats.times_s) // 2] * fs_hz if len(beats.times_s) else len(trace) / 2
    )
    width, step = round(STRIP_S * fs_hz), max(1, int(fs_hz // STRIP_RATE_HZ))
    first = max(0, min(round(middle - width / 2), len(trace) - width))
    values = trace[first : first + width : step].astype(float)
    size = np.abs(values[np.isfinite(values)]).max(initial=0)
    if size == 0:
        return None
    return {
        "start_s": recording.start_s + first / fs_hz,
        "fs_hz": fs_hz / step,
        "values": np.round(values / size, 4),
    }
