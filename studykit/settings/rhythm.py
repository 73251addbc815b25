"""The `[rhythm]` section."""

from typing import Self

from pydantic import Field, model_validator

from studykit.settings.section import Section


class RhythmSettings(Section):
    """The rhythm screen. A recording with a finding stays out of the reference charts."""

    premature_pct: float = Field(default=15.0, gt=0, lt=100)
    """A beat is ectopic if it comes abruptly, and at least this much of an interval early."""
    pause_ratio: float = Field(default=1.5, gt=1)
    """An interval is a pause if it comes abruptly, and is this many times the usual one."""
    min_events: int = Field(default=5, ge=1)
    """Fewer ectopic beats, or fewer pauses, are no finding: they may be errors of detection."""
    min_events_pct: float = Field(default=2.0, ge=0, le=100)
    """Nor are ectopic beats, or pauses, that make up a smaller share of the beats."""
    min_irregular_pct: float = Field(default=10.0, ge=0, le=100)
    """An irregular rhythm is a finding if it covers this share of the beats."""
    fetal_range_bpm: tuple[float, float] = (100.0, 200.0)
    """A fetal rate below this range is bradycardia, and one above it tachycardia."""
    neonatal_range_bpm: tuple[float, float] = (90.0, 210.0)
    """The same for a newborn."""
    sustained_tachycardia_s: float = Field(default=30.0, gt=0)
    """A shorter tachycardia is not counted, unless such episodes fill half of the recording."""
    sustained_bradycardia_s: float = Field(default=120.0, gt=0)
    """The same for bradycardia. A deceleration, or a preterm infant's bradycardia, is shorter."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for key in ("fetal_range_bpm", "neonatal_range_bpm"):
            low, high = getattr(self, key)
            if not 0 < low < high:
                raise ValueError(f"{key} is [{low:g}, {high:g}], but must rise from above 0")
        return self
