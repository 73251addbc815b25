"""From the cohort's file to its checked table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from studykit.errors import InputError
from studykit.measures import MEASURES, QUALITY, in_family
from studykit.plan import Plan
from studykit.readers.cohort import identity, requests
from studykit.readers.cohort.ages import read_ages
from studykit.readers.cohort.carrying import carry_over, name_every_row
from studykit.readers.cohort.layout import read_sheet
from studykit.readers.cohort.other_columns import Uses, read_column
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.recording import Request
from studykit.readers.wording import listed, quoted
from studykit.tables import unguard

MAX_PROBLEMS_SHOWN = 1000
_FIXED = ("recording", "subject", "group", "pma_weeks", "exclude")
_VERDICT = ("status", "reason")
_FINDINGS = ("notes", "method", "arrhythmia", *QUALITY, *MEASURES)
# Release 0.1 left these names to the user, so a column of numbers keeps its name and its meaning.
_YIELDING = in_family("patterns", "movement")


@dataclass(frozen=True)
class Reading:
    """How one column was understood. A fixed column has no `use` beyond its name."""

    header: str
    name: str
    use: str = ""


@dataclass(frozen=True, eq=False)
class Cohort:
    """`table` has the fixed columns and the user's others, in the file's order of rows.

    `requests` holds each named file by recording, and `measures` the columns of ready measures.
    The rest tells how the file was understood: its form, each column's header and use, and the
    number of each row.
    """

    table: pd.DataFrame
    requests: Mapping[str, Request]
    measures: tuple[str, ...]
    notes: tuple[str, ...]
    form: str = ""
    columns: tuple[Reading, ...] = ()
    rows: tuple[int, ...] = field(default=(), repr=False)


def read_cohort(path: str | Path, plan: Plan) -> Cohort:
    """Raises InputError with every problem, by row and column."""
    try:
        return _assemble(Path(path), plan)
    except MemoryError:
        pass  # raised outside, once what was read is freed
    raise InputError(
        f"{Path(path).name}: there is not enough memory to read this table. Leave out the columns"
        " that the study does not use, or use a machine with more."
    )


def _assemble(path: Path, plan: Plan) -> Cohort:
    uses = Uses.of(plan)
    sheet = read_sheet(path, plan, uses.names, uses.measures)
    ready = not any(sheet.filled("file"))
    written = ready and _take_verdicts(sheet)
    # Where studykit computed the measures, the user's own columns were none of them.
    computed = written and "n_beats" in sheet.cells
    name_every_row(sheet)
    if not written:
        carry_over(sheet, plan.cohort.columns, uses.measures)
    subjects, groups = identity.read_subjects(sheet), identity.read_groups(sheet)
    reasons = identity.read_exclusions(sheet)
    used = [reason is None for reason in reasons]
    conditions = [name for name in (plan.agreement.column, plan.models.by) if name]
    ages = read_ages(
        sheet, plan.cohort, subjects=subjects, groups=groups, used=used, labels=conditions
    )
    asked = [] if ready else requests.read_requests(sheet, path.parent, reasons)

    consumed = (*_FIXED, *(("file",) if ready else requests.COLUMNS))
    outputs = _VERDICT if ready else (*_VERDICT, *_FINDINGS)
    described = {name: Reading(sheet.headers.get(name, ""), name) for name in consumed}
    others, measures, set_aside = {}, [], []
    for name in (name for name in sheet.cells if name not in consumed):
        beside = computed and name not in (*MEASURES, *uses.measures)
        column = read_column(sheet, name, uses, ready=ready and not beside)
        if name in _YIELDING and not ready and column.values.dtype.kind in "fi":
            own = _kept_name(sheet, name, uses)
        else:
            own = _free_name(sheet, name, outputs)
        others[own] = column.values
        use = "a measure" if column.is_measure else column.remark
        described[name] = Reading(sheet.headers[name], own, use)
        if column.is_measure:
            measures.append(own)
        elif (
            ready and column.remark not in ("text", "empty") and name not in (*uses.names, *QUALITY)
        ):
            set_aside.append(f"{own} ({column.remark})")
    if set_aside:
        sheet.note(
            f"not modelled, unless the plan names them as measures: {listed(set_aside, 20)}."
        )
    if ready and not measures and not sheet.problems:
        sheet.refuse(
            "no row names a recording in a column file, and no column holds a measure. The header"
            f" has {listed(map(quoted, sheet.headers.values()), 20)}."
        )

    names = identity.name_recordings(
        sheet, subjects, ages, reasons, _ranking(groups, asked, others)
    )
    if sheet.problems:
        raise InputError(*_in_order(sheet))
    texts = {"recording": names, "subject": subjects, "group": groups}
    fixed = {name: pd.Series(cells, dtype="str") for name, cells in texts.items()}
    fixed |= {"pma_weeks": pd.Series(ages), "exclude": pd.Series(reasons, dtype="str")}
    return Cohort(
        pd.DataFrame(fixed | others),
        {name: request for name, request in zip(names, asked, strict=False) if request},
        tuple(measures),
        tuple(dict.fromkeys(sheet.notes)),
        f"{sheet.form}, header in row {sheet.header_row}",
        tuple(described[name] for name in sheet.cells),
        tuple(sheet.rows),
    )


def _free_name(sheet: Sheet, name: str, outputs: tuple[str, ...]) -> str:
    own = name
    while own in outputs or (own != name and own in sheet.cells):
        own = f"cohort_{own}"
    if own != name and name != "notes":
        sheet.note(f"studykit writes a column {name} of its own, so yours is named {own}.")
    return own


def _kept_name(sheet: Sheet, name: str, uses: Uses) -> str:
    own = name if name in uses.names else sheet.headers[name]
    if own == name:
        sheet.note(
            f"your column {sheet.label(name)} takes the place of studykit's measure of that name."
            " Rename it to have both."
        )
    return own


def _take_verdicts(sheet: Sheet) -> bool:
    """A measures.csv that studykit wrote: its text is guarded, and its verdicts still hold."""
    statuses = sheet.cells.get("status", [""])
    if "reason" not in sheet.cells or not set(statuses) <= {"ok", "excluded", "failed"}:
        return False
    for name, cells in list(sheet.cells.items()):
        guarded = {cell: str(unguard(cell)) for cell in set(cells) if cell[:1] == "'"}
        sheet.cells[name] = [guarded.get(cell, cell) for cell in cells] if guarded else cells
    added = sheet.cells.get("exclude") or [""] * len(statuses)
    rows = zip(sheet.cells.pop("status"), sheet.cells.pop("reason"), added, strict=True)
    sheet.cells["exclude"] = [own if status == "ok" else why or status for status, why, own in rows]
    sheet.headers.setdefault("exclude", "status")
    return True


def _ranking(
    groups: list[str], asked: list[Request | None], others: dict[str, pd.Series]
) -> Callable[[int], list[str]]:
    """What a row holds, in a form that ranks rows the same however the file was saved."""
    own = [others[name].to_numpy() for name in sorted(others) if not name.startswith("column_")]

    def content(at: int) -> list[str]:
        request = asked[at] if asked else None
        file = request and (request.path.name, f"{request.start_s or 0:015.3f}", request)
        return [str(file), groups[at], *(str(column[at]) for column in own)]

    return content


def _in_order(sheet: Sheet) -> list[str]:
    problems = [text for _, text in sorted(dict.fromkeys(sheet.problems), key=lambda p: p[0])]
    if (rest := len(problems) - MAX_PROBLEMS_SHOWN) > 0:
        return [*problems[:MAX_PROBLEMS_SHOWN], f"There are {rest:,} more problems."]
    return problems
