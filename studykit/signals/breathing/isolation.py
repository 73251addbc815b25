"""From the sensors to a few slow rows that hold little but what the fetus adds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Bools, Floats
from studykit.errors import NotComputable
from studykit.settings.breathing import BreathingSettings
from studykit.signals.breathing import interference
from studykit.signals.breathing.heart_field import QRS_REACH_S, apart, averaged, smoothed_qrs
from studykit.signals.breathing.slow import Slow, band_limited, decimated, slow_signal
from studykit.signals.masking import bridged, unusable

MAX_ROWS = 16
HARMONICS_UP_TO = 1.6  # times the band's top, above which the filter leaves nothing
FIELD_S = 20.0  # the fetus may turn, so its heart's field is taken afresh this often
MIN_FIELD_BEATS = 6
MATERNAL_QRS_S = 0.12
SOUND_INTERVAL = 0.25  # from her usual one
MIN_MATERNAL_BEATS = 10


@dataclass(frozen=True)
class Pulse:
    """The mother's. `patterns` is (rows, 2), and spans its field through the cycle.

    `timed` marks the samples at which her beats are regular, and so probably right.
    """

    rate_hz: float
    patterns: Floats
    rms: float
    timed: Bools


@dataclass(frozen=True)
class Isolated:
    """`rows` and `removed` are (rows, samples) in the breathing band; `loadings` leads from rows
    back to the `used` sensors' own units. `hearts` holds the fetal QRS, (rows, lags), of each of
    several equal stretches, or None where it has too few beats."""

    rows: Floats
    removed: Floats
    hearts: list[Floats | None]
    fs_hz: float
    missing: Bools
    used: Bools
    loadings: Floats
    pulse: Pulse | None


def isolate(
    samples: Floats,
    fs_hz: float,
    fetal_times_s: Floats,
    maternal_times_s: Floats,
    settings: BreathingSettings,
    reference: Floats | None,
) -> Isolated:
    slow = slow_signal(samples, fs_hz)
    hearts = _hearts(samples, fs_hz, slow, fetal_times_s, maternal_times_s)
    if all(heart is None for heart in hearts):
        raise NotComputable("there are too few clear fetal beats to give the heart's field")
    rows = _less_ambient(slow, reference, fs_hz)
    axes = _axes(rows, hearts)
    rows = axes.T @ rows
    top_hz = HARMONICS_UP_TO * interference.search_band_hz(settings)[1]
    breath = interference.maternal_breath(rows, slow.fs_hz, settings)
    phasors = [
        interference.breath_phasors(breath),
        interference.heartbeat_phasors(fetal_times_s, slow.clock_s, top_hz),
    ]
    band_hz = interference.search_band_hz(settings)
    rows, pulse = band_limited(rows, slow.fs_hz, band_hz, settings.filter_order), None
    if len(maternal_times_s) >= MIN_MATERNAL_BEATS:
        beat = interference.heartbeat_phasors(maternal_times_s, slow.clock_s, top_hz)
        # Each breath moves her heart, which puts a side band on either side of her pulse.
        phasors += [beat, beat[:1] * breath, beat[:1] * breath.conj()]
        pulse = _pulse(rows, slow, beat[0], maternal_times_s)
    rows, removed = interference.separated(
        rows, np.vstack(phasors), slow.missing, slow.fs_hz, settings
    )
    return Isolated(
        rows=rows,
        removed=removed,
        hearts=[None if heart is None else axes.T @ heart for heart in hearts],
        fs_hz=slow.fs_hz,
        missing=slow.missing,
        used=slow.used,
        loadings=slow.noise[:, None] * axes,
        pulse=pulse,
    )


def _pulse(band: Floats, slow: Slow, phasor: interference.Phasors, times_s: Floats) -> Pulse:
    field = (band * ~slow.missing) @ phasor.conj()
    patterns = np.linalg.qr(np.column_stack([field.real, field.imag]))[0]
    intervals_s = np.diff(times_s)
    usual_s = float(np.median(intervals_s))
    sound = np.r_[False, np.abs(intervals_s / usual_s - 1) <= SOUND_INTERVAL, False]
    timed = sound[np.searchsorted(times_s, slow.clock_s)]
    rms = float(np.sqrt(2) * np.linalg.norm(field) / max(1, (timed & ~slow.missing).sum()))
    return Pulse(1 / usual_s, patterns, rms, timed)


def _hearts(
    samples: Floats, fs_hz: float, slow: Slow, fetal_times_s: Floats, maternal_times_s: Floats
) -> list[Floats | None]:
    times_s = apart(fetal_times_s, maternal_times_s, MATERNAL_QRS_S)
    at = np.rint(times_s * slow.fs_hz).astype(int)
    times_s = times_s[(at > slow.fs_hz) & (at < slow.missing.size - slow.fs_hz)]
    times_s = times_s[~slow.missing[np.rint(times_s * slow.fs_hz).astype(int)]]
    duration_s = slow.missing.size / slow.fs_hz
    edges_s = np.linspace(0, duration_s, max(1, round(duration_s / FIELD_S)) + 1)
    hearts: list[Floats | None] = []
    for own_s in np.split(times_s, np.searchsorted(times_s, edges_s[1:-1])):
        average = averaged(samples, fs_hz, own_s, QRS_REACH_S)
        if average is None or own_s.size < MIN_FIELD_BEATS:
            hearts.append(None)
        else:
            hearts.append(smoothed_qrs(average[slow.used] / slow.noise[:, None], fs_hz))
    return hearts


def _less_ambient(slow: Slow, reference: Floats | None, fs_hz: float) -> Floats:
    """A synthetic gradiometer, fitted to the slopes so that drift does not decide it."""
    if reference is None or not len(reference):
        return slow.rows
    ambient, _ = decimated(reference, fs_hz)
    holes = unusable(ambient, slow.fs_hz)
    whole = ~(holes & ~slow.missing).any(axis=1)
    if not whole.any():
        return slow.rows
    ambient = bridged(ambient[whole], holes[whole]).astype(float)
    slopes = np.diff(ambient) * ~slow.missing[1:]
    scale = np.linalg.norm(slopes, axis=1, keepdims=True)
    slopes /= scale
    weights = np.linalg.lstsq(slopes @ slopes.T, slopes @ np.diff(slow.rows).T, rcond=1e-10)[0]
    return slow.rows - weights.T @ (ambient / scale)


def _axes(rows: Floats, hearts: list[Floats | None]) -> Floats:
    """The strongest patterns of the slow signal and of the fetal heart, (channels, rows)."""
    if len(rows) <= MAX_ROWS:
        return np.eye(len(rows))
    slopes = np.diff(rows[:, :: 2 + 2 * (rows.shape[1] // 8000)])
    beats = np.hstack([heart for heart in hearts if heart is not None])
    spread = sum(part @ part.T / np.sum(part**2) for part in (slopes, beats))
    return np.linalg.eigh(spread)[1][:, -MAX_ROWS:]
