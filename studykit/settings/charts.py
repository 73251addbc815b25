"""The `[charts]` section."""

import math
from typing import Annotated

from pydantic import Field, field_validator

from studykit.settings.section import Section

Label = str | bool | float
Limits = tuple[float | None, float | None]


class ChartSettings(Section):
    """Normality charts."""

    measures: tuple[str, ...] | None = None
    """The measures to chart. By default those of the plan; `[]` builds none."""
    centiles: tuple[Annotated[float, Field(ge=0.1, le=99.9)], ...] = (3, 10, 50, 90, 97)
    """The centiles to tabulate and draw. The lowest and highest bound the expected range."""
    reference_rows: dict[str, Label | tuple[Label, ...]] = Field(default_factory=dict)
    """The rows that form the reference, as cohort columns and the values they must hold, such as
    `{ outcome = "normal", site = ["A", "B"] }`. By default a group whose label means healthy,
    else all. Every row is scored."""
    covariates: tuple[str, ...] = ()
    """Cohort columns or measures that shift the chart, such as `["mean_rr_ms", "sex"]`. A column
    of text, or of just two values, is categorical."""
    categorical: tuple[str, ...] = ()
    """Covariates whose numbers are labels, beside those that `[models]` names."""
    bounds: dict[str, Limits] = Field(default_factory=dict)
    """The limits of a measure, such as `{ apgar = [0, 10], delay = [0, inf] }`. By default a name
    that ends in `_pct` means 0 to 100, and a unit such as `_ms` or `_per_h` means 0 and up, if the
    values agree. `[-inf, inf]` means none."""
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

    @field_validator("bounds", mode="before")
    @classmethod
    def _open_ends(cls, bounds: object) -> object:
        """JSON has no infinity, so an open end is kept as None."""
        if not isinstance(bounds, dict):
            return bounds
        for pair in bounds.values():
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ValueError("give each measure two limits, such as [0, 100] or [0, inf]")
        return {
            name: (None if low == -math.inf else low, None if high == math.inf else high)
            for name, (low, high) in bounds.items()
        }

    @field_validator("bounds")
    @classmethod
    def _ordered(cls, bounds: dict[str, Limits]) -> dict[str, Limits]:
        for name, (low, high) in bounds.items():
            if low is not None and high is not None and low >= high:
                raise ValueError(f"the first limit of {name} must be below the second")
        return bounds

    @field_validator("centiles")
    @classmethod
    def _ascending(cls, centiles: tuple[float, ...]) -> tuple[float, ...]:
        if not centiles or not min(centiles) < 50 < max(centiles):
            raise ValueError("give at least one centile below 50 and one above")
        return tuple(sorted(set(centiles)))
