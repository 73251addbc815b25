"""The `[beats]` section."""

from studykit.settings.section import Section


class BeatSettings(Section):
    """Filtering, beat detection and removal of the maternal heart."""
