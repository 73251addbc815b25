"""The `[beats]` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from studykit.settings.section import Section


class BeatSettings(Section):
    """Filtering, beat detection and removal of the maternal heart."""

    highpass_hz: float = Field(default=0.4, gt=0, le=10)
    """Lower edge of the zero-phase band-pass. Above about 1 Hz it distorts the T wave."""
    lowpass_hz: float = Field(default=150.0, ge=30)
    """Upper edge of the band-pass. It has no effect at or above half the sampling rate."""
    mains_hz: Literal[0, 50, 60] | None = None
    """The frequency of the mains hum to remove; 0 for none. By default detected."""
    min_rate_bpm: float = Field(default=50.0, ge=20)
    """The slowest heart rate to look for."""
    max_rate_bpm: float = Field(default=260.0, le=400)
    """The fastest heart rate to look for."""
    regress_references: bool = True
    """Regress reference sensors out of the other channels, where a file has them."""
    method: Literal["auto", "template", "projection", "ica"] = "auto"
    """How the maternal heart is removed: template subtraction, orthogonal projection or FastICA.
    "auto" tries those that suit the channel count and keeps the clearest result."""
    detector: Literal["auto", "pan_tompkins", "hilbert"] = "auto"
    """The detector of the first fetal beats, from which the matched filter is learnt. "auto" keeps
    the clearer result."""
    max_traces: int = Field(default=8, ge=1, le=8)
    """The most simultaneous fetal traces to keep for the cardiac time intervals."""
    min_usable_pct: float = Field(default=50.0, ge=0, le=100)
    """A recording with a smaller share of clear beats is excluded as too noisy."""

    @model_validator(mode="after")
    def _rates_are_ordered(self) -> Self:
        if self.min_rate_bpm >= self.max_rate_bpm:
            raise ValueError(
                f"min_rate_bpm is {self.min_rate_bpm:g}, but must be below max_rate_bpm "
                f"({self.max_rate_bpm:g})"
            )
        return self
