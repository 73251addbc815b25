"""LF and HF power from Lomb periodograms (Brazdeikis and Padhye 2010, section 5.2)."""

from __future__ import annotations

from functools import cache
from math import comb

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from studykit.arrays import Floats
from studykit.errors import NotComputable
from studykit.measures import Measured
from studykit.settings.variability import VariabilitySettings
from studykit.variability.cleaning import Epoch, require_intervals, require_variation
from studykit.variability.outcome import Outcome

OVERSAMPLING = 4  # grid points per independent frequency; more changes a band by under 0.01 dB
REPORTED_P = 0.05  # of `stationary_pct`, whichever segments the plan uses
NO_POWER_MS2 = 1e-10  # what rounding the intervals leaves


def band_powers(epoch: Epoch, settings: VariabilitySettings) -> Outcome:
    times_s, rr_ms = _segments(epoch, settings)
    residuals = _detrended(times_s, rr_ms, settings.detrend_degree)
    p = _stationarity_p(residuals)
    stationary = p >= settings.stationarity_p
    mean_rr_s = rr_ms.mean(axis=1) / 1000
    nyquist_hz = 0.5 / mean_rr_s
    top_hz = min(max(high for _, high in settings.bands_hz.values()), nyquist_hz.max())
    step_hz = 1 / (OVERSAMPLING * np.ptp(times_s, axis=1).max())
    edges_hz = step_hz * np.arange(np.ceil(top_hz / step_hz) + 1)
    # The density in ms²/Hz: a sine of amplitude A then integrates to A²/2.
    density = 2 * mean_rr_s[:, None] * periodogram(times_s, residuals, step_hz, len(edges_hz) - 1)

    measured = Measured({"stationary_pct": 100 * float((p >= REPORTED_P).mean())})
    around = np.abs(epoch.times_s[:, None] - times_s.mean(axis=1)).argmin(axis=1)
    inside = (times_s[around, 0] <= epoch.times_s) & (epoch.times_s <= times_s[around, -1])
    per_interval: dict[str, Floats] = {}
    for band, (low_hz, high_hz) in settings.bands_hz.items():
        names = (f"{band}_ms2", f"{band}_db")
        powers = density @ np.diff(np.clip(edges_hz, low_hz, high_hz))
        counts = nyquist_hz > high_hz
        used = counts & stationary if (counts & stationary).any() else counts
        if not counts.any():
            reason = f"a band up to {high_hz:g} Hz needs a heart rate above {120 * high_hz:g} bpm"
            measured |= Measured.blank(names, reason)
            continue
        power = float(powers[used].mean())
        if power < NO_POWER_MS2:
            measured |= Measured.blank(names, "the intervals do not vary about their trend")
            continue
        note = f"{band.upper()} power includes segments that are not stationary, as none was"
        values = {names[0]: power, names[1]: float(_decibels(power, settings))}
        measured |= Measured(values, notes=() if stationary[used].all() else (note,))
        local = np.where(
            inside & (counts & (powers >= NO_POWER_MS2))[around], powers[around], np.nan
        )
        per_interval |= {names[0]: local, names[1]: _decibels(local, settings)}

    if reason := measured.missing.get("lf_ms2") or measured.missing.get("hf_ms2", ""):
        measured |= Measured.blank(["lf_hf_ratio"], reason)
    else:
        measured |= Measured({"lf_hf_ratio": measured.get("lf_ms2") / measured.get("hf_ms2")})
    shown = stationary if stationary.any() else ~stationary
    curve = {"frequency_hz": edges_hz[1:] - step_hz / 2, "density_ms2_hz": density[shown].mean(0)}
    return Outcome(measured, per_interval, curve)


def periodogram(times_s: Floats, values: Floats, step_hz: float, count: int) -> Floats:
    """Lomb's periodogram of each row, at the frequencies `(k + 1/2) step_hz`.

    It equals `scipy.signal.lombscargle`, which takes a sine and a cosine for every time and
    frequency. On an even grid each phasor is the product of a coarse and a fine one, so the sums
    become small matrix products, an order of magnitude faster.
    """
    width = int(np.ceil(np.sqrt(count)))
    turn = 2j * np.pi * step_hz * (times_s - times_s[:, :1])[:, :, None]
    coarse = np.exp(turn * (width * np.arange(width))).transpose(0, 2, 1)
    fine = np.exp(turn * (np.arange(width) + 0.5))
    projection = (coarse @ (values[:, :, None] * fine)).reshape(len(values), -1)[:, :count]
    doubled = (coarse**2 @ fine**2).reshape(len(values), -1)[:, :count]
    projection *= np.exp(-0.5j * np.angle(doubled))  # Lomb's time shift
    n, imbalance = values.shape[1], np.abs(doubled)
    sine_weight = np.maximum(n - imbalance, 1e-9 * n)
    return np.asarray(projection.real**2 / (n + imbalance) + projection.imag**2 / sine_weight)


def _segments(epoch: Epoch, settings: VariabilitySettings) -> tuple[Floats, Floats]:
    require_intervals(epoch, settings.segment_beats)
    require_variation(epoch)
    times_s, rr_ms = (
        sliding_window_view(series, settings.segment_beats)[:: settings.segment_step_beats]
        for series in (epoch.times_s, epoch.rr_ms)
    )
    whole = ~epoch.crosses_gap(times_s[:, 0], times_s[:, -1])
    if not whole.any():
        raise NotComputable(f"every segment of {settings.segment_beats} intervals crosses a gap")
    return times_s[whole], rr_ms[whole]


def _detrended(times_s: Floats, rr_ms: Floats, degree: int) -> Floats:
    scaled = 2 * (times_s - times_s[:, :1]) / np.ptp(times_s, axis=1, keepdims=True) - 1
    basis, _ = np.linalg.qr(np.polynomial.legendre.legvander(scaled, degree))
    return np.asarray(rr_ms - (basis @ (rr_ms[:, None] @ basis).transpose(0, 2, 1))[..., 0])


def _stationarity_p(residuals: Floats) -> Floats:
    half = residuals.shape[1] // 2
    # The distance between the halves' distribution functions, in observations.
    sides = np.where(np.argsort(residuals[:, : 2 * half], axis=1) < half, 1, -1)
    distances = np.abs(np.cumsum(sides, axis=1)).max(axis=1)
    return np.array([ks_p(int(distance), half) for distance in distances])


@cache
def ks_p(distance: int, size: int) -> float:
    """The exact two-sided p for two samples of equal size, by Gnedenko and Korolyuk's sum.

    In whole numbers, because `scipy.stats.ks_2samp` overshoots 1 at small distances and warns.
    """
    steps = range(1, size // distance + 1)
    paths = sum((-1) ** (k + 1) * comb(2 * size, size - k * distance) for k in steps)
    return 2 * paths / comb(2 * size, size)


def _decibels(power_ms2: Floats | float, settings: VariabilitySettings) -> Floats:
    return np.asarray(10 * np.log10(power_ms2 / settings.db_reference_ms2))
