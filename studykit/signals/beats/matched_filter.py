"""A matched filter over space and time, learnt from the beats found so far.

The template follows the heart as it moves, and each instant's rows are weighed by the noise of
that instant. No beat is matched against a template that it helped to make, so noise cannot
confirm itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg, signal

from studykit.arrays import Bools, Floats, Ints
from studykit.signals.alignment import exact_windows, overlaid
from studykit.signals.beats.kernels import correlate, inverse, median
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.beats.spatial import clip_outliers, covariance, whitener

HALF_WIDTH = count(0.056)
TAPER = signal.windows.tukey(2 * HALF_WIDTH + 1, 0.5).astype(np.float32)
FRAME = count(0.032)  # the noise is taken as steady for this long
BLOCK = 48 * FRAME  # and the template for this long
# How far a template looks for its beats: a moving heart wants little, a faint one much.
MEMORIES_S = (1.5, 5.0, 40.0)
CHOICE_S = 2.0  # the memory is judged on the beats this near
NOISE_FRAMES = 21  # as short as a burst of muscle noise
STEADY_SHARE = 0.15  # of the overall noise in each local estimate, which keeps it invertible
MAX_VIEWS = 6  # three axes of a heart, and three more to cancel noise with
PREDICTION_ORDER = 8
WHITENING_FLOOR = 0.03  # of the noise power: emptier bands are not amplified further
OTHER_QRS = count(0.05)  # this near to another heart's beat, its remains add to the noise
GAINS = (0.7, 1.5)  # a beat's size relative to the template, through breathing
TAIL_DEGREES = 8  # of Student's t for the noise, so that an artefact is not taken for a beat
EVIDENCE_KNEE = 12.0  # no model of real noise deserves belief far beyond this
HIDDEN_EVIDENCE = -3.0  # removing the other heart may have removed a beat beneath it


@dataclass(frozen=True)
class QrsBand:
    """Rows in the QRS band in which to look for a heart.

    `blind` holds the direction, (rows, leads), in which each lead's `missing` samples leave the
    rows unknown. `removed` holds the beats, in samples, of each heart that was removed.
    """

    rows: Floats
    missing: Bools
    blind: Floats
    removed: tuple[Floats, ...] = ()

    @cached_property
    def gap(self) -> Bools:
        return np.asarray(self.missing.all(axis=0))

    @cached_property
    def unknown(self) -> Bools:
        """The samples of each row that depend on a missing one."""
        return (self.blind != 0) @ self.missing if self.missing.any() else self.missing[:1]

    @cached_property
    def others(self) -> Floats:
        return np.concatenate([np.empty(0), *self.removed])

    @cached_property
    def sphere(self) -> Floats:
        """The matrix that whitens the rows, strongest direction first."""
        return whitener(covariance(clip_outliers(self.rows)))


@dataclass(frozen=True)
class Response:
    """At each sample: the filter's output, what a beat would give, and the log-likelihood ratio.

    `expected` is also the square of the signal-to-noise ratio of a beat at that instant.
    """

    output: Floats
    expected: Floats
    evidence: Floats
    memory_s: float


def respond(band: QrsBand, positions: Floats, certainty: Floats, locally: bool) -> Response:
    """Learn from beats at `positions` (in samples), and judge every sample.

    `locally` lets each block choose its own memory. That suits a fetus that turns and then lies
    still, but lets a faint heart's template stray.
    """
    length = band.rows.shape[1]
    rows: Floats = np.pad(band.rows, ((0, 0), (0, -length % BLOCK)))
    blocks, home = rows.shape[1] // BLOCK, (positions // BLOCK).astype(int).clip(0)
    pieces = exact_windows(rows, positions, HALF_WIDTH, HALF_WIDTH) * TAPER
    shares, memory_s = _template_shares(
        np.tensordot(band.sphere, pieces, 1), positions, certainty, blocks, locally
    )
    templates = shares @ pieces
    noise: Floats = rows - overlaid(templates[:, home], positions, HALF_WIDTH, rows.shape[1])
    noise[:, :length] *= ~band.gap

    views = _views(noise[:, :length], templates)
    rows, noise = views @ rows, views @ noise
    predictor = _whitening_filter(noise)
    rows, noise = (correlate(part, predictor) for part in (rows, noise))
    templates = shares @ (exact_windows(rows, positions, HALF_WIDTH, HALF_WIDTH) * TAPER)

    near_other = near(band.others, rows.shape[1], OTHER_QRS)
    precision = _precision(noise, near_other, band, views)
    weighted = _apply(precision, np.array([rows, noise]))
    output, on_noise = _correlated(weighted, templates)
    expected = _expected(precision, templates)
    power = correlate(np.einsum("ct,ct->t", weighted[0], rows), TAPER)

    # Neighbouring samples are not independent; the filter's output on noise says by how much.
    live = np.flatnonzero(~band.gap)[::7]
    spread = median(np.abs(on_noise[live]) / np.sqrt(expected[live])) / 0.6745
    redundancy = max(float(spread) ** 2, 1.0)
    # The noise in a template makes it look larger than the beats are.
    at = np.rint(positions).astype(int).clip(0, length - 1)
    size = float(np.clip((certainty @ output[at]) / (certainty @ expected[at]), 0.2, 1.0))
    output, expected = size * output / redundancy, size**2 * expected / redundancy
    evidence = _evidence(
        output, expected, power / redundancy, len(rows) * float(TAPER.sum()) / redundancy
    )
    evidence[near_other] = evidence[near_other].clip(HIDDEN_EVIDENCE)
    evidence = evidence[:length]
    evidence[band.gap] = 0
    return Response(output[:length], expected[:length], evidence, memory_s)


def near(positions: Floats, length: int, reach: int) -> Bools:
    """The samples within `reach` of any position."""
    marked = np.zeros(length, bool)
    at = (np.rint(positions).astype(int)[:, None] + np.arange(-reach, reach + 1)).ravel()
    marked[at[(at >= 0) & (at < length)]] = True
    return marked


def nearness(centres: Floats | Ints, positions: Floats, memory_s: float) -> Floats:
    """The weight of each beat in a template for each centre. Far beats serve if none is near."""
    weight = 1 / (1 + ((centres[:, None] - positions) / (2 * memory_s * RATE_HZ)) ** 2)
    return weight * weight * weight


def _template_shares(
    pieces: Floats, positions: Floats, certainty: Floats, blocks: int, locally: bool
) -> tuple[Floats, float]:
    """Each beat's share in each block's template, and the memory that predicts most beats best."""
    flat = pieces.transpose(1, 0, 2).reshape(positions.size, -1)
    energy = (flat**2).sum(axis=1)
    weight = (certainty + 1e-3) / np.maximum(energy, np.median(energy) + 1e-12)
    home = (positions // BLOCK).astype(int).clip(0)
    foreign = np.where(np.arange(blocks)[:, None] == home, 1e-9, 1)
    centres = (np.arange(blocks) + 0.5) * BLOCK
    options = np.array([nearness(centres, positions, memory_s) for memory_s in MEMORIES_S])
    options *= foreign * weight
    options = (options / options.sum(axis=2, keepdims=True)).astype(np.float32)
    errors = ((flat - (options @ flat)[:, home]) ** 2).sum(axis=2) * weight
    memory_s = MEMORIES_S[errors.sum(axis=1).argmin()]
    if not locally:
        return options[MEMORIES_S.index(memory_s)], memory_s
    chosen = (errors @ nearness(centres, positions, CHOICE_S).T).argmin(axis=0)
    return options[chosen, np.arange(blocks)], memory_s


def _views(noise: Floats, templates: Floats) -> Floats:
    """The few combinations of rows in which the beats stand highest above white noise."""
    sphere = whitener(covariance(clip_outliers(noise)))
    axes = np.linalg.eigh(covariance(sphere @ templates.reshape(len(templates), -1)))[1]
    return (axes[:, : -MAX_VIEWS - 1 : -1].T @ sphere).astype(np.float32)


def _whitening_filter(noise: Floats) -> Floats:
    """A zero-phase filter that flattens the noise spectrum of the two clearest views."""
    clearest = clip_outliers(noise[:2]).ravel().astype(float)
    lags = range(PREDICTION_ORDER + 1)
    moments = np.array([clearest[lag:] @ clearest[: clearest.size - lag] for lag in lags])
    moments[0] = moments[0] * (1 + WHITENING_FLOOR) + 1e-12
    error_filter = np.append(1, -linalg.solve_toeplitz(moments[:-1], moments[1:]))
    taps = np.fft.irfft(np.abs(np.fft.rfft(error_filter, 128)))
    return np.roll(taps, PREDICTION_ORDER)[: 2 * PREDICTION_ORDER + 1]


def _apply(precision: Floats, rows: Floats) -> Floats:
    """Multiply each frame of (..., rows, samples) by its own (frames, rows, rows) matrix."""
    result = np.empty(rows.shape, rows.dtype)
    given, made = (part.reshape(*rows.shape[:-1], -1, FRAME) for part in (rows, result))
    np.matmul(precision, given.swapaxes(-2, -3), out=made.swapaxes(-2, -3))
    return result


def _precision(noise: Floats, near_other: Bools, band: QrsBand, views: Floats) -> Floats:
    """The inverse of the noise covariance in each frame, (frames, rows, rows)."""
    frames = noise.reshape(len(noise), -1, FRAME)
    spread = np.einsum("ifs,jfs->ijf", frames, frames) / FRAME
    starts = np.arange(0, band.gap.size, FRAME)
    missing = np.zeros((len(band.missing), frames.shape[1]), bool)
    if band.missing.any():
        missing[:, : starts.size] = np.logical_or.reduceat(band.missing, starts, axis=1)
    crowded = near_other.reshape(-1, FRAME) @ np.full(FRAME, 1 / FRAME, np.float32)
    live = ~missing.all(axis=0) & (np.arange(frames.shape[1]) < starts.size)
    quiet = np.where(live, np.where(crowded > 0.25, 0.02, 1.0), 1e-6).astype(np.float32)
    power = np.trace(spread) + 1e-12
    usual = float(median(power[live] if live.any() else power))
    steady = spread @ (quiet / np.maximum(power / (3 * usual), 1)) / quiet.sum()

    window = np.hanning(NOISE_FRAMES + 2)[1:-1]
    local = correlate(spread * quiet, window) * ((1 - STEADY_SHARE) / correlate(quiet, window))
    local = local + (STEADY_SHARE * steady + 1e-4 * usual * np.eye(len(noise)))[..., None]
    if crowded @ live > 0:
        damped = crowded * live / np.maximum(power / (3 * median(power[crowded > 0]) + usual), 1)
        excess, axes = np.linalg.eigh(spread @ damped / (crowded @ live) - steady)
        local += ((axes * excess.clip(0)) @ axes.T)[..., None] * crowded
    if missing.any():
        blind = (views @ band.blind).astype(float)
        blind /= np.linalg.norm(blind, axis=0) + 1e-30
        local += 1e3 * usual * (blind[:, None] * blind) @ missing
    return np.ascontiguousarray(inverse(local).transpose(2, 0, 1), np.float32)


def _correlated(rows: Floats, templates: Floats) -> Floats:
    """The rows, (..., rows, samples), against each block's own template, summed over the rows."""
    blocks, reach = templates.shape[1], 2 * HALF_WIDTH
    size = fft.next_fast_len(BLOCK + reach, real=True)
    padded = np.zeros((*rows.shape[:-1], blocks * BLOCK + size), rows.dtype)
    padded[..., HALF_WIDTH : HALF_WIDTH + rows.shape[-1]] = rows
    pieces = np.lib.stride_tricks.sliding_window_view(padded, size, axis=-1)[..., :-1:BLOCK, :]
    product = fft.rfft(pieces)
    product *= fft.rfft(templates, size).conj()
    return fft.irfft(product.sum(axis=-3), size)[..., :BLOCK].reshape(*rows.shape[:-2], -1)


