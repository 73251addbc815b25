"""reference.json: fitted charts that another site can score on, with no patient's data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from studykit.errors import InputError
from studykit.settings.charts import Limits
from studykit.study.charts import fractional
from studykit.study.charts.bounds import UNBOUNDED, Mass
from studykit.study.charts.chart import Chart
from studykit.study.charts.covariates import Covariate
from studykit.study.charts.transforms import Transform

FORMAT = "studykit-reference"
FORMAT_VERSION = 2  # the newest. A reference is written in the oldest that holds its charts
Count = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]


class _Stored(BaseModel):
    """Unknown keys are ignored, so that a later release can add some within one version."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class _StoredTransform(_Stored):
    power: float
    origin: float
    sign: Literal[1, -1]
    unit: Positive
    end: float | None = None


class _StoredCovariate(_Stored):
    name: str
    levels: tuple[str, ...]
    typical: float
    unit: Positive
    low: float
    high: float

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({level.casefold() for level in self.levels}) < len(self.levels):
            raise ValueError("it has a level twice")
        return self


class _StoredMass(_Stored):
    upper: bool
    log_odds: list[float]
    error: list[list[float]]


class StoredChart(_Stored):
    """The fields of `Chart`, with its names and its caution."""

    measure: str
    group: str
    caution: str
    n: Count
    subjects: Count
    outliers: Count
    min_weeks: float
    max_weeks: float
    origin_weeks: float
    unit_weeks: Positive
    transform: _StoredTransform
    powers: list[Annotated[float, Field(ge=-2, le=3)]] = Field(max_length=fractional.MAX_DEGREE)
    mean: list[float]
    mean_error: list[list[float]]
    log_sd: list[float] = Field(min_length=1, max_length=3)
    log_sd_error: list[list[float]]
    df: float = Field(ge=1)
    skewness_se: float = Field(ge=0)
    correlation: float = Field(ge=0, lt=1)
    decay: float = Field(ge=0)
    follow_ups: Count
    bounds: Limits = UNBOUNDED
    # Version 2, like the transformation's `end`.
    covariates: list[_StoredCovariate] = Field(default_factory=list)
    tail_df: float | None = Field(default=None, ge=1)
    masses: list[_StoredMass] = Field(default_factory=list, max_length=2)

    @property
    def version(self) -> int:
        """A reader of version 1 may ignore the bounds, which change no score, but nothing else."""
        newer = self.covariates or self.tail_df or self.masses or self.transform.end is not None
        return 2 if newer else 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.origin_weeks < self.min_weeks <= self.max_weeks:
            raise ValueError("its ages are out of order")
        shifts = sum(Covariate(**each.model_dump()).width for each in self.covariates)
        sizes = {
            len(self.powers) + 1 + shifts,
            len(self.mean),
            len(self.mean_error),
            *map(len, self.mean_error),
        }
        sd_sizes = {len(self.log_sd), len(self.log_sd_error), *map(len, self.log_sd_error)}
        mass_sizes = {len(row) for m in self.masses for row in (m.log_odds, *m.error)}
        mass_sizes |= {len(mass.error) for mass in self.masses}
        if len(sizes) > 1 or len(sd_sizes) > 1 or mass_sizes - {2 + shifts}:
            raise ValueError("its coefficients do not match its terms")
        for low, high in (self.bounds, (self.transform.origin, self.transform.end)):
            if low is not None and high is not None and low >= high:
                raise ValueError("its bounds are out of order")
        if any(self.bounds[mass.upper] is None for mass in self.masses):
            raise ValueError("it has a mass at no bound")
        with np.errstate(all="ignore"):
            ages = np.linspace(self.min_weeks, self.max_weeks, 9)
            mean, sd, error = self.chart().at(ages)
            if not np.isfinite([mean, np.log(sd), (error**2).sum(axis=1)]).all():
                raise ValueError("its curves are not finite")
        return self

    @classmethod
    def of(cls, chart: Chart, measure: str, group: str, caution: str) -> StoredChart:
        content = asdict(
            chart,
            dict_factory=lambda items: {
                name: value.tolist() if isinstance(value, np.ndarray) else value
                for name, value in items
            },
        )
        return cls(measure=measure, group=group, caution=caution, **content)

    def chart(self) -> Chart:
        content = {field.name: getattr(self, field.name) for field in fields(Chart)}
        content["powers"] = tuple(self.powers)
        content["covariates"] = tuple(Covariate(**each.model_dump()) for each in self.covariates)
        content["masses"] = tuple(
            Mass(mass.upper, np.array(mass.log_odds), np.array(mass.error)) for mass in self.masses
        )
        content |= {name: np.array(v) for name, v in content.items() if isinstance(v, list)}
        content["transform"] = Transform(**self.transform.model_dump())
        return Chart(**content)


class Reference(_Stored):
    """`default_group` names the charts for a group that has none of its own. `settings` are the
    plan keys that defined the measures, if studykit computed them."""

    format: str = FORMAT
    format_version: int = 1
    simulated: bool = False
    settings: dict[str, Any] = Field(default_factory=dict)
    default_group: str | None = None
    charts: list[StoredChart] = Field(min_length=1)

    @model_validator(mode="after")
    def _unique(self) -> Self:
        if len({(chart.measure, chart.group) for chart in self.charts}) < len(self.charts):
            raise ValueError("a measure has two charts for one group")
        return self

    @classmethod
    def of(cls, charts: list[StoredChart], default_group: str | None) -> Reference:
        version = max(chart.version for chart in charts)
        return cls(format_version=version, charts=charts, default_group=default_group)

    def content(self) -> dict[str, Any]:
        """For JSON. A chart has only the keys that it uses."""
        charts = [chart.model_dump(mode="json", exclude_defaults=True) for chart in self.charts]
        return self.model_dump(exclude={"charts"}) | {"charts": charts}

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(chart.measure for chart in self.charts))


def parse_reference(content: object, source: str = "The reference") -> Reference:
    """Check parsed JSON."""
    if not isinstance(content, Mapping) or content.get("format") != FORMAT:
        raise InputError(f"{source} is not a reference.json that studykit wrote.")
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise InputError(f"{source} is damaged: it has no valid format_version.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version}, which is newer than this studykit can read "
            f"(up to {FORMAT_VERSION}). Install a newer studykit."
        )
    try:
        return Reference.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "charts"
        cause = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{source} is damaged at {place}: {cause}. Get a fresh copy.") from None
