"""The `[outcomes]` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from studykit.settings.charts import Label
from studykit.settings.models import Adjustment
from studykit.settings.section import Section


class OutcomeSettings(Section):
    """How well each measure tells the subjects with an outcome from those without."""

    column: str | None = None
    """The cohort column that holds each subject's outcome. By default no outcome is analysed."""
    event: Label | tuple[Label, ...] | None = None
    """The label that means the event, such as `"yes"`, or a list of them. Any other label means
    no event, and a blank that the outcome is not known."""
    below: float | None = None
    """In place of `event`: the event is a number below this one."""
    above: float | None = None
    """In place of `event`: the event is a number above this one."""
    measures: tuple[str, ...] | None = None
    """The measures to relate to the outcome. By default those of the plan."""
    covariates: tuple[str, ...] | None = None
    """Columns that the odds ratios allow for, beside age. By default those of `[models]`."""
    categorical: tuple[str, ...] = ()
    """Covariates whose numbers are labels, beside those that `[models]` names."""
    log: tuple[str, ...] | None = None
    """The measures to take on a log scale. By default those that are modelled on one."""
    visit: Literal["last", "first"] = "last"
    """Which of a subject's usable visits with a value counts: the `last` or the `first`."""
    confidence: float = Field(default=0.95, ge=0.5, lt=1)
    """The level of the confidence intervals."""
    adjustment: Adjustment = "fdr_bh"
    """How p is adjusted across measures, as in `[models]`."""

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        given = sum(key is not None for key in (self.event, self.below, self.above))
        if given != (self.column is not None):
            raise ValueError("give a column, and one of event, below and above")
        return self

    @property
    def events(self) -> tuple[Label, ...]:
        if self.event is None:
            return ()
        return self.event if isinstance(self.event, tuple) else (self.event,)
