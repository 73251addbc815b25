"""The user's own columns: which hold numbers, and which of those are measures."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.measures import MEASURES, QUALITY
from studykit.plan import Plan
from studykit.readers.cohort.age_headers import mentions_age
from studykit.readers.cohort.headers import SYNONYMS, is_bookkeeping, is_checkbox, meaning_of
from studykit.readers.cohort.identity import note_near_twins
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.sheets.grid import key_of
from studykit.readers.sheets.numbers import MISSING_TEXT, Numbers, parse_column
from studykit.readers.wording import quoted

_COUNTED = r"(visit|session|scan|exam|study|run|trial|time_?point|wave|event|repeat|instance)"
_NOT_MEASURES = {
    "a row number": r"|x|n|no|nr|num|number|obs|idx|index|row|line"
    r"|(row|line|serial|s)_?(no|nr|num|number|id|names?)|unnamed_\d+|level_0",
    "a visit": rf"{_COUNTED}(_?(no|nr|num|number|n|id|index))?",
    "a date or time": r"(.*_)?(date|datetime|timestamp|dob)(_.*)?"
    r"|time|year|month|(study_|visit_)?(day|week)",
    "an identifier": r"(.*_)?(id|mrn|code|no|nr)|zip|postcode|phone",
    "a label": r"sex|gender|site|cent(er|re)|hospital|device|operator|batch|arm|twin",
}
_MIN_ROWS_TO_COUNT = 6  # fewer whole numbers may run 1, 2, 3 by chance
_MAX_WORDS_NAMED = 20


@dataclass(frozen=True)
class Uses:
    """The columns that the plan speaks of."""

    measures: tuple[str, ...]
    covariates: tuple[str, ...]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, plan: Plan) -> Uses:
        models, charts, outcomes = plan.models, plan.charts, plan.outcomes
        parts = (plan, models, charts, plan.agreement, outcomes)
        covariates = [*models.covariates, *models.describe, *charts.covariates]
        covariates += outcomes.covariates or ()
        labels = [*models.categorical, *charts.categorical, *outcomes.categorical]
        labels += filter(None, (*charts.reference_rows, plan.agreement.column))
        labels += filter(None, (models.cluster, models.by))
        if outcomes.column:
            (covariates if outcomes.event is None else labels).append(outcomes.column)
        measures = (name for part in parts for name in part.measures or ())
        return cls(tuple(measures), tuple(covariates), tuple(labels))

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.measures, *self.covariates, *self.labels)


@dataclass(frozen=True)
class Column:
    """`remark` says what the column is, where it is not a measure."""

    values: pd.Series
    is_measure: bool
    remark: str = ""


def read_column(sheet: Sheet, name: str, uses: Uses, *, ready: bool) -> Column:
    """`ready` is true for a table of ready measures."""
    cells = _with_percent_settled(sheet, name)
    numbers = parse_column(cells, sheet.mark, missing=sheet.missing)
    count = int(np.isfinite(numbers.values).sum())
    wanted = name in uses.measures or (ready and name in MEASURES)
    aside = "" if wanted else _why_no_measure(sheet, name, numbers, uses)
    used = wanted or name in uses.covariates or (ready and not aside)
    if not wanted:
        mostly_words = count < len(numbers.words) or (count == len(numbers.words) > 1)
        padded = any(re.fullmatch(r"0\d+", cell) for cell in set(cells))
        too_long = bool((np.abs(numbers.values) > 2**53).any()) and bool(aside)
        stays_text = numbers.words and (name in uses.labels or not used)
        unfilled = not count and any(cell.lower() not in MISSING_TEXT for cell in set(cells))
        if mostly_words or padded or too_long or stays_text or unfilled:
            if count and numbers.words and not aside and not padded:
                _note_text(sheet, name, numbers, used)
            if name in uses.names:
                note_near_twins(sheet, name, cells)
            return Column(_as_text(cells, sheet.missing), False, "text")
    if numbers.unsettled is not None:
        if not used:
            return Column(_as_text(cells, sheet.missing), False, "text")
        sheet.refuse_unsettled(name, numbers.unsettled)
    if numbers.grouped and used:
        sheet.note(f"{sheet.label(name)} is read as having separators between thousands.")
    if wanted and numbers.words and not count:
        sheet.refuse_cell(name, min(numbers.words), "a measure must be a number.")
    else:
        _note_words(sheet, name, numbers, "It is taken as missing.")
    values = pd.Series(numbers.values)
    if (
        name in MEASURES
        and name.endswith("_pct")
        and count >= _MIN_ROWS_TO_COUNT
        and 0 < values.max() <= 1
    ):
        sheet.note(
            f"no value of {sheet.label(name)} passes 1%. If they are fractions, multiply by 100."
        )
    if not wanted and aside and count == len(cells) and (values % 1 == 0).all():
        values = values.astype("int64")
    if not wanted and not count:
        aside = "empty"
    return Column(values, ready and not aside, aside or ("" if ready else "numbers"))


def _why_no_measure(sheet: Sheet, name: str, numbers: Numbers, uses: Uses) -> str:
    if name in uses.covariates or name in uses.labels:
        return "named in the plan as a covariate or label"
    if name in QUALITY:
        return "a quality figure"
    header = sheet.headers[name]
    if is_bookkeeping(header):
        return "a checkbox" if is_checkbox(header) else "a form's event or status"
    key = key_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    if key not in ("x", "n"):  # these may name anything, so their values decide
        for what, pattern in _NOT_MEASURES.items():
            if re.fullmatch(pattern, key):
                return what if key else "a column with no header"
    if name in sheet.aside or mentions_age(header):
        return sheet.aside.get(name) or "an age or a date"
    if meaning := (name,) if name in SYNONYMS else meaning_of(header):
        return f"a form of {meaning[0]}"
    if name in sheet.constant or _never_changes(sheet, numbers.values):
        return "one value for each subject"
    values = np.sort(numbers.values)
    if len(values) >= _MIN_ROWS_TO_COUNT and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return "a row number"
    values = values[np.isfinite(values)]
    if len(values) >= _MIN_ROWS_TO_COUNT and np.isin(values, (0, 1)).all():
        return "yes or no"
    dates = (values >= 19_000_101) & (values < 21_000_000) & (values % 10_000 <= 1231)
    return "a date or time" if len(values) and (dates & (values % 1 == 0)).all() else ""


def _never_changes(sheet: Sheet, values: Floats) -> bool:
    """The same at each of a subject's visits, as a birth weight is, in enough subjects to tell."""
    subjects = sheet.cells.get("subject", ())
    seen: dict[str, float] = {}
    repeated = set()
    for subject, value in zip(subjects, values.tolist(), strict=False):
        if value == value:
            if subject in seen:
                repeated.add(subject)
            if seen.setdefault(subject, value) != value:
                return False
    return len(repeated) >= _MIN_ROWS_TO_COUNT and len(set(seen.values())) > 1


