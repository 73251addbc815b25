"""Beat times whose mean interval and band powers follow the published trends with age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from studykit.arrays import Floats

REFERENCE_POWER_MS2 = 0.02
# Each band stops short of the analysis band's edges, so that little leaks from one to the next.
VLF_BAND_HZ, LF_BAND_HZ, HF_BAND_HZ = (0.003, 0.03), (0.06, 0.235), (0.265, 0.95)
VLF_OVER_LF = 4.0  # slow swings, which no published trend fixes, hold most of the variance
MIN_BEATS = 1024  # enough spectral lines for every band, however short the recording


@dataclass(frozen=True)
class Trend:
    at_30_weeks: float
    per_week: float

    def at(self, weeks: float) -> float:
        return self.at_30_weeks + self.per_week * (weeks - 30)


# Brazdeikis and Padhye, section 5.3.
TRENDS = {
    "fetal": {
        "mean_rr_ms": Trend(406.7, 9.2),
        "lf_db": Trend(29.62, 1.40),
        "hf_db": Trend(29.16, 0.75),
    },
    "neonatal": {
        "mean_rr_ms": Trend(393.7, 0.0),
        "lf_db": Trend(29.62, 1.40),
        "hf_db": Trend(23.08, 0.75),
    },
}


def expected(group: str, weeks: float) -> dict[str, float]:
    """The keyword arguments of `beat_times` for an average subject."""
    return {measure: trend.at(weeks) for measure, trend in TRENDS[group].items()}


def beat_times(
    rng: np.random.Generator,
    duration_s: float,
    *,
    mean_rr_ms: float,
    lf_db: float,
    hf_db: float,
    vlf_over_lf: float = VLF_OVER_LF,
    hf_exponent: float = 1.0,
) -> Floats:
    """Intervals are sums of sines with random phases, so each band has exactly its power.

    Within the HF band the power falls as frequency to the `hf_exponent`.
    """
    count = max(MIN_BEATS, int(1.2 * duration_s * 1000 / mean_rr_ms))
    frequency_hz = np.fft.rfftfreq(count, mean_rr_ms / 1000)
    lf_ms2, hf_ms2 = (REFERENCE_POWER_MS2 * 10 ** (level / 10) for level in (lf_db, hf_db))
    power = np.zeros(frequency_hz.size)
    for (low, high), total, exponent in (
        (VLF_BAND_HZ, vlf_over_lf * lf_ms2, 2),
        (LF_BAND_HZ, lf_ms2, 2),
        (HF_BAND_HZ, hf_ms2, hf_exponent),
    ):
        inside = (frequency_hz >= low) & (frequency_hz <= high)
        shape = frequency_hz[inside] ** -exponent
        power[inside] = total * shape / shape.sum()
    spectrum = count * np.sqrt(power / 2) * np.exp(2j * np.pi * rng.random(power.size))
    intervals_s = (mean_rr_ms + np.fft.irfft(spectrum, count)) / 1000
    times_s = np.cumsum(intervals_s) - rng.uniform(0, 0.4) * intervals_s[0]
    return times_s[times_s < duration_s - 0.25 * intervals_s[0]]
