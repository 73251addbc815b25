"""The complex that an ECG repeats most, and how well any other event matches it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from studykit.arrays import Bools, Floats
from studykit.signals.alignment import exact_windows, peak_positions, windows
from studykit.signals.beats.pan_tompkins import QRS_BAND_HZ, pick_beats, slope_energy
from studykit.signals.beats.preparation import RATE_HZ, count
from studykit.signals.filtering import band_pass

HIGH_BAND_HZ = (28.0, 80.0)  # above patting and ventilators, yet within a newborn's QRS
HALF_WIDTH = count(0.06)
MAX_SHIFT = count(0.03)  # the peak of the integrated slope wanders this far on a wide complex
SAME_SHAPE = 0.8  # correlation with the template
SAME_SIZE = (0.25, 4.0)
CLUSTERED = 150  # events among which the commonest shape is sought
CLEAREST_SHARE, CLEAREST = 1 / 3, 30  # they stand highest above their baseline; and the fewest
BASELINE = count(0.176)
SPREAD, LEEWAY = 4.0, 0.04  # of one less the correlation, among the events of one source
TEMPLATE_BEATS = 300  # enough for a steady median
CLEAN_LEAD = 0.02  # a floor under this share of the QRS energy makes a lead no better
TINY = 1e-30


@dataclass(frozen=True)
class Match:
    """Per event: its position when aligned with a template, the correlation, and the size."""

    positions: Floats
    correlation: Floats
    gain: Floats

    @property
    def alike(self) -> Bools:
        sized = (self.gain > SAME_SIZE[0]) & (self.gain < SAME_SIZE[1])
        return (self.correlation >= SAME_SHAPE) & sized


@dataclass(frozen=True)
class Band:
    """Leads at RATE_HZ in one band of frequencies. No lead holds a signal in the `gap`."""

    rows: Floats
    gap: Bools
    rates_bpm: tuple[float, float]

    @cached_property
    def energy(self) -> Floats:
        return np.where(self.gap, 0, slope_energy(self.rows, RATE_HZ))

    @cached_property
    def guess(self) -> Floats:
        """The Pan-Tompkins detector's beats."""
        slowest, fastest = self.rates_bpm
        return pick_beats(self.energy, RATE_HZ, min_bpm=slowest, max_bpm=fastest).astype(float)

    def match(self, positions: Floats, examples: Floats, reach: int = MAX_SHIFT) -> Match:
        """Align the events at `positions` with the median of those at `examples`."""
        template = median_complex(self.rows, examples, HALF_WIDTH)
        centres = np.rint(positions).astype(int)
        pieces = windows(self.rows, centres, HALF_WIDTH + reach, HALF_WIDTH + reach)
        lagged = np.zeros((len(template), pieces.shape[2], 2 * reach + 1), np.float32)
        for lag in range(2 * reach + 1):
            lagged[:, lag : lag + template.shape[1], lag] = template
        products = (pieces @ lagged).sum(axis=0)
        best = products.argmax(axis=1)
        span = best[:, None] + np.arange(template.shape[1])
        energy = np.take_along_axis((pieces**2).sum(axis=0), span, 1).sum(axis=1, dtype=float)
        size, product = float((template**2).sum()) + TINY, products.max(axis=1)
        return Match(
            (centres - reach + peak_positions(products)).clip(0, self.gap.size - 1),
            product / np.sqrt(energy * size + TINY),
            product / size,
        )

    def commonest(self, share: float = CLEAREST_SHARE) -> Floats:
        """The most typical events, aligned, of the commonest shape in the clearest share of all."""
        if self.guess.size < 2:
            return self.guess
        # Bursts of muscle noise hold many events that are alike, but none on a quiet baseline.
        around = windows(self.energy, self.guess.astype(int), BASELINE, BASELINE)[:, ::8]
        contrast = around.max(axis=1) / (around.mean(axis=1) + TINY)
        some = self.guess[
            np.sort(np.argsort(-contrast)[: max(CLEAREST, int(share * self.guess.size))])
        ]
        some = some[:: 1 + some.size // CLUSTERED]
        pieces = windows(self.rows, some.astype(int), HALF_WIDTH, HALF_WIDTH)
        flat = pieces.transpose(1, 0, 2).reshape(some.size, -1).astype(float)
        flat /= np.linalg.norm(flat, axis=1, keepdims=True) + TINY
        likeness = flat @ flat.T
        typical = (likeness.clip(0) ** 16).sum(axis=1).argmax()
        nearest = some[np.sort(np.argsort(-likeness[typical])[: max(2, some.size // 3)])]
        return self.match(nearest, nearest).positions

    def members(self, examples: Floats) -> tuple[Floats, Bools]:
        """The guessed events, aligned, and which of them are about as alike as the examples are."""
        found = self.match(self.guess, examples)
        unlike = 1 - np.median(self.match(examples, examples, 1).correlation)
        return found.positions, found.alike & (1 - found.correlation < SPREAD * unlike + LEEWAY)


@dataclass(frozen=True)
class Leads:
    """An ECG in the QRS band at RATE_HZ, (leads, samples), and the samples that each lead lacks."""

    rows: Floats
    missing: Bools
    rates_bpm: tuple[float, float]

    @cached_property
    def gap(self) -> Bools:
        return np.asarray(self.missing.all(axis=0))

    @cached_property
    def weighted(self) -> Floats:
        """The leads scaled so that, moment by moment, the quiet ones outvote the noisy."""
        if len(self.rows) == 1:
            return self.rows
        length = self.rows.shape[1]
        window = min(length, count(60 / self.rates_bpm[0]))
        whole = length // window * window
        weights = np.zeros_like(self.rows)
        scales = np.zeros((len(self.rows), 1), np.float32)
        for lead, bad, weight, scale in zip(self.rows, self.missing, weights, scales, strict=True):
            energy = slope_energy(lead[None], RATE_HZ)[:whole].reshape(-1, window)
            tops, floors = energy.max(axis=1), np.median(energy[:, :: 1 + window // 64], axis=1)
            live = ~bad[:whole].reshape(-1, window).all(axis=1) & (tops > 0)
            if not live.any():
                continue
            level = np.median(tops[live])
            scale[:] = level**-0.5
            # An artefact raises the floor or the top, and spills into the windows beside it.
            noise = ndimage.maximum_filter1d(floors + CLEAN_LEAD * np.maximum(tops, level), 3)
            centres = (np.arange(len(tops)) + 0.5) * window
            weight[:] = np.interp(np.arange(length), centres, (level / noise) ** 2)
            weight[bad] = 0
        return self.rows * scales * np.sqrt(weights / (weights.sum(axis=0) + TINY))

    @cached_property
    def low(self) -> Band:
        return Band(band_pass(self.weighted, RATE_HZ, *QRS_BAND_HZ), self.gap, self.rates_bpm)

    @cached_property
    def high(self) -> Band:
        return Band(band_pass(self.weighted, RATE_HZ, *HIGH_BAND_HZ), self.gap, self.rates_bpm)


def median_complex(rows: Floats, positions: Floats, half: int) -> Floats:
    """(rows, 2 * half + 1), from an even sample of the events."""
    some = positions[:: 1 + positions.size // TEMPLATE_BEATS]
    return np.median(exact_windows(rows, some, half, half), axis=1)


def sharpness_hz(rows: Floats, positions: Floats) -> float:
    """The root-mean-square frequency of the median event."""
    template = median_complex(rows, positions, HALF_WIDTH).astype(float)
    slope = np.diff(template)
    return RATE_HZ / (2 * np.pi) * float(np.sqrt((slope**2).sum() / ((template**2).sum() + TINY)))
