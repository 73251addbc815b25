"""Speckle removal and edge enhancement of ultrasound frames (section 2.3).

Each function works on the last two axes, so a stack of frames costs one call.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, special

from studykit.arrays import Floats, Ints


def stick_offsets(length: int, thickness: int) -> list[Ints]:
    """The (row, column) offsets of each of the 2 × length - 2 sticks through a square's middle."""
    half = length // 2
    along = np.arange(-half, half + 1)
    beside = np.arange(thickness)[:, None] - thickness // 2
    sticks = []
    for end in range(-half, half):
        across = (np.rint(along * end / half).astype(int) + beside).ravel()
        flat = np.column_stack([across, np.tile(along, thickness)])
        sticks += [flat, flat[:, ::-1] * [1, -1]]
    return sticks


def sticks_filter(frames: Ints, length: int, thickness: int) -> Floats:
    """Each pixel becomes the greatest mean along any stick through it (Czerwinski et al. 1999)."""
    reach = length // 2 + thickness // 2
    height, width = frames.shape[-2:]
    margins = [(0, 0)] * (frames.ndim - 2) + [(reach, reach)] * 2
    counter = np.min_scalar_type(255 * length * thickness)
    padded = np.pad(frames, margins, "edge").astype(counter)
    best, total = np.zeros((2, *frames.shape), counter)
    for stick in stick_offsets(length, thickness):
        total[...] = 0
        for row, column in stick + reach:
            total += padded[..., row : row + height, column : column + width]
        np.maximum(best, total, out=best)
    return best / np.float32(length * thickness)


def horizontal_edges(frames: Floats, size: int) -> Floats:
    """A Sobel filter: grey levels per pixel by which the image brightens downwards."""
    smoothing = special.comb(size - 1, np.arange(size)) / 2 ** (size - 1)
    slope = np.convolve(special.comb(size - 2, np.arange(size - 1)) / 2 ** (size - 2), [-1, 1])
    return ndimage.correlate1d(ndimage.correlate1d(frames, smoothing, axis=-1), slope, axis=-2)
