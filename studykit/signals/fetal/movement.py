"""Where a template that follows a turning fetus has passed to another source."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from studykit.arrays import Floats
from studykit.signals.alignment import exact_windows
from studykit.signals.beats.heart import Heart
from studykit.signals.beats.matched_filter import HALF_WIDTH, MEMORIES_S, TAPER, QrsBand
from studykit.signals.beats.preparation import count
from studykit.signals.fetal.identity import traits

TURN = count(2.0)  # on either side of a turn, neither series can be relied on
RATE_BEATS, WIDTH_BEATS = 5, 16
CLEARLY_NARROWER, LIKE_RATES = 1.2, 1.4
# In log intervals, summed over both hearts. No two hearts take each other's rate within seconds.
LEAST_EXCHANGE, EXCHANGE_FIT = 0.4, 0.4
OTHER_RATE, FEWEST_ODD = 1.35, 5  # a factor from the usual interval, and the beats to show a shape
SHAPE_LAGS = count(0.02)
# Lin's concordance, which shape and size both lower. A still fetus keeps over 0.9.
SAME_COMPLEX = 0.5


def changes_source(band: QrsBand, heart: Heart) -> bool:
    """Whether the complexes that come at an unusual rate are unlike those of the steady runs.

    A heart keeps its complex through a deceleration, a block or a tachycardia. A series that has
    passed to a rhythmic artefact does not.
    """
    intervals = np.diff(heart.positions).clip(1)
    far = np.abs(np.log(intervals / np.median(intervals))) > np.log(OTHER_RATE)
    odd = np.r_[far, False] | np.r_[False, far]
    steady = ~ndimage.binary_dilation(odd, iterations=RATE_BEATS)
    groups = [heart.positions[heart.clear & chosen] for chosen in (odd, steady)]
    if min(group.size for group in groups) < FEWEST_ODD:
        return False
    reach = HALF_WIDTH + SHAPE_LAGS
    means, sizes = [], []
    for group in groups:
        pieces = np.tensordot(band.sphere, exact_windows(band.rows, group, reach, reach), 1)
        means.append(pieces.mean(axis=1))
        core = pieces[..., SHAPE_LAGS:-SHAPE_LAGS] * np.sqrt(TAPER)
        # Products of different beats hold the complex's power, and none of the noise's.
        products = (core.sum(axis=1) ** 2).sum() - (core**2).sum()
        sizes.append(products / (group.size * (group.size - 1)))
    lagged = sliding_window_view(means[0], TAPER.size, axis=1)
    product = np.einsum("clw,cw->l", lagged, means[1][:, SHAPE_LAGS:-SHAPE_LAGS] * TAPER).max()
    return bool(product < SAME_COMPLEX * np.mean(sizes))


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
