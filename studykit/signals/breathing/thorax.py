"""The displacement of the fetal thorax, traced frame by frame (section 2.3).

The paper does not say which of a frame's boundaries is the thorax. Here it is the long one that
moves most in the breathing band, sought afresh in each clip, because the fetus may move.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from studykit.arrays import Floats, Ints
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.frames import horizontal_edges, sticks_filter

MARGIN_PX = 24  # above and below a boundary: its travel within a clip, and the filters' reach
MAX_COLUMNS = 200  # a longer stretch costs time and adds nothing
STACK = 8  # frames filtered at once, few enough to stay in the processor's cache
STILL_GREY = 0.5  # a pixel whose SD is lower belongs to a caption or a frozen image
# A boundary takes over only if it moves this many times more, so that the trace does not
# hop between the two walls of the thorax.
TAKEOVER = 1.4
LEAST_MOTION_PX = 0.1
SAME_BOUNDARY_PX = 12
# Speckle gives long boundaries too, but none that is this much steeper than the usual edge.
ABOVE_SPECKLE = 5.0
MAX_SCATTER_PX = 2.5  # of the columns' displacements; more means another boundary was caught
MIN_TRACED = 0.5


@dataclass(frozen=True)
class Boundary:
    """The row of a boundary's middle at each of its columns."""

    columns: Ints
    rows: Floats


@dataclass(frozen=True)
class Traced:
    """`displacement_px` is positive towards the probe, and NaN where the thorax was lost.

    `frame` and `boundary` are from the clip in which it moved most.
    """

    times_s: Floats
    displacement_px: Floats
    frame: Ints
    boundary: Boundary


