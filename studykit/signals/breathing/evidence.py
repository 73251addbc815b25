"""The evidence for breathing in a window about each second."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from studykit.arrays import Bools, Floats, Ints
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.isolation import Isolated

WINDOW_S = 8.0  # four of the slowest breaths
HEART_PATTERNS = 3  # a current dipole's two directions that are not silent, and its extent
CANDIDATES = 2
LEFTOVER = 0.2  # of the amplitude that regression removed is taken to remain
NOISE_QUANTILE = 0.35  # of the principal variances: low enough to hold no source
RATE_SPREAD = 0.2  # most of the power of irregular breaths lies this near their mean rate
ABOVE_BACKGROUND = 2.0
FARTHEST_M = 0.06  # between the centres of the breathing field and of the heart's
# A gross movement is a jolt: this many times the usual amplitude of the seconds around it.
JOLT, JOLT_AROUND_S = 2.5, 16.0


@dataclass(frozen=True)
class Evidence:
    """One value for each slow sample.

    `trace` is the strongest slow field near the fetal heart, and `hidden` the deepest breathing
    that could lie unseen in the window about the sample. Both are shares of the R wave. `breathing` is
    that window's verdict.
    """

    trace: Floats
    hidden: Floats
    breathing: Bools
    jolt: Bools


def weigh_evidence(
    isolated: Isolated, settings: BreathingSettings, positions_m: Floats | None
) -> Evidence:
    fs_hz, count = isolated.fs_hz, isolated.missing.size
    step, length = round(fs_hz), round(WINDOW_S * fs_hz)
    centres = np.arange(0, count, step)
    starts = np.clip(centres - length // 2, 0, count - length)
    jolt = _jolts(isolated.rows, fs_hz)
    rows = isolated.rows * ~(isolated.missing | jolt)
    taper = signal.windows.tukey(length, 0.5)
    taper /= np.sqrt(np.mean(taper**2))

    traces = np.zeros((centres.size, length))
    candidate, hidden = np.zeros(centres.size, bool), np.full(centres.size, np.inf)
    stretch = centres * len(isolated.hearts) // count
    for number, heart in enumerate(isolated.hearts):
        if heart is None:
            continue
        # If the fetus turns within a stretch, the stretches before and after hold its two fields.
        hearts = [h for h in isolated.hearts[max(0, number - 1) : number + 2] if h is not None]
        r_wave = max(np.linalg.norm(h, axis=0).max() for h in hearts)
        own = stretch == number
        span = slice(starts[own][0], starts[own][-1] + length)
        pieces = sliding_window_view(rows, length, axis=1)[:, starts[own]].transpose(1, 0, 2)
        background = _background(rows[:, span], isolated.removed[:, span])
        courses, fields, nearness = _nearest_source(pieces, taper, background, hearts)
        if positions_m is not None:
            apart_m = [
                _distances_m(isolated.loadings, positions_m[isolated.used], fields, h)
                for h in hearts
            ]
            nearness *= ~(np.min(apart_m, axis=0) > FARTHEST_M)
        height = _rms(courses * taper)
        candidate[own] = (height >= ABOVE_BACKGROUND) & (nearness >= settings.min_nearness)
        size = np.sqrt(nearness * (fields**2).sum(axis=1)) / r_wave
        traces[own] = courses * size[:, None]
        hidden[own] = np.maximum(height, ABOVE_BACKGROUND) / (
            r_wave * _visibility(heart, background)
        )

    strong = np.sqrt(2) * _rms(traces * taper) >= settings.min_amplitude_pct / 100
    breathing = candidate & strong & (_rhythm(traces * taper, fs_hz) >= settings.min_rhythm)
    nearest = np.minimum(np.rint(np.arange(count) / step).astype(int), centres.size - 1)
    return Evidence(_joined(traces, starts, count), hidden[nearest], breathing[nearest], jolt)


def _rms(traces: Floats) -> Floats:
    return np.sqrt(np.mean(traces**2, axis=1))


def _patterns(heart: Floats) -> Floats:
    return np.linalg.svd(heart, full_matrices=False)[0][:, :HEART_PATTERNS]


def _visibility(heart: Floats, background: Floats) -> float:
    """The RMS, in SDs of the background, of a unit sine from a dipole at the heart that points
    midway between the two directions that are not silent."""
    pair = _patterns(heart)[:, :2]
    return float(np.sqrt(np.trace(pair.T @ np.linalg.solve(background, pair)) / 4))


def _jolts(rows: Floats, fs_hz: float) -> Bools:
    power = ndimage.uniform_filter1d((rows**2).sum(axis=0), round(1.5 * fs_hz))
    usual = ndimage.median_filter(power, round(JOLT_AROUND_S * fs_hz), mode="mirror")
    return ndimage.maximum_filter1d(power > JOLT**2 * usual, round(fs_hz))


def _background(rows: Floats, removed: Floats) -> Floats:
    """The covariance to expect without breathing: sensor noise, and what regression missed."""
    variances = np.linalg.eigvalsh(rows @ rows.T / rows.shape[1])
    noise = max(np.quantile(variances, NOISE_QUANTILE), 1e-6 * variances[-1], 1e-30)
    return LEFTOVER**2 * removed @ removed.T / removed.shape[1] + noise * np.eye(len(rows))


def _nearest_source(
    pieces: Floats, taper: Floats, background: Floats, hearts: list[Floats]
) -> tuple[Floats, Floats, Floats]:
    """Of the sources that stand highest above the background, the one most in the heart's field.

    For each window: its course in SDs of the background, its field for one such SD, and the share
    of that field's power in the heart's patterns.
    """
    root = np.linalg.cholesky(background)
    white = np.linalg.inv(root) @ pieces
    powers, axes = np.linalg.eigh((white * taper**2) @ white.transpose(0, 2, 1))
    powers, axes = powers[:, -CANDIDATES:], axes[..., -CANDIDATES:]
    fields = root @ axes
    patterns = [_patterns(heart) for heart in hearts]
    inside = np.max([((each.T @ fields) ** 2).sum(axis=1) for each in patterns], axis=0)
    shares = inside / (fields**2).sum(axis=1)
    window, best = np.arange(len(pieces)), np.argmax(powers * shares**2, axis=1)
    courses = np.einsum("wr,wrt->wt", axes[window, :, best], white)
    return courses, fields[window, :, best], shares[window, best]


def _distances_m(loadings: Floats, positions_m: Floats, fields: Floats, heart: Floats) -> Floats:
    """From the centre of each field's power to that of the heart's."""
    power = np.vstack([(fields @ loadings.T) ** 2, ((loadings @ heart) ** 2).sum(axis=1)])
    centres_m = power @ positions_m / power.sum(axis=1, keepdims=True)
    return np.linalg.norm(centres_m[:-1] - centres_m[-1], axis=1)


def _rhythm(traces: Floats, fs_hz: float) -> Floats:
    """The largest share of each trace's power that lies near one rate."""
    power = np.abs(fft.rfft(traces, 2 * traces.shape[1])) ** 2
    frequency_hz = fft.rfftfreq(2 * traces.shape[1], 1 / fs_hz)
    width_hz = np.maximum(RATE_SPREAD * frequency_hz, 1.1 / WINDOW_S)
    near = np.abs(frequency_hz[:, None] - frequency_hz) <= width_hz
    return (power @ near).max(axis=1) / (power.sum(axis=1) + 1e-300)


def _joined(traces: Floats, starts: Ints, count: int) -> Floats:
    """The windows' traces as one. Each has an arbitrary sign, so it takes that of those before."""
    length = traces.shape[1]
    taper = signal.windows.hann(length + 2)[1:-1]
    total, shares = np.zeros((2, count))
    for start, trace in zip(starts, traces * taper, strict=True):
        place = slice(start, start + length)
        total[place] += trace if trace @ total[place] >= 0 else -trace
        shares[place] += taper
    return total / shares
