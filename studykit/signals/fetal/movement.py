"""Repairs for what a turning fetus does to a template that follows it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from studykit.arrays import Floats
from studykit.signals.alignment import peak_positions, windows
from studykit.signals.beats.heart import Heart
from studykit.signals.beats.matched_filter import HALF_WIDTH, MEMORIES_S, QrsBand, near
from studykit.signals.beats.preparation import count
from studykit.signals.beats.spatial import clip_outliers, covariance, whitener
from studykit.signals.fetal.identity import traits

HEART_AXES = 3
ENVELOPE_SD = count(0.012)
ENVELOPE_REACH = count(0.03)
TURN = count(2.0)  # on either side of a turn, neither series can be relied on
RATE_BEATS, WIDTH_BEATS = 5, 16
CLEARLY_NARROWER, LIKE_RATES = 1.2, 1.4
# In log intervals, summed over both hearts. No two hearts take each other's rate within seconds.
LEAST_EXCHANGE, EXCHANGE_FIT = 0.4, 0.4


def on_envelope(band: QrsBand, positions: Floats) -> Floats:
    """The peak of each beat's energy, which does not depend on the heart's orientation.

    A template with a short memory has no fixed point: it drifts, and hops to the next lobe when
    the polarity changes. These times are noisier, but anchor the next template.
    """
    length = band.rows.shape[1]
    between = ~near(positions, length, HALF_WIDTH) & ~band.gap
    if between.sum() < length / 10:
        return positions
    white = whitener(covariance(clip_outliers(band.rows[:, between]))) @ band.rows
    axes = np.linalg.eigh(covariance(white[:, ~between]))[1][:, -HEART_AXES:]
    energy = (np.abs(signal.hilbert(axes.T @ white)) ** 2).sum(axis=0)
    energy = ndimage.gaussian_filter1d(energy, ENVELOPE_SD)
    centres = np.rint(positions).astype(int)
    peaks = peak_positions(windows(energy, centres, ENVELOPE_REACH, ENVELOPE_REACH))
    return (centres - ENVELOPE_REACH + peaks).clip(0, length - 1)


def widths_cross(one: tuple[Floats, Heart], other: tuple[Floats, Heart]) -> bool:
    """Whether the narrower of two hearts, each with its rows, ends the stretch as the wider.

    This shows an exchange between hearts whose rates are too alike to show it.
    """
    hearts = one[1], other[1]
    slower, faster = sorted(heart.rate_bpm for heart in hearts)
    if faster > LIKE_RATES * slower or all(heart.memory_s == MEMORIES_S[-1] for heart in hearts):
        return False
    if not all(heart.evident and heart.positions.size >= 2 * WIDTH_BEATS for heart in hearts):
        return False
    ratios = []
    for end in (slice(WIDTH_BEATS), slice(-WIDTH_BEATS, None)):
        one_hz, other_hz = (
            traits(rows, replace(heart, positions=heart.positions[end])).qrs_hz
            for rows, heart in (one, other)
        )
        ratios.append(one_hz / other_hz)
    return max(ratios) > CLEARLY_NARROWER and min(ratios) < 1 / CLEARLY_NARROWER


def uncrossed(one: Floats, other: Floats) -> tuple[Floats, Floats] | None:
    """The two series with their tails exchanged, if each goes on at the other's rate.

    When the fetus turns, its template can pass to the mother's heart and hers to the fetus's.
    """
    if min(one.size, other.size) <= 2 * RATE_BEATS:
        return None
    periods = [
        np.log(ndimage.median_filter(np.diff(series), RATE_BEATS, mode="mirror").clip(1))
        for series in (one, other)
    ]
    (one_before, one_after), (other_before, other_after) = (
        np.interp([one - TURN, one + TURN], (series[1:] + series[:-1]) / 2, period)
        for series, period in zip((one, other), periods, strict=True)
    )
    straight = np.abs(one_before - one_after) + np.abs(other_before - other_after)
    crossed = np.abs(one_before - other_after) + np.abs(other_before - one_after)
    exchanged = (straight > LEAST_EXCHANGE) & (crossed < EXCHANGE_FIT * straight)
    if not exchanged.any():
        return None
    best = one[np.argmax(exchanged * (straight - crossed))]
    at = np.median(one[exchanged & (np.abs(one - best) < 2 * TURN)])
    return np.r_[one[one < at], other[other >= at]], np.r_[other[other < at], one[one >= at]]
