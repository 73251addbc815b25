"""What a chart is fitted to, and how."""

from __future__ import annotations

from dataclasses import dataclass

from studykit.arrays import Bools, Floats, Ints
from studykit.settings.charts import Limits
from studykit.study.charts.covariates import Covariate
from studykit.study.visits import Visits, run_starts


@dataclass(frozen=True, eq=False)
class Sample:
    """One measure's values `y`, sorted by person, group and age. `chain` numbers each person's
    visits in one group, and `shifts` (rows, terms) are the covariates' terms."""

    person: Ints
    chain: Ints
    age: Floats
    y: Floats
    shifts: Floats

    @classmethod
    def of(cls, visits: Visits, y: Floats, shifts: Floats) -> Sample:
        chain = visits.person * len(visits.groups) + visits.arm
        return cls(person=visits.person, chain=chain, age=visits.age, y=y, shifts=shifts)

    def __getitem__(self, rows: Bools) -> Sample:
        return Sample(**{name: column[rows] for name, column in vars(self).items()})

    @property
    def subjects(self) -> int:
        return len(run_starts(self.person))


@dataclass(frozen=True)
class Recipe:
    log: bool
    outlier_z: float
    bounds: Limits
    covariates: tuple[Covariate, ...]
