"""The `[rhythm]` section."""

from studykit.settings.section import Section


class RhythmSettings(Section):
    """The rhythm screen."""