def trace_thorax(clips: Iterable[tuple[Floats, Ints]], settings: BreathingSettings) -> Traced:
    """A clip is times and 8-bit frames. It starts with the last frame of the clip before it."""
    times_s: list[Floats] = []
    parts: list[Floats] = []
    current, shown, level, most_px = None, None, 0.0, -1.0
    for clip_s, frames in clips:
        displacement = np.full(len(frames), np.nan)
        if choice := _choose(clip_s, frames, current, settings):
            (current, motion_px), before = choice, current
            displacement = _follow(frames, current, settings)
            if before and not _same(current, before):
                other = _follow(frames, before, settings)
                if _opposed(clip_s, displacement, other, settings):  # the thorax's other wall
                    parts = [2 * level - part for part in parts]
            known = displacement[np.isfinite(displacement)]
            if known.size:
                displacement += level - known[0]
                level += known[-1] - known[0]
            if motion_px > most_px and known.size > MIN_TRACED * len(frames):
                shown, most_px = (frames[len(frames) // 2].copy(), current), motion_px
        new = slice(1 if parts else 0, None)
        times_s.append(clip_s[new])
        parts.append(displacement[new])
    traced = np.isfinite(np.concatenate(parts)).mean()
    if shown is None or traced < MIN_TRACED:
        raise NotComputable(
            f"a moving boundary of {settings.min_boundary_px} pixels or more could be followed in "
            f"only {100 * traced:.0f}% of the frames"
        )
    return Traced(np.concatenate(times_s), np.concatenate(parts), *shown)


def _edges(frames: Ints, settings: BreathingSettings) -> Floats:
    smooth = sticks_filter(frames, settings.stick_length_px, settings.stick_thickness_px)
    return horizontal_edges(smooth, settings.sobel_size_px).clip(0)


def _regions(edges: Floats, threshold: float) -> Ints:
    from skimage.measure import label

    return label(edges > threshold, connectivity=1)


def _midline(region: np.ndarray) -> Boundary:
    """Midway between the upper and the lower outline, which no threshold shifts."""
    columns = np.flatnonzero(region.any(axis=0))
    top, bottom = (part[:, columns].argmax(axis=0) for part in (region, region[::-1]))
    return Boundary(columns, (top + len(region) - 1 - bottom) / 2)


def _choose(
    times_s: Floats, frames: Ints, current: Boundary | None, settings: BreathingSettings
) -> tuple[Boundary, float] | None:
    """The boundary to follow through this clip, and the RMS of its motion."""
    from skimage.filters import threshold_otsu

    some = frames[:: 1 + len(frames) // 32]
    picture, live = some.mean(axis=0), some.std(axis=0, dtype=np.float32) > STILL_GREY
    edges = _edges(np.rint(picture).astype(np.uint8), settings)
    if not edges[live].any():
        return None
    regions = _regions(edges * live, threshold_otsu(edges[live]))
    speckle = np.median(edges[live & (edges > 0)])
    found = []
    for number, box in enumerate(ndimage.find_objects(regions), 1):
        if box[1].stop - box[1].start < settings.min_boundary_px:
            continue
        own = _midline(regions[box] == number)
        boundary = Boundary(own.columns + box[1].start, own.rows + box[0].start)
        at = (np.rint(boundary.rows).astype(int), boundary.columns)
        slope = float(np.median(edges[at]))
        if slope >= ABOVE_SPECKLE * speckle:
            # On an edge, brightness follows displacement: a cheap way to compare boundaries.
            motion_px = _in_band(times_s, frames[:, *at].mean(axis=1), settings) / slope
            kept = current is not None and _same(boundary, current)
            merit = TAKEOVER * max(motion_px, LEAST_MOTION_PX) if kept else motion_px
            found.append((merit, motion_px, _strongest_part(boundary, edges[at], settings)))
    if not found:
        return None
    _, motion_px, boundary = max(found, key=lambda entry: entry[0])
    return boundary, motion_px


def _in_band(times_s: Floats, values: Floats, settings: BreathingSettings) -> float:
    taper = np.hanning(values.size + 2)[1:-1]
    power = np.abs(np.fft.rfft((values - values.mean()) * taper)) ** 2
    frequency_hz = np.fft.rfftfreq(values.size, max(float(np.ptp(times_s)), 1e-3) / values.size)
    inside = (frequency_hz >= settings.band_hz[0]) & (frequency_hz <= settings.band_hz[1])
    return float(np.sqrt(2 * power[inside].sum() / (values.size * taper @ taper)))


def _opposed(times_s: Floats, one: Floats, other: Floats, settings: BreathingSettings) -> bool:
    known = np.isfinite(one + other)
    if known.mean() < MIN_TRACED:
        return False
    together, apart = (
        _in_band(times_s[known], (one + sign * other)[known], settings) for sign in (1, -1)
    )
    return apart > together


def _same(one: Boundary, other: Boundary) -> bool:
    _, ones, others = np.intersect1d(one.columns, other.columns, return_indices=True)
    apart_px = np.abs(one.rows[ones] - other.rows[others])
    return bool(2 * ones.size > other.columns.size and np.median(apart_px) < SAME_BOUNDARY_PX)


def _strongest_part(boundary: Boundary, slopes: Floats, settings: BreathingSettings) -> Boundary:
    width = min(slopes.size, max(MAX_COLUMNS, 2 * settings.min_boundary_px))
    first = int(np.argmax(np.convolve(slopes, np.ones(width), "valid")))
    return Boundary(boundary.columns[first : first + width], boundary.rows[first : first + width])


def _follow(frames: Ints, boundary: Boundary, settings: BreathingSettings) -> Floats:
    from skimage.filters import threshold_otsu

    top = max(0, int(boundary.rows.min()) - MARGIN_PX)
    strip = frames[:, top : int(boundary.rows.max()) + MARGIN_PX + 1]
    strip = strip[..., boundary.columns[0] : boundary.columns[-1] + 1]
    home = boundary.rows - top
    # The Sobel filter answers to speckle too; only edges within the boundary's travel may count.
    near = (
        np.abs(np.arange(strip.shape[1])[:, None] - home) < MARGIN_PX - settings.sobel_size_px / 4
    )
    displacement = np.full(len(frames), np.nan)
    for first in range(0, len(frames), STACK):
        for index, edges in enumerate(_edges(strip[first : first + STACK], settings), first):
            regions = _regions(edges * near, threshold_otsu(edges[near]))
            weights = np.bincount(regions.ravel(), edges.ravel())[1:]
            if not weights.size:
                continue
            # Speckle can break the boundary, so every sizeable piece of it counts.
            pieces = np.r_[False, weights >= 0.2 * weights.max()][regions]
            outline = _midline(pieces)
            shifts = home[outline.columns] - outline.rows
            if shifts.size < settings.min_boundary_px:
                continue
            departures = np.abs(shifts - np.median(shifts))
            if np.median(departures) <= MAX_SCATTER_PX:
                displacement[index] = shifts[departures <= 2 * MAX_SCATTER_PX].mean()
    return displacement
