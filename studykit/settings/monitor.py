"""The `[monitor]` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from studykit.settings.section import Section


class MonitorSettings(Section):
    """The online monitor."""

    method: Literal["matched", "paper"] = "matched"
    """With "matched", a matched filter over all channels follows each heart. "paper" is the
    canceller and single-channel detector of Gutiérrez and others."""
    highpass_hz: float = Field(default=10.0, ge=5, le=20)
    """Lower edge of the band. It removes drift, movement and most of the T wave."""
    lowpass_hz: float | None = Field(default=None, ge=30, le=80)
    """Upper edge of the band. By default 40 for the method "paper"; otherwise 80, which a faint
    and narrow fetal QRS needs, or less at a low sampling rate. 50 and 60 Hz are always removed."""
    low_bpm: float = Field(default=110.0, gt=0)
    """A fetal rate that stays below this raises the low-rate alarm."""
    high_bpm: float = Field(default=160.0, gt=0)
    """A fetal rate that stays above this raises the high-rate alarm."""
    rate_alarm_s: float = Field(default=10.0, ge=0)
    """How long the rate must stay out of range before its alarm."""
    loss_alarm_s: float = Field(default=10.0, ge=0)
    """How long "no signal" must last before the signal-loss alarm."""
    buffer_s: float = Field(default=0.96, ge=0.5, le=1.2)
    """Method "paper": the buffer, 300 samples at 312.5 Hz."""
    window_s: float = Field(default=0.256, ge=0.05, le=0.5)
    """Method "paper": the weights learn from this long before and after each maternal peak."""
    threshold: float = Field(default=0.4, gt=0, lt=1)
    """Method "paper": a peak crosses this share of the greatest smoothed derivative."""
    step: float = Field(default=0.1, gt=0, le=1)
    """Method "paper": the step of the steepest descent."""
    ranking: Literal["rhythm", "weights"] = "rhythm"
    """Method "paper": follow the channel whose peaks are clearest and most regular, or the one
    whose weights lie nearest to the step, as the paper does."""

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.low_bpm >= self.high_bpm:
            raise ValueError(
                f"low_bpm is {self.low_bpm:g}, but must be below high_bpm ({self.high_bpm:g})"
            )
        return self
