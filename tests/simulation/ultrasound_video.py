"""A simulated ultrasound video of a breathing fetus, rendered with speckle and really encoded."""

from fractions import Fraction

import av
import numpy as np
from scipy import ndimage

from studykit.simulation.motion import SLOW_FS_HZ

SOUND_HZ = 32_000
PULSE_S = 0.05
CODECS = {
    ".mpg": ("mpeg2video", "mp2"),
    ".mp4": ("libx264", "aac"),
    ".avi": ("mpeg4", "pcm_s16le"),
    ".mkv": ("mpeg4", "flac"),
}


def pulse_times(rng, until_s, since_s=-30.0):
    """Intervals of 3 ± 0.5 s."""
    return since_s + np.cumsum(rng.uniform(2.5, 3.5, int((until_s - since_s) / 2.5) + 1))


def gate(pulses_s, clock_s, width_s=PULSE_S):
    latest = np.searchsorted(pulses_s, clock_s, side="right") - 1
    return ((latest >= 0) & (clock_s - pulses_s[latest] < width_s)).astype(float)


def slow_at(trace, times_s):
    return np.interp(times_s * SLOW_FS_HZ, np.arange(trace.size), trace)


class Scene:
    """A sector scan with a caption, the mother's bright abdominal wall, and a thorax in fluid.

    Everything rides on the mother's breathing. The near wall of the thorax also moves with the
    fetus's, and the far wall half as much the other way. Speckle is the envelope of random
    scatterers: most of it moves with the tissue, and the rest is new in each frame.
    """

    def __init__(self, rng, width, height, *, thorax=True, wall_echo=4.0):
        self.rng = rng
        y, x = np.mgrid[:height, :width].astype(np.float32)
        across, middle = x / width - rng.uniform(0.46, 0.54), rng.uniform(0.56, 0.62)
        down = y / height - middle + rng.uniform(-0.15, 0.15) * across
        radius = np.hypot(across / 0.33, down / 0.22)
        echo = np.where(radius < 1.35, 0.25, 1.0)
        if thorax:
            facing = np.abs(down / 0.22 / np.maximum(radius, 1e-3)) ** 2
            wall = np.exp(-0.5 * ((radius - 1) * 0.22 * height / 3.5) ** 2)
            echo = np.where(radius < 1, 0.6, echo) + wall_echo * wall * facing
            echo += 5 * np.exp(-0.5 * ((y - height * (0.17 - 0.2 * across**2)) / 3) ** 2)
        else:
            echo = np.ones_like(echo)
        self.echo = echo.astype(np.float32)
        self.scatter = self._speckle(echo.shape)
        self.fresh = self._speckle((2 * height, 2 * width))
        near_wall = np.exp(-(((radius - 1) / 0.45) ** 4)) * np.where(down < 0, 1, -0.5)
        self.moves = ndimage.gaussian_filter(near_wall, 4).astype(np.float32)
        self.sector = np.abs(x - width / 2) < 0.9 * (y + 0.25 * height)
        self.y, self.columns = y, x.astype(np.intp)

    def _speckle(self, shape):
        parts = ndimage.gaussian_filter(self.rng.standard_normal((2, *shape)), (0, 1.0, 2.2))
        return ((parts[0] + 1j * parts[1]) / parts.std() / np.sqrt(2)).astype(np.complex64)

    def frame(self, fetal_px, maternal_px):
        height, width = self.echo.shape
        source = (self.y + np.float32(maternal_px) + np.float32(fetal_px) * self.moves).clip(
            0, height - 1.001
        )
        rows = source.astype(np.intp)
        above, share = rows * width + self.columns, source - rows.astype(np.float32)
        echo, scatter = (
            image.take(above) * (1 - share) + image.take(above + width) * share
            for image in (self.echo, self.scatter)
        )
        top, left = self.rng.integers(height), self.rng.integers(width)
        envelope = echo * np.abs(
            0.8 * scatter + 0.6 * self.fresh[top : top + height, left : left + width]
        )
        grey = (110 * np.log1p(1.2 * envelope) * self.sector).clip(0, 255).astype(np.uint8)
        grey[8:14, 10 : width // 2] = 255
        return grey


def write_video(
    path,
    recording,
    pulses_s,
    *,
    start_s=0.0,
    duration_s=None,
    seed=0,
    size=(320, 240),
    fps=30,
    drift=0.0,
    fetal_px=3.0,
    maternal_px=3.0,
    sound=True,
    **scene_options,
):
    """Return each frame's time on the recording's clock, on which the video starts at `start_s`."""
    rng = np.random.default_rng(seed)
    scene = Scene(rng, *size, **scene_options)
    duration_s = duration_s or recording.samples.shape[1] / recording.fs_hz - start_s
    frames_s = start_s + (1 + drift) * np.arange(int(duration_s * fps)) / float(fps)
    fetal = fetal_px * slow_at(recording.thorax, frames_s)
    maternal = maternal_px * slow_at(recording.maternal_breath, frames_s)
    clock_s = np.arange(int(duration_s * SOUND_HZ)) / SOUND_HZ
    tone = gate(pulses_s, start_s + (1 + drift) * clock_s) * np.sin(2 * np.pi * 1000 * clock_s)
    track = (12_000 * tone + 300 * rng.standard_normal(tone.size)).astype(np.int16)[None]
    picture_codec, sound_codec = CODECS[path.suffix]
    with av.open(str(path), "w") as container:
        options = {"preset": "ultrafast"} if picture_codec == "libx264" else {}
        video = container.add_stream(picture_codec, rate=Fraction(fps), options=options)
        video.width, video.height = size
        video.bit_rate = 12 * size[0] * size[1]  # 3.7 Mbit/s at 640 × 480, as a capture card
        audio = container.add_stream(sound_codec, rate=SOUND_HZ, layout="mono") if sound else None
        for index, shifts_px in enumerate(zip(fetal, maternal, strict=True)):
            frame = av.VideoFrame.from_ndarray(scene.frame(*shifts_px), format="gray")
            frame.pts = index
            container.mux(video.encode(frame))
            if audio:
                first, stop = (int(at * SOUND_HZ / fps) for at in (index, index + 1))
                piece = av.AudioFrame.from_ndarray(
                    track[:, first:stop], format="s16", layout="mono"
                )
                piece.sample_rate, piece.pts = SOUND_HZ, first
                container.mux(audio.encode(piece))
        for stream in filter(None, (video, audio)):
            container.mux(stream.encode())
    return frames_s
