"""From raw channels to a few clean rows at one rate, whatever the instrument."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft, ndimage, signal

from studykit.arrays import Bools, Floats
from studykit.settings.beats import BeatSettings
from studykit.signals.filtering import band_pass, wide_band
from studykit.signals.masking import bridged, unusable

# Every later step runs at this rate, so no result depends on the instrument's.
RATE_HZ = 500
# Breathing, movement and T waves lie below this band.
QRS_BAND_HZ = (6.0, 110.0)
# Room for two or three hearts of up to four dimensions each, and the field's gradients.
MAX_ROWS = 16
# No heartbeat is this many times steeper than the steepest slope of the usual cycle.
IMPULSE_SLOPE = 4.0
IMPULSE_REACH_S = 0.008
LONGEST_CYCLE_S = 1.5


@dataclass(frozen=True)
class Prepared:
    """One stretch at RATE_HZ. The rows are the channels, or a large array's principal components.

    `wide` keeps every wave and `sharp` only the QRS band. `missing` marks the bridged samples of
    each row. `loadings`, (channels, rows), leads back to the sensors and is zero for unused ones.
    """

    wide: Floats
    sharp: Floats
    missing: Bools
    loadings: Floats


def count(duration_s: float) -> int:
    """A duration in samples at the working rate."""
    return round(duration_s * RATE_HZ)


def prepare(
    samples: Floats, fs_hz: float, settings: BeatSettings, reference: Floats | None = None
) -> Prepared | None:
    """None if no channel holds a signal."""
    rows, missing = _mended(samples, fs_hz)
    used = _usable_channels(missing)
    if not used.any():
        return None
    rows, missing = rows[used], missing[used]
    level = _noise_levels(rows)
    rows /= level[:, None]
    axes = np.eye(len(rows), dtype=np.float32)
    if len(rows) > MAX_ROWS:
        axes = _principal_axes(rows, fs_hz)
        rows = axes.T @ rows
        missing = np.broadcast_to(2 * missing.sum(axis=0) > len(missing), rows.shape)
    wide = wide_band(resampled(rows, fs_hz), RATE_HZ, settings)
    missing = resampled_mask(missing, fs_hz, wide.shape[1])
    if reference is not None and len(reference) and settings.regress_references:
        wide = _less_reference(wide, reference, fs_hz, settings)
    loadings = np.zeros((len(samples), len(wide)))
    loadings[used] = axes * level[:, None]
    return Prepared(wide, band_pass(wide, RATE_HZ, *QRS_BAND_HZ), missing, loadings)


def _mended(samples: Floats, fs_hz: float) -> tuple[Floats, Bools]:
    """Bridge what is masked, and cut out spikes and steps before a filter can spread them."""
    missing = unusable(samples, fs_hz)
    rows = bridged(samples, missing)
    cycle = min(round(LONGEST_CYCLE_S * fs_hz), rows.shape[1] - 1)
    starts = np.arange(0, rows.shape[1] - cycle, cycle)
    for row, bad in zip(rows, missing, strict=True):
        slope = np.diff(row, prepend=row[0])
        steepest = np.maximum.reduceat(np.abs(slope), starts)
        live = ~np.logical_and.reduceat(bad, starts)
        if not live.any() or steepest.max() <= IMPULSE_SLOPE * np.median(steepest[live]):
            continue
        usual = ndimage.median_filter(steepest, 5, mode="mirror").clip(np.median(steepest[live]))
        limit = np.repeat(IMPULSE_SLOPE * usual, np.diff(starts, append=row.size))
        reach = 2 * round(IMPULSE_REACH_S * fs_hz) + 1
        impulse = ndimage.maximum_filter1d(np.abs(slope) > limit, reach)
        row -= np.cumsum(slope * impulse, dtype=float)
        bad |= impulse
    return rows, missing


def _usable_channels(missing: Bools) -> Bools:
    """A large array can spare the channels with faults of their own; a small one cannot."""
    used = ~np.asarray(missing.all(axis=1))
    if used.sum() <= MAX_ROWS or not missing.any():
        return used
    shared = 2 * missing[used].sum(axis=0) > used.sum()
    faults = (missing & ~shared).sum(axis=1)
    return used & (faults <= np.median(faults[used]))


def _noise_levels(rows: Floats) -> Floats:
    """Each channel's curvature between beats: its own noise rather than any shared source."""
    at = np.arange(1, rows.shape[1] - 1, 1 + rows.shape[1] // 2000)
    bend = np.abs(rows[:, at - 1] - 2 * rows[:, at] + rows[:, at + 1])
    level = np.maximum(np.median(bend, axis=1), 0.2 * bend.mean(axis=1))
    return np.where(level > 0, level, 1)


def _principal_axes(rows: Floats, fs_hz: float) -> Floats:
    """The strongest spatial patterns in the QRS band, (channels, MAX_ROWS)."""
    length = min(round(fs_hz), rows.shape[1])
    pieces = rows[:, : rows.shape[1] // length * length].reshape(len(rows), -1, length)
    taper = signal.windows.hann(length, sym=False).astype(np.float32)
    spectra = fft.rfft((pieces - pieces.mean(axis=2, keepdims=True)) * taper)
    low, high = (round(edge_hz * length / fs_hz) for edge_hz in (QRS_BAND_HZ[0], 45))
    band = np.ascontiguousarray(spectra[..., low:high]).view(np.float32).reshape(len(rows), -1)
    band = band.astype(float)
    return np.linalg.eigh(band @ band.T)[1][:, : -MAX_ROWS - 1 : -1].astype(np.float32)


def resampled(rows: Floats, fs_hz: float) -> Floats:
    """At exactly RATE_HZ, from the same first sample."""
    ratio = Fraction(RATE_HZ / fs_hz).limit_denominator(1024)
    if ratio != 1:
        # Any ripple of the filter would turn a large drift into a tone; this window has none.
        rows = signal.resample_poly(
            rows, ratio.numerator, ratio.denominator, 1, window=("kaiser", 12), padtype="line"
        )
    stretch = fs_hz * float(ratio) / RATE_HZ
    if abs(stretch - 1) < 1e-9:
        return rows
    at = np.arange(int(rows.shape[1] / stretch)) * stretch
    return np.array([ndimage.map_coordinates(row, [at], mode="nearest") for row in rows])


def resampled_mask(missing: Bools, fs_hz: float, length: int) -> Bools:
    if not missing.any():
        return np.zeros((len(missing), length), bool)
    starts = np.minimum(np.arange(length) * fs_hz / RATE_HZ, missing.shape[1] - 1).astype(int)
    return np.logical_or.reduceat(missing, starts, axis=1)


def _less_reference(
    wide: Floats, reference: Floats, fs_hz: float, settings: BeatSettings
) -> Floats:
    """A synthetic gradiometer: subtract what the reference sensors predict by least squares."""
    rows, missing = _mended(reference, fs_hz)
    # A reference with a hole of its own would print that hole on every channel.
    holes = missing.mean(axis=1)
    rows = rows[(holes < 1) & (holes <= holes.min() + 0.001)]
    if not len(rows):
        return wide
    rows /= _noise_levels(rows)[:, None]
    ambient = wide_band(resampled(rows, fs_hz), RATE_HZ, settings).astype(float)
    weights = np.linalg.lstsq(ambient @ ambient.T, ambient @ wide.T, rcond=1e-12)[0]
    return (wide - weights.T @ ambient).astype(np.float32)
