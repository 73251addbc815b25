"""A video, or a table that stands in for it, to the displacement on the recording's clock."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from studykit.arrays import Floats
from studykit.errors import InputError, NotComputable
from studykit.readers import video
from studykit.readers.displacement import TABLE_SUFFIXES, read_displacement
from studykit.readers.sources import Source
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.synchronisation import Alignment, align, pulse_onsets
from studykit.signals.breathing.thorax import Traced, trace_thorax
from studykit.signals.breathing.ultrasound import Thorax, filter_displacement


@dataclass(frozen=True)
class Ultrasound:
    """A table has no `traced`, and no `alignment` if it is on the recording's clock already."""

    thorax: Thorax
    alignment: Alignment | None
    traced: Traced | None


def read_ultrasound(
    path: Path, source: Source, settings: BreathingSettings, region: video.Region | None
) -> Ultrasound:
    alignment, traced = None, None
    if path.suffix.lower() in TABLE_SUFFIXES:
        if region:
            raise InputError(f"--region is for a video, and {path.name} is a table.")
        table = read_displacement(path)
        times_s, values = table.times_s, table.values
        if table.pulse is not None:
            alignment = _aligned(path, times_s, table.pulse[None], source, settings)
    else:
        video.require_video_libraries()
        alignment = _aligned(path, *video.read_loudness(path), source, settings)
        start_s, end_s = (
            (time_s - alignment.offset_s) / alignment.rate
            for time_s in (source.start_s, source.end_s)
        )
        try:
            traced = trace_thorax(video.read_clips(path, (start_s, end_s), region), settings)
        except NotComputable as reason:
            raise InputError(
                f"The thorax cannot be traced in {path.name}: {reason}. Point to it with --region."
            ) from reason
        times_s, values = traced.times_s, traced.displacement_px
    if alignment:
        times_s = alignment.to_recording(times_s)
    inside = (times_s >= source.start_s) & (times_s <= source.end_s)
    try:
        thorax = filter_displacement(times_s[inside], values[inside], settings)
    except NotComputable as reason:
        raise InputError(f"{path.name} cannot be used: {reason}.") from reason
    return Ultrasound(thorax, alignment, traced)


def _aligned(
    path: Path, times_s: Floats, tracks: Floats, source: Source, settings: BreathingSettings
) -> Alignment:
    """The pulses may be on either side of a stereo track."""
    stimulus, causes = source.read_stimulus(), []
    if stimulus is None:
        causes.append("the recording has no stimulus channel")
    else:
        clock_s = source.start_s + np.arange(stimulus.size) / source.fs_hz
        recorded_s = pulse_onsets(clock_s, stimulus, settings)
        heard = (pulse_onsets(times_s, track, settings) for track in tracks)
        for heard_s in sorted(heard, key=len, reverse=True):
            try:
                return align(heard_s, recorded_s)
            except NotComputable as reason:
                causes.append(str(reason))
    raise InputError(f"{path.name} cannot be aligned with the recording: {causes[0]}.")
