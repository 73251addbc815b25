"""The `[breathing]` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from studykit.settings.section import Section
from studykit.settings.variability import Band

Share = Annotated[float, Field(ge=0, le=1)]


class BreathingSettings(Section):
    """Fetal breathing movements: episodes from the magnetic signal, and the ultrasound trace."""

    band_hz: Band = (0.5, 1.5)
    """The rates of fetal breathing. They must lie within 0.4 to 2 Hz."""
    maternal_band_hz: Band = (0.25, 0.35)
    """The usual rates of maternal breathing. Hers is sought from half the lower one up to midway
    between the upper one and the fetal band."""
    min_amplitude_pct: float = Field(default=3.0, gt=0, le=100)
    """The weakest breathing that counts, as a share of the fetal R wave's field."""
    min_rhythm: Share = 0.7
    """The share of the slow signal's power that must lie near a single rate."""
    min_nearness: Share = 0.5
    """The share of the breathing field's power that must lie in the fetal heart's own field
    patterns."""
    min_episode_s: float = Field(default=8.0, ge=4)
    """The shortest episode. A gross movement of a few seconds can look like a few breaths."""
    max_pause_s: float = Field(default=6.0, ge=0)
    """A pause no longer than this does not end an episode."""
    highpass_hz: float = Field(default=0.5, gt=0, le=1)
    """The high-pass after the maternal heart is projected out, for coherence, maps and the
    attenuated signal."""
    filter_order: int = Field(default=4, ge=1, le=8)
    """The order of every Butterworth filter here. Each runs forwards and backwards."""
    stick_length_px: int = Field(default=17, ge=3, le=63)
    """The length of the sticks that remove speckle from a frame. Odd."""
    stick_thickness_px: int = Field(default=1, ge=1, le=7)
    """Their thickness. Odd."""
    sobel_size_px: int = Field(default=11, ge=3, le=31)
    """The side of the Sobel filter that finds horizontal edges. Odd."""
    min_boundary_px: int = Field(default=100, ge=10)
    """The fewest pixels of the thorax's boundary that give a displacement."""
    displacement_band_hz: Band = (0.5, 10.0)
    """The band-pass of the displacement, which removes maternal breathing."""
    pulse_interval_s: Band = (2.5, 3.5)
    """The shortest and longest interval between two synchronisation pulses."""
    coherence_window_s: float = Field(default=60.0, ge=10)
    """Coherence is estimated in successive windows of this length."""
    coherence_segment_s: float = Field(default=4.0, ge=1)
    """The length of Welch's Hamming-tapered segments, which overlap by half."""
    coherence_band_hz: Band = (0.5, 2.0)
    """A sensor's coherence is its maximum over this band."""
    averaged_breaths: int = Field(default=30, ge=5)
    """The consecutive breaths in the averaged breath."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.band_hz[0] < 0.4 or self.band_hz[1] > 2:
            raise ValueError("band_hz must lie within 0.4 to 2 Hz")
        if self.maternal_band_hz[1] >= self.band_hz[0]:
            raise ValueError("maternal_band_hz must lie below band_hz")
        for key in ("stick_length_px", "stick_thickness_px", "sobel_size_px"):
            if getattr(self, key) % 2 == 0:
                raise ValueError(f"{key} must be odd, so that the filter has a middle")
        if self.coherence_window_s < 4 * self.coherence_segment_s:
            raise ValueError("coherence_window_s must be at least 4 times coherence_segment_s")
        low_hz, high_hz = self.coherence_band_hz
        if (high_hz - low_hz) * self.coherence_segment_s < 1 or high_hz > 4:
            raise ValueError(
                "coherence_band_hz must be 1 / coherence_segment_s wide or more, and end by 4 Hz"
            )
        return self
