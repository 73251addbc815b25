"""A results folder, read back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from studykit.errors import InputError
from studykit.measures import describe
from studykit.plan import Plan, plan_from_mapping, sections
from studykit.settings.reports import ReportSettings
from studykit.study.charts.reference import Reference, StoredChart, parse_reference
from studykit.study.columns import tabulate
from studykit.tables import read_table

FORMAT, NEWEST_FORMAT_VERSION = "studykit-results", 1
UNGROUPED = "all"
SINGLE_BEAT_SHARE = 0.8  # of the recordings with an averaged-beat value, for single beats to lead
FEW_MEASURES = 12  # as many panels as fill a page, so all of them can lead
FEWEST_MAIN = 4  # a heart rate trace gives few of the usual ones, so others fill up
# Labels that a reader would otherwise take for numbers, such as a group or a site coded 01.
LABELS = (
    *("baseline_group", "chart_group", "variable", "level", "first", "second", "age_bin"),
    *("caution", "conditional_reason", "mixed_reason", "correlation", "equation", "form"),
    *("kind", "method", "arrhythmia", "case_group", "covariates"),
)


def read_run(folder: Path) -> dict[str, Any]:
    path = folder / "run.json"
    try:
        run = json.loads(path.read_bytes())
        ours, version = run["format"] == FORMAT, int(run["format_version"])
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Name the results folder of a finished "
            "`studykit analyze` or `studykit process`."
        ) from error
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise InputError(f"{path} is damaged, or studykit did not write it.")
    if version > NEWEST_FORMAT_VERSION:
        raise InputError(
            f"{folder} has results of format version {version}, but this studykit reads up to "
            f"version {NEWEST_FORMAT_VERSION}. Upgrade studykit."
        )
    return run


class ResultsFolder:
    """Each table is read once, when first asked for. `look` replaces the run's `[reports]`."""

    def __init__(self, path: Path, look: ReportSettings) -> None:
        self.path = path
        self.look = look
        self.run = read_run(path)
        self._tables: dict[str, pd.DataFrame] = {}

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.csv").is_file()

    def table(self, name: str, **equal: object) -> pd.DataFrame:
        """The rows of NAME.csv whose columns hold the given values."""
        if name not in self._tables:
            self._tables[name] = read_result(self.path / f"{name}.csv")
        return rows_with(self._tables[name], **equal)

    def optional(self, name: str) -> pd.DataFrame:
        """A table that an earlier release did not write, and that is then empty."""
        return self.table(name) if self.has(name) else tabulate(name, ())

    @cached_property
    def charts(self) -> dict[tuple[str, str], StoredChart]:
        """This run's charts in reference.json, by measure and group."""
        used = {*self.table("charts", status="ok")[["measure", "group"]].itertuples(index=False)}
        stored = self._reference.charts if self._reference else []
        return {(c.measure, c.group): c for c in stored if (c.measure, c.group) in used}

    @cached_property
    def charted(self) -> list[str]:
        """The main measures among those with a chart."""
        return self.leading(self.table("charts", status="ok")["measure"])

    @cached_property
    def given_reference(self) -> bool:
        return bool((self.table("charts")["source"] == "reference").any())

    @cached_property
    def simulated_charts(self) -> bool:
        if not self.given_reference:
            return self.run["simulated"]
        return self._reference is not None and self._reference.simulated

    @cached_property
    def _reference(self) -> Reference | None:
        path = self.path / "reference.json"
        return parse_reference(read_evidence(path), str(path)) if path.is_file() else None

    @cached_property
    def plan(self) -> Plan:
        """The plan that ran, less any keys that a later studykit has added."""
        ran = self.run["plan"]
        known = {
            name: {key: value for key, value in ran[name].items() if key in section.model_fields}
            for name, section in sections().items()
            if name in ran and name != "reports"
        }
        source = str(self.path / "run.json")
        return plan_from_mapping(known | {"measures": ran["measures"]}, source=source)

    @cached_property
    def analysed(self) -> pd.DataFrame:
        """The recordings that can enter models and charts."""
        return self.table("measures", status="ok").dropna(subset="pma_weeks")

    @cached_property
    def groups(self) -> list[str]:
        """The baseline group first."""
        modelled = self.table("baseline")["group"] if self.has("baseline") else []
        return list(dict.fromkeys([*modelled, *self.table("measures")["group"].dropna()]))

    def leading(self, names: Iterable[str]) -> list[str]:
        """The main measures among these."""
        offered = list(dict.fromkeys(names))
        if chosen := [name for name in self.look.main_measures or () if name in offered]:
            return chosen
        if len(offered) <= FEW_MEASURES:
            return offered
        usual = [name for name in offered if self._is_main(name, offered)]
        own = [name for name in offered if describe(name).family == "other"]
        main = [*usual, *own][:FEW_MEASURES]
        return main if len(main) >= FEWEST_MAIN else [*dict.fromkeys(main + offered)][:FEW_MEASURES]

    def _is_main(self, name: str, offered: list[str]) -> bool:
        """A main interval comes from the averaged beat if any group has far more of those.

        In abdominal ECG single beats seldom show P or T. One choice serves the whole report.
        """
        single = name.replace("_avg_ms", "_ms")
        averaged = single.removesuffix("_ms") + "_avg_ms"
        if not describe(single).main or not {single, averaged} <= set(offered):
            return describe(single).main
        rows = self.table("measures", status="ok").reindex(columns=["group", single, averaged])
        counts = rows.groupby("group", dropna=False).count()
        scarce = (counts[single] < SINGLE_BEAT_SHARE * counts[averaged]).any()
        return name == (averaged if scarce else single)

    def recording_file(self, recording: str, folder: str, suffix: str) -> Path | None:
        stem = self.run["files"]["recordings"].get(recording)
        if stem is None or Path(stem).name != stem:
            return None
        path = self.path / folder / f"{stem}{suffix}"
        return path if path.is_file() else None


def read_result(path: Path, text: Iterable[str] = ()) -> pd.DataFrame:
    try:
        return read_table(path, text=(*LABELS, *text))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not the table it was"
        raise InputError(f"Cannot read {path}: {cause}. Run the analysis again.") from error


def read_evidence(path: Path | None) -> Mapping[str, Any]:
    if path is None:
        return {}
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the analysis again.") from error


def rows_with(table: pd.DataFrame, **equal: object) -> pd.DataFrame:
    for column, value in equal.items():
        table = table[table[column].to_numpy() == value]
    return table


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.to_dict("records")


def text_of(row: Mapping[str, Any], column: str) -> str:
    """A cell that may be blank, or whose column may be absent."""
    cell = row.get(column)
    return cell if isinstance(cell, str) else ""


def value_of(row: Mapping[str, Any], column: str) -> float:
    cell = row.get(column)
    return float(cell) if isinstance(cell, int | float) else float("nan")


def read_beats(path: Path | None) -> pd.DataFrame:
    """Only the columns that are drawn, since a day's recording has 200,000 rows."""
    columns = {"time_s": float, "rr_ms": float, "flag": str}
    if path is None:
        return pd.DataFrame(columns=list(columns)).astype(columns)
    try:
        return pd.read_csv(path, usecols=list(columns), dtype=columns)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the analysis again.") from error
