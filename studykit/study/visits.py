"""A user's data frame, checked and put in the one order in which everything is computed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Floats, Ints, Strings
from studykit.errors import InputError
from studykit.plan import suggestion

# The shape of the built-in `map`, which a caller may replace with a parallel one.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

NO_GROUP = "all"
USUAL_BASELINE = "fetal"
UNUSABLE = ("excluded", "failed")


@dataclass(frozen=True, eq=False)
class Visits:
    """Recordings sorted by subject, group and age. `person` and `arm` number subjects and groups,
    the baseline group being 0."""

    recording: Strings
    subject: Strings
    age: Floats
    person: Ints
    arm: Ints
    usable: Bools
    groups: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, rows: Bools | Ints) -> Visits:
        return Visits(
            self.recording[rows],
            self.subject[rows],
            self.age[rows],
            self.person[rows],
            self.arm[rows],
            self.usable[rows],
            self.groups,
        )

    @property
    def subjects(self) -> int:
        return len(run_starts(self.person))

    @property
    def identity(self) -> dict[str, Any]:
        group = np.array(self.groups, object)[self.arm]
        names = {"recording": self.recording, "subject": self.subject, "group": group}
        return names | {"pma_weeks": self.age}


def arrange(table: pd.DataFrame, baseline: str | None = None) -> tuple[pd.DataFrame, Visits]:
    """The sorted table and its visits. Without a `recording` column the index names the rows."""
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f'The table has two columns named "{twice}".')
    require_columns(table, ["subject"])
    require_numbers(table, ["pma_weeks"])
    given = {"recording": table.index, "group": NO_GROUP}
    table = table.assign(**{name: fill for name, fill in given.items() if name not in table})
    table = table.reset_index(drop=True)
    for name in ("recording", "subject", "group"):
        table[name] = pd.Series(labels(table[name]), dtype="str")
        if blanks := table[name].isna().sum():
            raise InputError(f"{name} is blank in {count(blanks, 'row')}. Every row needs one.")
    table["pma_weeks"] = numbers(table["pma_weeks"])
    groups = _baseline_first(list(table["group"].unique()), baseline)
    table = table.sort_values(["subject", "group", "pma_weeks", "recording"], ignore_index=True)
    usable = table["pma_weeks"].notna()
    if "status" in table:
        usable &= ~table["status"].isin(UNUSABLE)
    return table, Visits(
        recording=table["recording"].to_numpy(object),
        subject=table["subject"].to_numpy(object),
        age=table["pma_weeks"].to_numpy(float),
        person=pd.factorize(table["subject"])[0],
        arm=pd.Index(groups, dtype="str").get_indexer(table["group"]),
        usable=usable.to_numpy(bool),
        groups=groups,
    )


def _baseline_first(met: list[str], baseline: str | None) -> tuple[str, ...]:
    if baseline is not None and baseline not in met:
        raise InputError(
            f'models.baseline_group is "{baseline}", but the groups are {", ".join(sorted(met))}.'
        )
    first = baseline or (USUAL_BASELINE if USUAL_BASELINE in met else next(iter(met), None))
    return tuple(sorted(met, key=lambda group: (group != first, group)))


def require_columns(table: pd.DataFrame, names: Iterable[str], key: str = "") -> None:
    """Refuse names that are not columns. `key` is the setting that gave them."""
    known = [str(column) for column in table.columns]
    source = f", which {key} names" if key else ""
    if absent := [name for name in names if name not in table]:
        raise InputError(
            *(f'The table has no column "{n}"{source}.{suggestion(n, known)}' for n in absent)
        )


def require_numbers(table: pd.DataFrame, names: Sequence[str]) -> None:
    require_columns(table, names)
    for name in names:
        column = table[name]
        if is_numeric(column):
            continue
        wrong = column.dropna()
        if column.dtype.kind not in "mM":
            wrong = wrong[pd.to_numeric(wrong.astype(object), errors="coerce").isna()]
        if len(wrong):
            raise InputError(f'{name} must hold numbers, but it holds "{wrong.iloc[0]}".')


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def numbers(column: pd.Series) -> Floats:
    """NaN for what is blank or infinite."""
    values = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def label(value: object) -> str:
    """A value as text; 2.0 is "2", since a blank cell turns a column of codes into floats."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(value).removesuffix(".0") if whole else str(value)


def labels(column: pd.Series) -> Strings:
    """None for what is blank."""
    codes, levels = pd.factorize(column)
    return np.array([*(label(level) or None for level in levels), None], object)[codes]


def holds(column: pd.Series, wanted: Iterable[object]) -> Bools:
    """The rows that hold one of the values, whatever their case."""
    keys = {label(value).casefold() for value in wanted}
    return np.array([cell is not None and cell.casefold() in keys for cell in labels(column)], bool)


def require_values(table: pd.DataFrame, column: str, wanted: Iterable[object], key: str) -> None:
    """Refuse a selection that matches no row: it is most likely misspelt."""
    require_columns(table, [column], key)
    if not holds(table[column], wanted).any():
        present = sorted(filter(None, set(labels(table[column]))))
        shown = ", ".join(present[:10]) + (", ..." if present[10:] else "") or "only blanks"
        asked = " or ".join(f'"{label(value)}"' for value in wanted) or "nothing"
        raise InputError(f"{key} asks for {asked} in {column}, but that column holds {shown}.")


def run_starts(codes: Ints) -> Ints:
    """Where each run of equal codes begins."""
    return np.flatnonzero(np.diff(codes, prepend=-1))


def run_means(values: Floats, codes: Ints) -> Floats:
    starts = run_starts(codes)
    sums = np.add.reduceat(values, starts)
    return (sums.T / np.diff(starts, append=len(codes))).T


def run_numbers(codes: Ints) -> Ints:
    """The number of each row's run, from 0."""
    return np.cumsum(np.diff(codes, prepend=-1) != 0) - 1


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
