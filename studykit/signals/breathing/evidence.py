"""The magnetic evidence for breathing in a window about each second."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing.bouts import Course
from studykit.signals.breathing.interference import LEFTOVER
from studykit.signals.breathing.isolation import Isolated, Pulse
from studykit.signals.breathing.windows import RATE_SPREAD, Windows, jolts

HEART_PATTERNS = 3  # a current dipole's two directions that are not silent, and its extent
CANDIDATES = 2  # so that one other slow source cannot hide the breathing
NOISE_QUANTILE = 0.35  # of the principal variances: low enough to hold no source
ABOVE_BACKGROUND = 2.0  # in SDs, which the strongest of 16 directions of noise seldom reaches
PULSE_SHARE = 0.8  # of a field's power in the patterns of the mother's pulse
TIMED, PULSE_LEFT = 0.8, 0.5  # where her beats are known, no more of her pulse is left than this
FARTHEST_M = 0.06  # between the centres of the breathing field and of the heart's


@dataclass(frozen=True)
class Evidence:
    """The course's trace is the strongest slow field near the fetal heart, and `hidden` the deepest
    breathing that could lie unseen at each sample; both are shares of the R wave. `source` is that
    field in the isolated rows."""

    course: Course
    hidden: Floats
    source: Floats


def weigh_evidence(
    isolated: Isolated, settings: BreathingSettings, positions_m: Floats | None
) -> Evidence:
    fs_hz, count = isolated.fs_hz, isolated.missing.size
    windows, jolt = Windows(count, fs_hz), jolts(isolated.rows, fs_hz)
    rows = isolated.rows * ~(isolated.missing | jolt)
    total = windows.centres.size
    traces, sources = np.zeros((total, windows.length)), np.zeros((total, len(rows)))
    candidate, hidden = np.zeros(total, bool), np.full(total, np.inf)
    stretch = windows.centres * len(isolated.hearts) // count
    for number, heart in enumerate(isolated.hearts):
        if heart is None:
            continue
        # If the fetus turns within a stretch, the stretches before and after hold its two fields.
        hearts = [h for h in isolated.hearts[max(0, number - 1) : number + 2] if h is not None]
        r_wave = max(np.linalg.norm(h, axis=0).max() for h in hearts)
        own = stretch == number
        span = slice(windows.starts[own][0], windows.starts[own][-1] + windows.length)
        background = _background(rows[:, span], isolated.removed[:, span])
        courses, fields, nearness = _nearest_source(
            windows.cut(rows, own), windows.taper, background, hearts
        )
        height = windows.rms(courses)
        candidate[own] = (height >= ABOVE_BACKGROUND) & (nearness >= settings.min_nearness)
        if pulse := isolated.pulse:
            timed = windows.cut(pulse.timed[None].astype(float), own).mean(axis=(1, 2)) >= TIMED
            deeper = height * np.linalg.norm(fields, axis=1) > PULSE_LEFT * pulse.rms
            candidate[own] &= (timed & deeper) | ~_is_pulse(pulse, windows.rate_hz(courses), fields)
        if positions_m is not None:
            places_m = positions_m[isolated.used]
            apart_m = [_distances_m(isolated.loadings, places_m, fields, h) for h in hearts]
            candidate[own] &= np.min(apart_m, axis=0) <= FARTHEST_M
        size = np.sqrt(nearness * (fields**2).sum(axis=1))[:, None] / r_wave
        traces[own], sources[own] = courses * size, fields / np.maximum(size, 1e-30)
        visible = r_wave * _visibility(heart, background)
        hidden[own] = np.maximum(height, ABOVE_BACKGROUND) / visible

    strong = np.sqrt(2) * windows.rms(traces) >= settings.min_amplitude_pct / 100
    breathing = candidate & strong & (windows.rhythm(traces) >= settings.min_rhythm)
    trace, source = windows.joined(traces, sources)
    course = Course(trace, fs_hz, breathing[windows.nearest], jolt, isolated.missing)
    return Evidence(course, hidden[windows.nearest], source)


def _is_pulse(pulse: Pulse, rates_hz: Floats, fields: Floats) -> Bools:
    """Regression leaves her pulse behind wherever her beats were missed or mistimed."""
    share = ((fields @ pulse.patterns) ** 2).sum(axis=1) / (fields**2).sum(axis=1)
    return (np.abs(rates_hz / pulse.rate_hz - 1) <= RATE_SPREAD) & (share >= PULSE_SHARE)


def _patterns(heart: Floats) -> Floats:
    return np.linalg.svd(heart, full_matrices=False)[0][:, :HEART_PATTERNS]


def _visibility(heart: Floats, background: Floats) -> float:
    """The RMS, in SDs of the background, of a unit sine from a dipole at the heart that points
    midway between the two directions that are not silent."""
    pair = _patterns(heart)[:, :2]
    return float(np.sqrt(np.trace(pair.T @ np.linalg.solve(background, pair)) / 4))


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
