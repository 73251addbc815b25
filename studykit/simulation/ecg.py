"""A newborn's ECG: the vector heart seen along fixed leads."""

from __future__ import annotations

import numpy as np

from studykit.arrays import Floats
from studykit.simulation import motion, noise, rhythm
from studykit.simulation.heart import R_DIPOLE, Morphology, make_heart
from studykit.simulation.simulated import Simulated

R_WAVE_V = 1e-3
DEFAULT_SNR_DB = 40.0
WANDER = 0.08  # of the R wave: breathing and the slow drift of the electrodes
LEAD_SPREAD_RAD = np.radians(50)
# At the height of a movement, as shares of the R wave, in the bands of electrode and muscle noise.
# The sizes are assumed, as is their spread from one movement to the next.
BURST_RMS = {(1.0, 8.0): 0.6, (20.0, 70.0): 0.12}
BURST_SPREAD = 0.4


def simulate_ecg(
    *,
    pma_weeks: float = 32,
    duration_s: float = 60,
    fs_hz: float = 500,
    seed: int = 0,
    snr_db: float | None = None,
    beat_times_s: Floats | None = None,
    leads: int = 1,
    morphology: Morphology | None = None,
    wander: bool = True,
    movement: bool = False,
) -> Simulated:
    """The first lead lies along the R wave; the others fan out from it.

    `snr_db` is the R wave over the RMS of the white noise in a band of 100 Hz. With `movement`,
    the infant stirs about once a minute, which pulls on the electrodes and adds muscle noise.
    """
    rhythm_rng, heart_rng, rng = np.random.default_rng(seed).spawn(3)
    if beat_times_s is None:
        beat_times_s = rhythm.beat_times(
            rhythm_rng, duration_s, **rhythm.expected("neonatal", pma_weeks)
        )
    times_s = np.asarray(beat_times_s, float)
    heart = make_heart(heart_rng, times_s, pma_weeks, morphology or Morphology())
    angles, rolls = LEAD_SPREAD_RAD * (np.arange(leads) > 0), 2.4 * np.arange(leads)
    directions = np.column_stack(
        [np.cos(angles), np.sin(angles) * np.cos(rolls), np.sin(angles) * np.sin(rolls)]
    )
    gains = (R_WAVE_V * directions @ heart.moments.T).astype(np.float32)
    count = round(duration_s * fs_hz)
    samples = gains @ heart.activity(0, count, fs_hz)
    density = noise.white_density(R_WAVE_V, DEFAULT_SNR_DB if snr_db is None else snr_db)
    samples += density * np.sqrt(fs_hz / 2) * rng.standard_normal(samples.shape, np.float32)
    if wander:
        clock_s = np.arange(count) / fs_hz
        for frequency_hz, share in ((0.07, 1.0), (0.19, 0.5), (rng.uniform(0.6, 0.9), 0.25)):
            cycles = frequency_hz * clock_s + rng.random((leads, 1))
            samples += share * WANDER * R_WAVE_V * np.sin(2 * np.pi * cycles)
    movements_s = motion.random_movements(rng, duration_s) if movement else np.empty((0, 2))
    for first, stop in np.rint(movements_s * fs_hz).astype(int):
        samples[:, first:stop] += _burst(rng, leads, stop - first, fs_hz)
    return Simulated(
        samples=samples,
        fs_hz=float(fs_hz),
        channel_names=tuple(f"ECG{lead + 1}" for lead in range(leads)),
        reference=np.empty((0, count), np.float32),
        beat_times_s=times_s,
        boundaries_s=heart.boundaries_s,
        r_wave=gains[:, R_DIPOLE],
        movements_s=movements_s,
    )


def _burst(rng: np.random.Generator, leads: int, count: int, fs_hz: float) -> Floats:
    """Noise that swells and fades: slow from the electrodes, and fast from the muscles."""
    frequency_hz = np.fft.rfftfreq(count, 1 / fs_hz)
    burst = np.zeros((leads, count))
    for (low_hz, high_hz), rms in BURST_RMS.items():
        gain = frequency_hz / np.hypot(frequency_hz, low_hz) / (1 + (frequency_hz / high_hz) ** 2)
        part = np.fft.irfft(np.fft.rfft(rng.standard_normal((leads, count))) * gain, count)
        burst += rms * part / part.std()
    return R_WAVE_V * rng.lognormal(0, BURST_SPREAD) * burst * np.hanning(count)