def _with_percent_settled(sheet: Sheet, name: str) -> list[str]:
    """Where only some cells are formatted as percent, the others may be percents or fractions."""
    cells = sheet.cells[name]
    marked = {cell: cell[:-1].strip() for cell in set(cells) if cell[-1:] == "%"}
    percents = parse_column(list(marked.values()), sheet.mark).values
    if not np.isfinite(percents).any():
        return cells
    plain = parse_column(["" if cell in marked else cell for cell in cells], sheet.mark).values
    if np.nanmedian(np.abs(percents)) > 1:
        for at in np.flatnonzero((plain > 0) & (plain <= 1)).tolist():
            sheet.refuse_cell(
                name, at, "other cells have a percent sign, so it may be a percent or a fraction."
            )
    if np.isfinite(plain).any() and np.nanmax(np.abs(plain)) <= 100:
        for at, cell in enumerate(cells):
            if cell in marked and abs(parse_column([marked[cell]], sheet.mark).values[0]) > 100:
                sheet.refuse_cell(name, at, "other cells have no percent sign. Check its format.")
    return [marked.get(cell, cell) for cell in cells]


def _as_text(cells: list[str], missing: Collection[str]) -> pd.Series:
    blanks = {
        cell for cell in set(cells) if cell.lower() in MISSING_TEXT or cell.lower() in missing
    }
    return pd.Series([None if cell in blanks else cell for cell in cells], dtype="str")


def _note_text(sheet: Sheet, name: str, numbers: Numbers, used: bool) -> None:
    count = int(np.isfinite(numbers.values).sum())
    if count > len(numbers.words):
        _note_words(sheet, name, numbers, "The column passes through as text.")
    elif used and 4 * count >= len(numbers.words):
        at, word = next(iter(numbers.words.items()))
        sheet.note(
            f"{sheet.label(name)} is {quoted(word)}. It has as many words as numbers, or more, so"
            " it passes through as text and is no measure.",
            [at],
        )


def _note_words(sheet: Sheet, name: str, numbers: Numbers, outcome: str) -> None:
    places: dict[str, list[int]] = {}
    for at, word in numbers.words.items():
        places.setdefault(word, []).append(at)
    for word, rows in list(places.items())[:_MAX_WORDS_NAMED]:
        sheet.note(f"{sheet.label(name)} is {quoted(word)}, which is not a number. {outcome}", rows)
    if rest := [at for rows in list(places.values())[_MAX_WORDS_NAMED:] for at in rows]:
        sheet.note(f"{sheet.label(name)} is not a number here either. {outcome}", rest)
