"""The `[variability]` section."""

from studykit.settings.section import Section


class VariabilitySettings(Section):
    """Cleaning of the beat series, and the variability measures."""