def _expected(precision: Floats, templates: Floats) -> Floats:
    """The template's energy against the noise around each sample."""
    by_block = templates.swapaxes(0, 1)
    scatter = (by_block @ by_block.swapaxes(1, 2)).reshape(len(by_block), -1, 1)
    by_frame = precision.reshape(len(scatter), -1, scatter.shape[1]) @ scatter
    profile = (templates**2).sum(axis=(0, 1)) + 1e-20
    energy = np.pad(np.repeat(by_frame, FRAME), HALF_WIDTH, mode="edge")
    return correlate(energy, profile / profile.sum())[HALF_WIDTH:-HALF_WIDTH].clip(1e-9)


def _evidence(output: Floats, expected: Floats, power: Floats, degrees: float) -> Floats:
    """Log-likelihood ratio of a beat against none, in noise of uncertain strength."""
    gain = np.clip(output / expected, *GAINS)
    explained = 2 * gain * output - gain**2 * expected
    remaining = np.maximum(power - explained, 0.25 * degrees) + TAIL_DEGREES
    without = np.maximum(remaining + explained, 0.25 * degrees + TAIL_DEGREES)
    ratio = (degrees + TAIL_DEGREES) / 2 * np.log(without / remaining)
    return (EVIDENCE_KNEE * np.arcsinh(ratio / EVIDENCE_KNEE)).clip(-50, 50)
