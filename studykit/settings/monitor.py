"""The `[monitor]` section."""

from studykit.settings.section import Section


class MonitorSettings(Section):
    """The online monitor."""
