"""Time each beat below one sample, and say how large the error of that time is.

A beat that lies a little late differs from the template by a multiple of the template's slope.
That multiple is fitted by least squares, with each frequency weighed by the noise that it holds
around that beat. The noise is what the template leaves, in the complex and on either side of it,
so the error follows both the colour of the noise and its bursts.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from studykit.arrays import Bools, Floats
from studykit.signals.alignment import exact_windows, peak_positions
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.beats.spatial import covariance, whitener

FRAME_REACH = count(0.064)  # a frame holds a wide complex
FRAME_STEP = count(0.048)
# Each frame's say in the noise of the beat in the middle one. A burst may be this brief.
FRAME_SHARES = np.array([1, 2, 3, 4, 3, 2, 1], np.float32)
CENTRE = len(FRAME_SHARES) // 2
REACH = FRAME_REACH + CENTRE * FRAME_STEP
FREQUENCIES_HZ = np.arange(1, 16) * RATE_HZ / (2 * FRAME_REACH)  # up to the top of the QRS band
NEIGHBOUR = count(0.075)  # a frame this near to another beat shows that beat, not noise
MEMORIES = (9, 31, 121)  # beats in a template: a moving heart wants few, a faint one many
MAX_VIEWS = 4  # three axes of a heart, and one more to cancel noise with
NOISE_FLOOR = 1e-3  # of the mean over frequencies: an emptier band earns no more weight
MAX_STEP = count(0.004)  # the slope describes no larger shift than this
MOST_GAIN = 1.1  # of its neighbours': a beat that seems larger than this owes that to noise
# Muscle noise rings like a QRS, so the best match may lie a whole lobe away.
LAGS = np.arange(-count(0.04), count(0.04) + 1)
ONE_LOBE_MS = 0.2  # a beat as well timed as this has no rival
OVERCONFIDENCE = 1.5  # far from the peak, where real noise has heavier tails than Gaussian
# An artefact on the complex leaves little residual, yet can move it by this many stated errors.
WORST_ERRORS = 15.0
DISPLACED = 3.5  # times the usual distance from midway between the neighbours
# Weights that are fitted to the noise flatter it: by up to a tenth in white noise, and by about a
# quarter in recorded electrode and muscle noise.
OPTIMISM = 1.15
# A beat less certain than this is not trusted: it alone would double a quiet heart's RMSSD nearby.
MAX_ERROR_MS = 3.0
TINY = np.float32(1e-20)

Spectra = NDArray[Any]  # complex, in single precision


@dataclass(frozen=True)
class Fit:
    """Per beat. `shift` is how many samples after its position the template fits best.

    `error_ms` is the SD of the error of that best time. `gain` is the size relative to the
    template, and `likeness` the correlation with it, weighed by the noise.
    """

    shift: Floats
    error_ms: Floats
    gain: Floats
    likeness: Floats


def fit_beats(
    rows: Floats,
    positions: Floats,
    belief: Floats | Bools | None = None,
    *,
    steady: bool = False,
    separate: bool = False,
    search: bool = False,
) -> Fit:
    """Fit at least two beats, each within a few milliseconds of its position.

    `rows`, (rows, samples), are finite, in the QRS band at RATE_HZ, and hold no other heart.
    `positions` are in samples, in order. `belief` is how much each beat counts in the template.
    The template follows the heart, unless `steady` asks for one template for all the beats.
    The rows are combined to cancel shared noise, unless each may fail alone and is kept `separate`.
    With `search`, a beat may move to another lobe of the match, and the doubt adds to its error.
    """
    pieces = exact_windows(np.atleast_2d(rows).astype(np.float32), positions, REACH, REACH)
    pieces /= np.sqrt(np.mean(pieces**2, dtype=float)).astype(np.float32) + TINY
    weight = _template_weights(pieces, belief)
    templates = _templates(pieces, weight, steady)
    if len(pieces) > 1 and not separate:
        views = _views(pieces, templates, weight)
        pieces, templates = np.tensordot(views, pieces, 1), np.tensordot(views, templates, 1)
    analysis, of_slope = _transforms()
    left = _spectra(pieces - templates, analysis)
    shape = _spectra(templates, analysis[:, CENTRE : CENTRE + 1])[:, :, 0]
    slope = _spectra(templates, of_slope)[:, :, 0]
    beat = left[:, :, CENTRE] + shape
    shares = _frame_shares(positions)
    beside = shares * (np.arange(len(FRAME_SHARES)) != CENTRE)
    background = _noise(left, beside)

    precision = _precision(_noise(left, shares))
    for _ in range(2):
        size = _inner(shape, shape, precision) + TINY
        gain = _inner(shape, beat, precision) / size
        across = slope - (_inner(shape, slope, precision) / size)[:, None] * shape
        sharpness = _inner(across, across, precision) + TINY
        along = _inner(across, beat, precision) / sharpness
        left[:, :, CENTRE] = beat - gain[:, None] * shape - along[:, None] * across
        noise, used = _noise(left, shares), precision
        precision = _precision(noise)

    # The estimator, run on the frames that hold no beat, shows how far its terms are correlated.
    estimator = used * across / sharpness[:, None]
    on_noise = (np.einsum("cbkf,cbf->bk", left, estimator.conj()).real ** 2 * beside).sum(axis=1)
    reach = _power(estimator)
    quiet, whole = ((reach * part).sum(axis=(0, 2)) + TINY for part in (background, noise))
    redundancy = np.mean(on_noise / (beside.sum(axis=1) + TINY) / quiet)
    to_ms = OPTIMISM * 1000 / RATE_HZ * np.sqrt(redundancy)
    # One beat's gain is too noisy to divide by, unless the beat is clear.
    usual = ndimage.median_filter(gain, 9, mode="reflect")
    scale = np.maximum(np.minimum((gain + usual) / 2, MOST_GAIN * usual), 0.05)
    shift = np.clip(-along / scale, -MAX_STEP, MAX_STEP).astype(float)
    error_ms = (to_ms * np.sqrt(whole) / scale).astype(float)
    if search and (rough := error_ms > ONE_LOBE_MS).any():
        filters = ((used * shape)[:, rough].conj() @ analysis[:, CENTRE].T).real
        # The match becomes a log-likelihood when its peak is made as wide as the error.
        spread = (error_ms * RATE_HZ / 1000) ** 2 * sharpness * scale
        likelihood = _matches(pieces[:, rough], filters) / spread[rough, None]
        shift[rough], doubt = _best_lobe(likelihood + _rhythm(positions)[rough], shift[rough])
        error_ms[rough] = np.hypot(error_ms[rough], 1000 * doubt / RATE_HZ)
        error_ms = np.maximum(error_ms, _displaced_ms(positions + shift, error_ms))
    return Fit(
        shift=shift,
        error_ms=error_ms,
        gain=gain.astype(float),
        likeness=(gain * np.sqrt(size / (_inner(beat, beat, used) + TINY))).astype(float),
    )


def _matches(pieces: Floats, filters: Floats) -> Floats:
    """Each beat against its own filter at each of LAGS, summed over the rows."""
    reach = FRAME_REACH + LAGS[-1]
    lagged = np.lib.stride_tricks.sliding_window_view(
        pieces[..., REACH - reach : REACH + reach + 1], 2 * FRAME_REACH + 1, axis=2
    )
    return np.einsum(
        "cblw,cbw->bl", lagged, filters[..., REACH - FRAME_REACH : REACH + FRAME_REACH + 1]
    )


def _rhythm(positions: Floats) -> Floats:
    """The log-probability of each of LAGS, given the beats on either side. Its tails are heavy."""
    midway = np.pad(np.diff(positions, 2) / 2, 1)
    spread = ndimage.median_filter(np.abs(midway), 31, mode="reflect") * 1.5 + count(0.002)
    return -2 * np.log1p(((LAGS - midway[:, None]) / spread[:, None]) ** 2 / 3)


def _displaced_ms(positions: Floats, error_ms: Floats) -> Floats:
    """How far a lone beat lies off the rhythm, where an artefact may be the cause."""
    off_ms = np.abs(np.pad(np.diff(positions, 2), 1)) / 2 * 1000 / RATE_HZ
    usual_ms = 1.5 * ndimage.median_filter(off_ms, 31, mode="reflect")
    lone = off_ms == ndimage.maximum_filter1d(off_ms, 3)
    return off_ms * (lone & (off_ms > DISPLACED * usual_ms) & (off_ms < WORST_ERRORS * error_ms))


def _best_lobe(log_odds: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """The shift, moved if another lobe is likelier, and the SD that the other lobes add."""
    best = LAGS[0] + peak_positions(log_odds)
    shift = np.where(np.abs(best - shift) > MAX_STEP / 2, best, shift)
    odds = np.exp((log_odds - log_odds.max(axis=1, keepdims=True)) / OVERCONFIDENCE)
    distance = np.abs(LAGS - shift[:, None])
    elsewhere = (odds * distance**2 * (distance > 1.5 * MAX_STEP)).sum(axis=1)
    return shift, np.sqrt(elsewhere / odds.sum(axis=1))


@cache
def _transforms() -> tuple[Spectra, Spectra]:
    """(samples, frames, frequencies): to each frame's spectrum, and to the middle one's slope."""
    offsets = FRAME_STEP * (np.arange(len(FRAME_SHARES)) - CENTRE)
    lag = (np.arange(-REACH, REACH + 1)[:, None] - offsets)[..., None].astype(float)

    def waves(lag: Floats) -> Spectra:
        taper = np.cos(np.pi / 2 * np.clip(lag / FRAME_REACH, -1, 1)) ** 2
        return taper * np.exp(-2j * np.pi * FREQUENCIES_HZ * lag / RATE_HZ)

    def of_differences(lag: Floats) -> Spectra:
        """Differences flatten the spectrum, so that slow noise leaks less into the QRS band."""
        return waves(lag - 0.5) - waves(lag + 0.5)

    middle, step = lag[:, CENTRE : CENTRE + 1], 1e-3
    slope = (of_differences(middle - step) - of_differences(middle + step)) / (2 * step)
    return of_differences(lag).astype(np.complex64), slope.astype(np.complex64)


def _spectra(pieces: Floats, transform: Spectra) -> Spectra:
    flat = np.ascontiguousarray(transform).reshape(len(transform), -1).view(np.float32)
    return (pieces @ flat).view(np.complex64).reshape(*pieces.shape[:2], *transform.shape[1:])


def _power(spectra: Spectra) -> Floats:
    return spectra.real**2 + spectra.imag**2


def _inner(first: Spectra, second: Spectra, precision: Floats) -> Floats:
    return ((first.conj() * second).real * precision).sum(axis=(0, 2))


def _template_weights(pieces: Floats, belief: Floats | Bools | None) -> Floats:
    """A beat in a burst of noise counts for less."""
    energy = np.einsum("cbl,cbl->b", pieces, pieces)
    usual = np.median(energy) + TINY
    weight = (usual / np.maximum(energy, usual)) ** 2
    return (weight * (1 if belief is None else belief + 1e-4) + 1e-9).astype(np.float32)


def _templates(pieces: Floats, weight: Floats, steady: bool) -> Floats:
    """For each beat the mean of others, near enough in time to predict the complexes best."""
    weighted = pieces * weight[:, None]
    if steady:
        return np.broadcast_to(weighted.sum(axis=1, keepdims=True) / weight.sum(), pieces.shape)

    def around(span: slice, beats: int) -> Floats:
        total = ndimage.uniform_filter1d(weighted[..., span], beats, axis=1, mode="constant")
        mass = beats * ndimage.uniform_filter1d(weight.astype(float), beats, mode="constant")
        others = np.maximum(mass - weight, 1e-4 * mass).astype(np.float32)
        return (beats * total - weighted[..., span]) / others[:, None]

    core = slice(REACH - FRAME_REACH // 2, REACH + FRAME_REACH // 2 + 1)
    misfits = [((pieces[..., core] - around(core, n)) ** 2).sum(axis=(0, 2)) for n in MEMORIES]
    return around(slice(None), MEMORIES[(misfits @ weight).argmin()])


def _views(pieces: Floats, templates: Floats, weight: Floats) -> Floats:
    """The few combinations of rows in which the slopes of the beats stand highest above noise."""
    left = np.diff(pieces - templates) * np.sqrt(weight)[:, None]
    sphere = whitener(covariance(left.reshape(len(left), -1)))
    slopes = np.diff(templates[..., REACH - FRAME_REACH : REACH + FRAME_REACH])
    axes = np.linalg.eigh(covariance(sphere @ slopes.reshape(len(slopes), -1)))[1]
    return (axes[:, : -MAX_VIEWS - 1 : -1].T @ sphere).astype(np.float32)


def _frame_shares(positions: Floats) -> Floats:
    """(beats, frames), with nothing for a frame that holds the beat before or after."""
    offsets = FRAME_STEP * (np.arange(len(FRAME_SHARES)) - CENTRE)
    intervals = np.diff(positions, prepend=-np.inf, append=np.inf)[:, None]
    room = np.where(offsets < 0, intervals[:-1], intervals[1:]) - np.abs(offsets)
    return FRAME_SHARES * ((room > NEIGHBOUR) | (np.abs(offsets) <= FRAME_STEP))


def _noise(left: Spectra, shares: Floats) -> Floats:
    """The power of the residuals at each frequency, (rows, beats, frequencies)."""
    return np.einsum("cbkf,bk->cbf", _power(left), shares / shares.sum(axis=1, keepdims=True))


def _precision(noise: Floats) -> Floats:
    """Weights from one beat's noise alone would fit that noise, so its neighbours have a say."""
    smooth = ndimage.convolve1d(noise, np.array([1, 2, 3, 2, 1]) / 9, axis=1, mode="mirror")
    return 1 / (smooth + NOISE_FLOOR * smooth.mean(axis=(0, 2), keepdims=True) + TINY)
