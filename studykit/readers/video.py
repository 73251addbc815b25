"""An ultrasound video on this machine: its frames in grey, and the loudness of its sound track."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats, Ints
from studykit.errors import InputError, RecordingError
from studykit.readers.limits import MAX_DURATION_S, refuse_above
from studykit.readers.paths import blaming, why_unreadable

CLIP_S = 8.0
MAX_CLIP_BYTES = 250_000_000
MAX_FRAME_PX = 4096 * 2304
LOUDNESS_HZ = 1000
# Containers that hold their own frames. A playlist could name other files, or other machines.
CONTAINERS = "mov,mp4,matroska,webm,avi,mpeg,mpegts,mpegvideo,asf,ogg,flv,mxf,dv"

Region = tuple[int, int, int, int]


def require_video_libraries() -> None:
    if not (find_spec("av") and find_spec("skimage")):
        raise InputError(
            "Reading a video needs studykit's video extra. Add its two libraries with: "
            "python -m pip install av scikit-image"
        )


def read_loudness(path: Path) -> tuple[Floats, Floats]:
    """Times, and the peak of each sound channel in each millisecond, on the frames' clock."""
    with _opened(path) as container:
        if not container.streams.audio:
            raise RecordingError(
                "it has no sound track, so there are no pulses to align it with the recording."
            )
        import av

        planar = av.AudioResampler(format="fltp")
        ticks, peaks = [], []
        next_s = 0.0
        for coded in _decoded(container, container.streams.audio[0]):
            start_s = next_s if coded.time is None else coded.time
            next_s = start_s + coded.samples / coded.sample_rate
            sound = np.hstack([frame.to_ndarray() for frame in planar.resample(coded)])
            tick = np.floor(LOUDNESS_HZ * (start_s + np.arange(sound.shape[1]) / coded.sample_rate))
            firsts = np.flatnonzero(np.diff(tick, prepend=-np.inf))
            ticks.append(tick[firsts])
            peaks.append(np.maximum.reduceat(np.abs(sound), firsts, axis=1))
        if not ticks:
            raise RecordingError("its sound track is empty.")
        times_s = (np.concatenate(ticks) + 0.5) / LOUDNESS_HZ
        return np.maximum.accumulate(times_s), np.hstack(peaks)


def read_clips(
    path: Path, span_s: tuple[float, float], region: Region | None = None
) -> Iterator[tuple[Floats, Ints]]:
    """Times and 8-bit frames of a few seconds each, within `span_s` of the video's own clock.

    Each clip starts with the last frame of the one before. `region` is left, top, right, bottom.
    """
    with _opened(path) as container:
        times_s: list[float] = []
        frames: list[Ints] = []
        size, clips = None, 0
        for frame in _decoded(container, container.streams.video[0]):
            time_s = frame.time
            if time_s is None or time_s < span_s[0] or (times_s and time_s <= times_s[-1]):
                continue
            if time_s > span_s[1]:
                break
            size = size or _checked_size(frame.width, frame.height, region)
            left, top, right, bottom = region or (0, 0, *size)
            grey = frame.to_ndarray(format="gray", width=size[0], height=size[1])
            times_s.append(time_s)
            frames.append(grey[top:bottom, left:right].copy())
            if time_s - times_s[0] >= CLIP_S or len(frames) * frames[0].size >= MAX_CLIP_BYTES:
                yield np.array(times_s), np.stack(frames)
                times_s, frames, clips = times_s[-1:], frames[-1:], clips + 1
        if len(frames) > 1:
            yield np.array(times_s), np.stack(frames)
        elif not clips:
            raise RecordingError("none of its frames falls within the recording.")


def _checked_size(width: int, height: int, region: Region | None) -> tuple[int, int]:
    refuse_above(width * height, MAX_FRAME_PX, "pixels in a frame")
    if region and (region[2] > width or region[3] > height):
        raise RecordingError(
            f"its frames are {width} by {height} pixels, and the region lies outside."
        )
    return width, height


def _decoded(container: Any, stream: Any) -> Iterator[Any]:
    """A capture often starts or ends in a broken packet, which costs only its own frames."""
    import av

    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            continue
        for frame in frames:
            refuse_above(abs(frame.time or 0), MAX_DURATION_S, "seconds on its clock")
            yield frame


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Through a file object and with no protocol allowed, so FFmpeg itself opens nothing."""
    import av

    with blaming(path):
        if trouble := why_unreadable(path):
            raise RecordingError(trouble)
        options = {"protocol_whitelist": "none", "format_whitelist": CONTAINERS}
        with path.open("rb") as file:
            try:
                container = av.open(file, "r", container_options=options)
            except av.FFmpegError as error:
                raise RecordingError(
                    "it is damaged, or not a video in MP4, MOV, MPEG, AVI, MKV, WMV or the like."
                ) from error
            with container:
                if not container.streams.video:
                    raise RecordingError("it holds no picture.")
                yield container
