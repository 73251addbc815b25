"""The `[intervals]` section."""

from studykit.settings.section import Section


class IntervalSettings(Section):
    """Wave boundaries and cardiac time intervals."""
