"""The `[models]` section."""

from studykit.settings.section import Section


class ModelSettings(Section):
    """Robust regression against age."""

    measures: tuple[str, ...] | None = None
    """The measures to model. By default those of the plan; `[]` fits none."""
    covariates: tuple[str, ...] = ()
    """Cohort columns to adjust for, numeric or categorical."""
