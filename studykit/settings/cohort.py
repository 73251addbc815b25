"""The `[cohort]` section."""

from studykit.settings.section import Section


class CohortSettings(Section):
    """How the cohort table is read."""
