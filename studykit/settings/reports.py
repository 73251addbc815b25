"""The `[reports]` section."""

from studykit.settings.section import Section


class ReportSettings(Section):
    """The look of the reports."""
