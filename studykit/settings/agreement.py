"""The `[agreement]` section."""

from studykit.settings.section import Section


class AgreementSettings(Section):
    """Paired agreement between two conditions."""
