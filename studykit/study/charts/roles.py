"""Which rows form the reference, which are cases, and whose chart applies to whom."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Bools, Strings
from studykit.errors import InputError
from studykit.settings.charts import ChartSettings, Label
from studykit.study.charts.reference import Reference
from studykit.study.visits import NO_GROUP, Visits, holds, label, labels, require_values

HEALTHY = {
    "control",
    "controls",
    "ctrl",
    "normal",
    "normals",
    "healthy",
    "uncomplicated",
    "reference",
}
# Words that may stand beside those. Any other can turn the meaning, as in "poor control".
NEUTRAL = {
    *("group", "cohort", "subjects", "outcome", "pregnancy", "pregnancies"),
    *("fetus", "fetuses", "foetus", "foetuses", "infant", "infants", "neonates", "newborns"),
}
# Groups that differ in being born are never charted together unasked.
STAGES = re.compile(
    r"fo?et(al|us)|neonat|newborn|preterm|infant|(pre|post|ante)natal", re.IGNORECASE
)
MOST_KINDS = 6  # of cases; more values of a column are not diagnoses, and are taken together
THE_REST = "outside the reference"


@dataclass(frozen=True, eq=False)
class Roles:
    """`case_groups` names the cases that each row is one of, or is "" for a `chosen` one.
    `chart_groups` names for each group the one whose chart applies, which is `default_group`, if
    there is one, for a group with no chart of its own."""

    chosen: Bools
    case_groups: Strings
    chart_groups: tuple[str, ...]
    default_group: str | None


def means_healthy(group: str) -> bool:
    words = set(re.findall(r"[^\W_]+", group.casefold()))
    return bool(words & HEALTHY) and words <= HEALTHY | NEUTRAL


def reference_rows(table: pd.DataFrame, settings: ChartSettings) -> Bools:
    """The rows that the plan names."""
    chosen = np.ones(len(table), bool)
    for column, wanted in settings.reference_rows.items():
        require_values(table, column, _several(wanted), "charts.reference_rows")
        chosen &= holds(table[column], _several(wanted))
    if len(table) and not chosen.any():
        raise InputError("No row meets all the conditions of charts.reference_rows.")
    return chosen


def cohort_roles(table: pd.DataFrame, visits: Visits, settings: ChartSettings) -> Roles:
    group = table["group"].to_numpy(object)
    chosen = reference_rows(table, settings)
    healthy = [name for name in visits.groups if means_healthy(name)]
    if not settings.reference_rows and len(healthy) == 1:
        chosen = group == healthy[0]
    charted = list(dict.fromkeys(group[chosen]))
    default = None
    if len(charted) == 1:
        # One group as the reference means the others to be judged by it.
        meant = "group" in settings.reference_rows or charted in ([NO_GROUP], healthy)
        alike = len(visits.groups) > 1 and not any(map(STAGES.search, visits.groups))
        default = charted[0] if meant or alike else None
    cases = np.where(chosen, "", group)
    if (rest := ~chosen & np.isin(group, charted)).any():
        kinds = _kinds(table[rest], settings)
        cases[rest] = kinds if len(visits.groups) == 1 else group[rest] + ", " + kinds
    return Roles(chosen, cases, _chart_groups(visits, charted, default), default)


def given_roles(table: pd.DataFrame, visits: Visits, reference: Reference) -> Roles:
    """On a reference from elsewhere, every row is a case."""
    charted = list(dict.fromkeys(chart.group for chart in reference.charts))
    ungrouped = visits.groups == (NO_GROUP,) and len(charted) == 1
    default = charted[0] if ungrouped else reference.default_group
    chosen, cases = np.zeros(len(table), bool), table["group"].to_numpy(object)
    return Roles(chosen, cases, _chart_groups(visits, charted, default), default)


def population(group: str, settings: ChartSettings) -> str:
    """Whom a chart that was fitted under these settings describes."""
    conditions = " and ".join(
        f"{column} is {' or '.join(map(label, _several(wanted)))}"
        for column, wanted in settings.reference_rows.items()
        if column != "group"
    )
    if not conditions:
        return "the whole cohort" if group == NO_GROUP else f"the {group} group"
    return f"the {'' if group == NO_GROUP else f'{group} '}subjects whose {conditions}"


def is_selected(group: str, settings: ChartSettings) -> bool:
    """Whether the plan or its label marks this group's reference rows as the normal ones."""
    named = settings.reference_rows
    several_groups = set(named) == {"group"} and len(_several(named["group"])) > 1
    return means_healthy(group) or (bool(named) and not several_groups)


def _chart_groups(visits: Visits, charted: list[str], default: str | None) -> tuple[str, ...]:
    return tuple(name if name in charted else default or name for name in visits.groups)


def _kinds(rest: pd.DataFrame, settings: ChartSettings) -> Strings:
    """Each row by the first condition that it fails, such as `outcome = FGR`."""
    kinds = np.full(len(rest), "", object)
    for column, wanted in settings.reference_rows.items():
        fails = (kinds == "") & ~holds(rest[column], _several(wanted))
        kinds[fails] = [
            f"{column} = {text}" if text else f"{column} blank"
            for text in labels(rest[column])[fails]
        ]
    return kinds if len(set(kinds)) <= MOST_KINDS else np.full(len(rest), THE_REST, object)


def _several(wanted: Label | tuple[Label, ...]) -> tuple[Label, ...]:
    return wanted if isinstance(wanted, tuple) else (wanted,)
