"""The `[charts]` section."""

from studykit.settings.section import Section


class ChartSettings(Section):
    """Normality charts."""

    measures: tuple[str, ...] | None = None
    """The measures to chart. By default those of the plan; `[]` builds none."""
