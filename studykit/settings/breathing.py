"""The `[breathing]` section."""

from studykit.settings.section import Section


class BreathingSettings(Section):
    """Fetal breathing movements."""
