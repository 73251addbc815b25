"""The `[agreement]` section."""

from typing import Self

from pydantic import Field, model_validator

from studykit.settings.charts import Label
from studykit.settings.models import Adjustment
from studykit.settings.section import Section


class AgreementSettings(Section):
    """Paired agreement between two conditions."""

    column: str | None = None
    """The cohort column that holds the condition. By default no agreement is assessed."""
    conditions: tuple[Label, ...] = ()
    """Two values of that column, such as `["shielded", "unshielded"]`. Differences are the second
    minus the first."""
    measures: tuple[str, ...] | None = None
    """The measures to compare. By default those of the plan."""
    max_gap_weeks: float = Field(default=0.5, ge=0)
    """Two recordings of a subject are a pair only if their ages are this close."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of the confidence intervals. The limits of agreement always span 95%."""
    adjustment: Adjustment = "fdr_bh"
    """How the paired test's p is adjusted across measures, as in `[models]`."""

    @model_validator(mode="after")
    def _two_conditions(self) -> Self:
        two = len(self.conditions) == len(set(self.conditions)) == 2
        if (self.column is not None or self.conditions) and not (self.column and two):
            raise ValueError("give both a column and two different conditions")
        return self
