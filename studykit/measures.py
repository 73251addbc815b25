"""The catalogue: the label, unit and family of every measure and quality figure."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

FAMILIES = {
    "time": "Heart rate and time-domain variability",
    "spectral": "Band powers",
    "entropy": "Multiscale entropy",
    "fractal": "Detrended fluctuation analysis",
    "length": "Length transform",
    "patterns": "Heart rate patterns",
    "intervals": "Cardiac time intervals",
    "breathing": "Fetal breathing movements",
    "movement": "Fetal movement",
    "other": "Other measures",
}
INTERVALS = {
    "p": "P wave",
    "pq": "PQ segment",
    "qrs": "QRS complex",
    "st": "ST segment",
    "t": "T wave",
    "pr": "PR interval",
    "qt": "QT interval",
    "qtc": "Corrected QT interval",
}
ENTROPY_SCALES = range(1, 8)
TIMING_ERROR = "timing error, or the beats left out, would visibly change it"
# With the patterns, all that a heart rate trace can bear: its device has smoothed the beats away.
TRACE_MEASURES = ("mean_rr_ms", "mean_hr_bpm", "sdnn_ms", "stv_ms", "ltv_ms", "ac_ms", "dc_ms")


@dataclass(frozen=True)
class Measure:
    """`main` measures lead the reports; `log` ones are modelled on a log scale by default."""

    name: str
    label: str
    unit: str = ""
    family: str = "other"
    main: bool = False
    log: bool = False


@dataclass(frozen=True)
class Measured:
    """What a method found: values, the reason for each blank, and cautions about the values."""

    values: dict[str, float] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def blank(cls, names: Iterable[str], reason: str) -> Measured:
        return cls(missing=dict.fromkeys(names, reason))

    def __or__(self, other: Measured) -> Measured:
        notes = tuple(dict.fromkeys(self.notes + other.notes))
        return Measured(self.values | other.values, self.missing | other.missing, notes)

    def only(self, names: Collection[str]) -> Measured:
        values = {name: value for name, value in self.values.items() if name in names}
        missing = {name: reason for name, reason in self.missing.items() if name in names}
        return Measured(values, missing, self.notes)

    def without(self, names: Collection[str], reason: str) -> Measured:
        values = {name: value for name, value in self.values.items() if name not in names}
        return Measured(values, self.missing | dict.fromkeys(names, reason), self.notes)

    def get(self, name: str) -> float:
        return self.values.get(name, math.nan)


def _by_name(*measures: Measure) -> dict[str, Measure]:
    return {measure.name: measure for measure in measures}


MEASURES = _by_name(
    Measure("mean_rr_ms", "Mean RR interval", "ms", "time", main=True),
    Measure("mean_hr_bpm", "Mean heart rate", "bpm", "time"),
    Measure("sdnn_ms", "SDNN", "ms", "time", main=True, log=True),
    Measure("rmssd_ms", "RMSSD", "ms", "time", main=True, log=True),
    Measure("pnn5_pct", "pNN5", "%", "time"),
    Measure("stv_ms", "Short-term variation", "ms", "time", log=True),
    Measure("ltv_ms", "Long-term variation", "ms", "time", log=True),
    Measure("ac_ms", "Acceleration capacity", "ms", "time"),
    Measure("dc_ms", "Deceleration capacity", "ms", "time"),
    Measure("lf_ms2", "LF power, linear", "ms²", "spectral", log=True),
    Measure("hf_ms2", "HF power, linear", "ms²", "spectral", log=True),
    Measure("lf_db", "LF power", "dB", "spectral", main=True),
    Measure("hf_db", "HF power", "dB", "spectral", main=True),
    Measure("lf_hf_ratio", "LF/HF power ratio", "", "spectral", log=True),
    *(
        Measure(f"mse_{scale}", f"Sample entropy, scale {scale}", "", "entropy", main=scale == 1)
        for scale in ENTROPY_SCALES
    ),
    Measure("dfa_alpha1", "DFA α1", "", "fractal", main=True),
    Measure("dfa_alpha2", "DFA α2", "", "fractal"),
    Measure("spectral_beta", "Spectral exponent β", "", "fractal"),
    Measure("lt_lf_hf", "Length ratio LF/HF", "", "length", main=True),
    Measure("lt_vlf_lf", "Length ratio VLF/LF", "", "length"),
    Measure("lt_tau_hf_s", "HF delay", "s", "length"),
    Measure("lt_tau_lf_s", "LF delay", "s", "length"),
    Measure("baseline_hr_bpm", "Baseline heart rate", "bpm", "patterns"),
    Measure("accelerations_per_h", "Accelerations", "per hour", "patterns"),
    Measure("small_accelerations_per_h", "Accelerations of 10 bpm or more", "per hour", "patterns"),
    Measure("decelerations_per_h", "Decelerations", "per hour", "patterns"),
    Measure("quiet_pct", "Time in the quiet state", "%", "patterns"),
    *(
        Measure(f"{key}_ms", label, "ms", "intervals", main=key in ("pr", "qrs", "qtc"))
        for key, label in INTERVALS.items()
    ),
    *(
        Measure(f"{key}_{suffix}_ms", f"{label}, {what}", "ms", "intervals")
        for suffix, what in (("sd", "beat-to-beat SD"), ("avg", "averaged beat"))
        for key, label in INTERVALS.items()
    ),
    Measure("fbm_pct", "Time spent breathing", "%", "breathing"),
    Measure("fbm_rate_hz", "Breathing rate", "Hz", "breathing"),
    Measure("movement_pct", "Time spent moving", "%", "movement"),
)

# Columns of measures.csv that describe a recording's quality and rhythm. They are never modelled.
QUALITY = _by_name(
    Measure("duration_s", "Duration", "s"),
    Measure("n_beats", "Beats"),
    Measure("usable_pct", "Usable beats", "%"),
    Measure("outlier_pct", "Far outliers", "%"),
    Measure("stationary_pct", "Stationary segments", "%"),
    Measure("snr_db", "Signal-to-noise ratio", "dB"),
    Measure("timing_error_ms", "Timing error of a beat", "ms"),
    Measure("corrected_pct", "Beats corrected", "%"),
    Measure("review_checked", "Checked by a person"),
    Measure("maternal_hr_bpm", "Maternal heart rate", "bpm"),
    Measure("ectopic_beats", "Ectopic beats"),
    Measure("pauses", "Pauses"),
    Measure("tachycardia_s", "Sustained tachycardia", "s"),
    Measure("bradycardia_s", "Sustained bradycardia", "s"),
    Measure("irregular_pct", "Irregular rhythm", "%"),
    *(
        Measure(f"{key}_{suffix}", f"{label}, {what}", unit)
        for suffix, what, unit in (
            ("detected_pct", "detection rate", "%"),
            ("noise_ms", "measurement noise", "ms"),
            ("avg_se_ms", "standard error on the averaged beat", "ms"),
        )
        for key, label in INTERVALS.items()
    ),
)


def describe(name: str) -> Measure:
    """The catalogue's entry; a user's own column is labelled with its name."""
    return MEASURES.get(name) or QUALITY.get(name) or Measure(name, name)


def in_family(*families: str) -> list[str]:
    return [name for name, measure in MEASURES.items() if measure.family in families]
