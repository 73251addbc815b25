"""The delay at which one series best follows another, and whether chance would do as well."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, special

from studykit.arrays import Floats
from studykit.errors import NotComputable

CHANCE = 0.05
NO_BETTER_THAN_CHANCE = "the components are no more alike, at any delay, than unrelated ones"


def best_delay(slow: Floats, fast: Floats, longest: int) -> int:
    """The delay of `fast`, in samples, with the highest Pearson correlation. NaN is skipped."""
    return int(np.nanargmax(correlations(slow, fast, longest)))


def tested_delay(slow: Floats, fast: Floats, longest: int) -> int:
    """`best_delay`, unless it lies at the far edge or unrelated series would correlate as well."""
    delay = best_delay(slow, fast, longest)
    if chance_of(slow, fast, delay, longest) > CHANCE:
        raise NotComputable(NO_BETTER_THAN_CHANCE)
    if delay == longest:
        raise NotComputable("the delay lies at the far edge of its range")
    return delay


def correlations(slow: Floats, fast: Floats, longest: int) -> Floats:
    """Pearson's r at each delay of `fast` from 0 to `longest`; NaN where too few pairs are left."""
    size = fft.next_fast_len(len(slow) + longest, real=True)

    def spectra(series: Floats) -> Floats:
        centred = np.nan_to_num(series - np.nanmean(series))
        return np.asarray(fft.rfft(np.array([np.isfinite(series), centred, centred**2]), size))

    products = spectra(slow)[[0, 1, 0, 2, 0, 1]] * spectra(fast)[[0, 0, 1, 0, 2, 1]].conj()
    pairs, x, y, xx, yy, xy = fft.irfft(products, size)[:, : longest + 1]
    pairs = np.maximum(np.round(pairs), 1)
    spread = (xx - x**2 / pairs) * (yy - y**2 / pairs)
    judged = (spread > 0) & (pairs > pairs.max() / 2)
    if not judged.any():
        raise NotComputable("a component of the heart rate does not vary")
    return np.asarray((xy - x * y / pairs) / np.sqrt(np.where(judged, spread, np.nan)))


def chance_of(slow: Floats, fast: Floats, delay: int, longest: int) -> float:
    """How often unrelated series reach this correlation somewhere in the range of delays.

    The correlation is of normal scores, since bursts make Pearson's r far from normal. Its
    variance is Bartlett's (1935), and Rice's (1945) rate of upcrossings allows for the search.
    """
    slow, fast = _normal_scores(slow), _normal_scores(fast)
    r = float(np.clip(correlations(slow, fast, longest)[delay], -0.999, 0.999))
    reach = len(slow) // 5  # autocorrelations at longer lags are mostly noise
    size = fft.next_fast_len(len(slow) + reach, real=True)
    own = fft.irfft(np.abs(fft.rfft(np.nan_to_num([slow, fast]), size)) ** 2, size)[:, : reach + 1]
    own /= own[:, :1]
    a, b = (np.concatenate([rho[:0:-1], rho]) for rho in own)
    overlap = max(float(a @ b), 1.0)
    independent = np.isfinite(slow).sum() / overlap
    z = math.atanh(r) * math.sqrt(max(independent - 3, 0))
    if not z > 0:
        return 1.0
    roughness = math.sqrt(max(float(np.diff(a) @ np.diff(b)), 0) / overlap)
    return float(special.ndtr(-z)) + longest * roughness / (2 * math.pi) * math.exp(-z * z / 2)


def beyond_chance(given: int, epochs: int) -> bool:
    """Whether more epochs gave a delay than would by chance."""
    return epochs == 1 or bool(special.bdtrc(given - 1, epochs, CHANCE) <= CHANCE)


def _normal_scores(series: Floats) -> Floats:
    known = np.isfinite(series)
    scores = np.full(len(series), np.nan)
    scores[series.argsort()[: known.sum()]] = special.ndtri(
        (np.arange(known.sum()) + 0.5) / known.sum()
    )
    return scores
