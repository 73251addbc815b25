"""The plan: every choice of an analysis, typed and checked."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from studykit.errors import InputError
from studykit.settings.agreement import AgreementSettings
from studykit.settings.beats import BeatSettings
from studykit.settings.breathing import BreathingSettings
from studykit.settings.charts import ChartSettings
from studykit.settings.cohort import CohortSettings
from studykit.settings.intervals import IntervalSettings
from studykit.settings.models import ModelSettings
from studykit.settings.monitor import MonitorSettings
from studykit.settings.outcomes import OutcomeSettings
from studykit.settings.reports import ReportSettings
from studykit.settings.rhythm import RhythmSettings
from studykit.settings.section import Section
from studykit.settings.variability import VariabilitySettings


class Plan(Section):
    """Every choice of an analysis. `Plan()` holds the defaults.

    Each section is given as a mapping of its keys, which docs/plan.md lists. A plan cannot be
    changed once it is made.

    Parameters
    ----------
    measures : sequence of str, optional
        The measures to report. By default all that the cohort yields.
    cohort : mapping, optional
        How the cohort table is read.
    beats, variability, intervals, rhythm, breathing : mapping, optional
        How a recording becomes beats and measures.
    models, charts, outcomes, agreement : mapping, optional
        The statistics.
    reports : mapping, optional
        The look of the reports.
    monitor : mapping, optional
        The live monitor.

    Raises
    ------
    ValueError
        If a key is unknown, or its value is not allowed.

    Examples
    --------
    >>> plan = Plan(models={"covariates": ["sex"]}, outcomes={"column": "ph", "below": 7.15})
    >>> plan.models.covariates, plan.charts.min_subjects
    (('sex',), 10)
    """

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
    outcomes: OutcomeSettings = Field(default_factory=OutcomeSettings)
    agreement: AgreementSettings = Field(default_factory=AgreementSettings)
    reports: ReportSettings = Field(default_factory=ReportSettings)
    monitor: MonitorSettings = Field(default_factory=MonitorSettings)


def sections() -> dict[str, type[BaseModel]]:
    return {
        name: field.annotation
        for name, field in Plan.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    }


def plan_from_mapping(
    mapping: Mapping[str, Any], *, source: str, folder: Path | None = None
) -> Plan:
    """Check parsed TOML, listing every problem. Paths in it are relative to `folder`."""
    try:
        return Plan.model_validate(mapping, context={"folder": folder or Path.cwd()})
    except ValidationError as error:
        problems = (f"{source}: {_explain(problem)}" for problem in error.errors())
        raise InputError(*dict.fromkeys(problems)) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence to append that names the nearest choice, or nothing."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _explain(problem: Mapping[str, Any]) -> str:
    place = [part for part in problem["loc"] if isinstance(part, str)]
    key = ".".join(place)
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}.{_nearest_key(place)}"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    cause = cause.replace("a valid tuple", "a list in square brackets").replace("Tuple", "the list")
    if problem["type"] == "model_type":
        cause = f"it should be a section, [{key}]"
    if problem["type"] == "missing":
        return f"{key} lacks a value."
    if isinstance(problem["input"], Mapping):
        return f"[{key}]: {cause.rstrip('.')}."
    return f"{key} is {problem['input']!r}, but {cause.rstrip('.')}."


def _nearest_key(place: list[str]) -> str:
    *within, key = place
    known = sections()
    beside = known[within[0]] if within and within[0] in known else Plan
    if homes := [f"[{name}]" for name, section in known.items() if key in section.model_fields]:
        return f" It belongs under {' or '.join(homes)}."
    everywhere = [f"{name}.{field}" for name in known for field in known[name].model_fields]
    return (
        suggestion(key, beside.model_fields)
        or suggestion(key, everywhere)
        or f" The keys here are {', '.join(beside.model_fields)}."
    )
