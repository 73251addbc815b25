"""The plan: every choice of an analysis, typed and checked."""

from __future__ import annotations

from pydantic import Field

from studykit.settings.agreement import AgreementSettings
from studykit.settings.beats import BeatSettings
from studykit.settings.breathing import BreathingSettings
from studykit.settings.charts import ChartSettings
from studykit.settings.cohort import CohortSettings
from studykit.settings.intervals import IntervalSettings
from studykit.settings.models import ModelSettings
from studykit.settings.monitor import MonitorSettings
from studykit.settings.reports import ReportSettings
from studykit.settings.rhythm import RhythmSettings
from studykit.settings.section import Section
from studykit.settings.variability import VariabilitySettings


class Plan(Section):
    """Every choice of an analysis. `Plan()` holds the defaults."""

    measures: tuple[str, ...] | None = None
    """The measures to report. By default all that the cohort yields."""
    cohort: CohortSettings = Field(default_factory=CohortSettings)
    beats: BeatSettings = Field(default_factory=BeatSettings)
    variability: VariabilitySettings = Field(default_factory=VariabilitySettings)
    intervals: IntervalSettings = Field(default_factory=IntervalSettings)
    rhythm: RhythmSettings = Field(default_factory=RhythmSettings)
    breathing: BreathingSettings = Field(default_factory=BreathingSettings)
    models: ModelSettings = Field(default_factory=ModelSettings)
    charts: ChartSettings = Field(default_factory=ChartSettings)
    agreement: AgreementSettings = Field(default_factory=AgreementSettings)
    reports: ReportSettings = Field(default_factory=ReportSettings)
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)
