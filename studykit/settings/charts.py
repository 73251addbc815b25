"""The `[charts]` section."""

from typing import Annotated

from pydantic import Field, field_validator

from studykit.settings.section import Section

Label = str | bool | float


class ChartSettings(Section):
    """Normality charts."""

    measures: tuple[str, ...] | None = None
    """The measures to chart. By default those of the plan; `[]` builds none."""
    centiles: tuple[Annotated[float, Field(ge=0.1, le=99.9)], ...] = (3, 10, 50, 90, 97)
    """The centiles to tabulate and draw. The lowest and highest bound the expected range."""
    reference_rows: dict[str, Label | tuple[Label, ...]] = Field(default_factory=dict)
    """The rows that form the reference, as cohort columns and the values they must hold, such as
    `{ outcome = "normal", site = ["A", "B"] }`. By default all. Every row is scored."""
    log: tuple[str, ...] | None = None
    """The measures whose chart starts from a log scale, and leaves it only if the data demand.
    By default those that are modelled on one."""
    min_subjects: int = Field(default=10, ge=10)
    """No chart is made from fewer subjects."""
    caution_subjects: int = Field(default=50, ge=0)
    """A chart from fewer subjects carries a caution."""
    outlier_z: float = Field(default=3.5, ge=3, le=8)
    """A reference value this many SDs from a robust first fit is set aside. The limit is wider
    in small samples."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of the centiles' confidence bands."""

    @field_validator("centiles")
    @classmethod
    def _ascending(cls, centiles: tuple[float, ...]) -> tuple[float, ...]:
        if not centiles or not min(centiles) < 50 < max(centiles):
            raise ValueError("give at least one centile below 50 and one above")
        return tuple(sorted(set(centiles)))
