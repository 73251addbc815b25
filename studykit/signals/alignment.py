"""Windows around beats, at whole samples or between them, and the reverse."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from studykit.arrays import Floats, Ints

Value = TypeVar("Value", bound=np.generic)

# Half the length of the Lagrange kernel, which is all but exact where a QRS has its power.
KERNEL_REACH = 4
NODES = np.arange(-KERNEL_REACH, KERNEL_REACH + 1)
LAGRANGE = np.linalg.inv(np.vander(NODES.astype(float)))


def windows(samples: NDArray[Value], centres: Ints, before: int, after: int) -> NDArray[Value]:
    """(..., beats, before + after + 1) around whole samples. The ends repeat their last sample."""
    return samples.take(centres[:, None] + np.arange(-before, after + 1), axis=-1, mode="clip")


def lagrange_kernels(fractions: Floats) -> Floats:
    """(fractions, taps): the weights that read a signal that fraction of a sample later."""
    return np.vander(fractions, NODES.size) @ LAGRANGE


def shifted(pieces: Floats, fractions: Floats) -> Floats:
    """Read each (..., beat, :) that fraction of a sample later. Loses KERNEL_REACH at each end."""
    kernel = lagrange_kernels(fractions).astype(pieces.dtype)
    taps = np.lib.stride_tricks.sliding_window_view(pieces, pieces.shape[-1] - NODES.size + 1, -1)
    return (kernel[:, None] @ taps)[..., 0, :]


def exact_windows(samples: Floats, positions: Floats, before: int, after: int) -> Floats:
    """As `windows`, around positions between samples."""
    centres = np.rint(positions).astype(int)
    pieces = windows(samples, centres, before + KERNEL_REACH, after + KERNEL_REACH)
    return shifted(pieces, positions - centres)


def overlaid(pieces: Floats, positions: Floats, before: int, length: int) -> Floats:
    """The reverse of `exact_windows`: add (rows, beats, :) into rows of zeros of this length."""
    centres = np.rint(positions).astype(int)
    padded = np.pad(pieces, ((0, 0), (0, 0), (KERNEL_REACH, KERNEL_REACH)))
    return added(shifted(padded, centres - positions), centres - before, length)


def added(pieces: Floats, starts: Ints, length: int) -> Floats:
    """Add (rows, beats, :) into rows of zeros of this length, each from its whole sample."""
    result = np.zeros((len(pieces), length), pieces.dtype)
    for beat, start in enumerate(starts.tolist()):
        first, last = max(start, 0), min(start + pieces.shape[2], length)
        if first < last:
            result[:, first:last] += pieces[:, beat, first - start : last - start]
    return result


def peak_positions(curves: Floats) -> Floats:
    """Where each row peaks, by a parabola through its three highest samples."""
    top = curves.argmax(axis=1)
    inner = np.clip(top, 1, curves.shape[1] - 2)
    left, middle, right = (curves[np.arange(top.size), inner + step] for step in (-1, 0, 1))
    bend = left - 2 * middle + right
    usable = (bend < 0) & (top == inner)
    return top + np.divide(left - right, 2 * bend, out=np.zeros(top.size), where=usable)
