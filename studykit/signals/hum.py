"""Find mains hum, and subtract it as sinusoids fitted between the heartbeats.

A notch filter also takes the QRS complex's own share of those frequencies, and spreads it over
the cycle as a ripple. A fit that gives the complexes no weight leaves them as they were.
"""

import numpy as np
from scipy import fft, ndimage

from studykit.arrays import Floats

MAINS_HZ = (50, 60)
# The power of a mains line over that of its neighbourhood. Heartbeat harmonics stay below it.
MAINS_PROMINENCE = 4.0
BLOCK_CYCLES = 3  # enough to tell hum from a slope, and few enough to fit between two complexes
MEMORY_S = 1.0  # spans two heartbeats, and still follows the hum's size as electrodes move
DRIFT_MEMORIES = 9  # the grid's frequency is steady for this many times as long
PASSES = 2  # the second fits what the first left (Tukey's twicing), which undoes its lag
NYQUIST_MARGIN_HZ = 1.5  # any nearer, a block cannot show a line's phase
BRIDGED = 1e-6  # of the usual power: a straight line across a gap, which says nothing of the hum


def detect_mains(samples: Floats, fs_hz: float) -> int:
    """50 or 60 if a line stands out at that frequency or its second or third harmonic, else 0."""
    rows = np.atleast_2d(samples)
    segment = min(rows.shape[1], round(2 * fs_hz))
    starts = np.unique(np.linspace(0, rows.shape[1] - segment, 24).astype(int))
    pieces = rows[:, starts[:, None] + np.arange(segment)].astype(float)
    pieces -= pieces.mean(axis=-1, keepdims=True)
    power = (np.abs(fft.rfft(pieces * np.hanning(segment + 1)[:-1])) ** 2).mean(axis=1)
    frequency_hz = fft.rfftfreq(segment, 1 / fs_hz)
    prominence = dict.fromkeys(MAINS_HZ, 0.0)
    for mains_hz in MAINS_HZ:
        for line_hz in (mains_hz, 2 * mains_hz, 3 * mains_hz):
            distance_hz = np.abs(frequency_hz - line_hz)
            on, beside = distance_hz <= 0.5, (distance_hz > 1) & (distance_hz <= 6)
            if line_hz < fs_hz / 2 and on.any() and beside.any():
                floor = np.median(power[:, beside], axis=1)
                ratios = power[floor > 0][:, on].max(axis=1) / floor[floor > 0]
                prominence[mains_hz] = max(prominence[mains_hz], ratios.max(initial=0))
    best = max(MAINS_HZ, key=prominence.__getitem__)
    return best if prominence[best] >= MAINS_PROMINENCE else 0


def remove_hum(samples: Floats, fs_hz: float, mains_hz: float, up_to_hz: float) -> Floats:
    """Finite (channels, samples) less the mains frequency and its harmonics; 0 removes nothing."""
    top_hz = min(up_to_hz, fs_hz / 2 - NYQUIST_MARGIN_HZ)
    if not 0 < mains_hz <= top_hz:
        return samples
    rows, size = np.atleast_2d(samples), round(BLOCK_CYCLES * fs_hz / mains_hz)
    blocks = rows.shape[1] // size
    if blocks < 2:
        return samples
    per_sample = 2 * np.pi / fs_hz * mains_hz * np.arange(1, top_hz // mains_hz + 1)
    ramp = np.arange(size) - (size - 1) / 2
    # Cosines and sines alternate, so that each pair of coefficients is one complex amplitude.
    waves = np.exp(-1j * np.outer(ramp, per_sample)).view(float)
    design = np.column_stack([waves, np.vander(ramp / size, 3)])
    fit = np.linalg.pinv(design)[: waves.shape[1]].T.astype(np.float32)
    rest = np.linalg.svd(design)[0][:, design.shape[1] :].astype(np.float32)
    shapes = np.vstack([waves.T, waves.T * ramp / size]).astype(np.float32)
    phases = np.exp(1j * np.outer(size * np.arange(blocks + 1), per_sample)).astype(np.complex64)
    result = rows.astype(np.float32)
    pieces = result[:, : blocks * size].reshape(len(rows), blocks, size)
    # In units of its own noise every channel has a say, and a field in teslas can be squared.
    left = pieces @ rest
    unit = np.maximum(np.median(np.abs(left[..., 0]), axis=1), BRIDGED * np.abs(result).max(axis=1))
    unit = np.where(unit > 0, unit, 1)[:, None, None]
    amplitude = (pieces @ fit / unit).view(np.complex64) * phases[:-1].conj()
    weight = _weights(((left / unit) ** 2).sum(axis=2))
    amplitude = unit * _smoothed(amplitude, weight, round(MEMORY_S * fs_hz / size) | 1)
    for row, own in zip(result, amplitude, strict=True):
        padded = np.vstack([own, 2 * own[-1] - own[-2]])
        course = np.hstack([padded * phases, np.gradient(padded, axis=0) * phases])
        row -= (course.view(np.float32) @ shapes).ravel()[: row.size]
    return result.reshape(samples.shape)


def _weights(power: Floats) -> Floats:
    """Turn down the blocks that hold more than hum and a slow wave, (channels, blocks, 1).

    All channels are weighted alike, so that spatial filters can still cancel what they share.
    """
    usual = np.median(power, axis=1, keepdims=True)
    excess = (power / np.maximum(usual, 1)).mean(axis=0)
    weight = np.maximum(excess, 1) ** -2 * (power >= BRIDGED * usual)
    return np.maximum(weight, BRIDGED)[..., None]


def _smoothed(amplitude: Floats, weight: Floats, span: int) -> Floats:
    """The weighted moving mean of (channels, blocks, lines), turning as each line's phase does."""

    def moving(values: Floats, length: int) -> Floats:
        parts = np.ascontiguousarray(values).view(np.float32)
        return ndimage.uniform_filter1d(parts, length, axis=-2, mode="constant").view(values.dtype)

    turn = np.ones_like(amplitude[0])
    if len(turn) > 2 * span:
        rough = moving(weight * amplitude, span // 2 | 1)
        change = (rough[:, span:] * rough[:, :-span].conj()).sum(axis=0)
        change = moving(np.pad(change, ((span // 2, span // 2 + 1), (0, 0))), DRIFT_MEMORIES * span)
        angle = np.cumsum(np.angle(change) / span, axis=0)
        turn = np.cos(angle) + 1j * np.sin(angle)
    steady, total = amplitude * turn.conj(), moving(moving(weight, span), span)
    smooth = np.zeros_like(steady)
    for _ in range(PASSES):
        smooth += moving(moving(weight * (steady - smooth), span), span) / total
    return smooth * turn
