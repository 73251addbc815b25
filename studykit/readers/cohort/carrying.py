"""What a long table gives once for a subject, carried over to the subject's other rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from studykit.readers.cohort.age_headers import OF_THE_SUBJECT, OF_THE_VISIT, age_header
from studykit.readers.cohort.headers import (
    SYNONYMS,
    catalogued,
    is_bookkeeping,
    is_checkbox,
    names_a_visit,
    squashed,
    words_of,
)
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.sheets.numbers import MISSING_TEXT
from studykit.readers.wording import listed

_FOR_LIFE = re.compile(r"sex|gender|birth\w*|bw|apgar|delivery|ethnicity|race|twin|mother|maternal")
_REMARK = re.compile(r"notes?|comments?|remarks?|reason|status")
_TELLING_SUBJECTS = 2
_MOSTLY = 0.8  # of the subjects: the rest may have missed the first visit


def name_every_row(sheet: Sheet) -> None:
    """People type a subject once, and leave it blank on the rows of the later visits."""
    cells = sheet.cells.get("subject")
    if not cells or all(cells) or not cells[0]:
        return
    named = [cell for cell in cells if cell]
    followed = sum(bool(cell) and not after for cell, after in pairwise(cells))
    blanks = [at for at, cell in enumerate(cells) if not cell]
    unbroken = all(sheet.rows[at] == sheet.rows[at - 1] + 1 for at in blanks)
    usual = followed >= max(_TELLING_SUBJECTS, len(named) / 2)
    if len(set(named)) == len(named) and usual and unbroken:
        for at in blanks:
            cells[at] = cells[at - 1]
        sheet.note("the subject is blank, and is taken from the row above.", blanks)


def carry_over(sheet: Sheet, mapping: Mapping[str, str], measures: Collection[str]) -> None:
    """`measures` are those that the plan names. A measure is never copied."""
    if "subject" not in sheet.cells:
        return
    subjects = pd.factorize(np.array(sheet.cells["subject"], object))[0]
    if subjects.max() + 1 == len(subjects):
        return
    roles = {
        name: found.role if (found := age_header(header, mapping)) else ""
        for name, header in sheet.headers.items()
        if name in sheet.cells
    }
    timing = [name for name, role in roles.items() if role in (*OF_THE_VISIT, "ga", "count")]
    given = {name: _given(sheet, name) for name in sheet.cells}
    own = [
        name
        for name, header in sheet.headers.items()
        if name != "subject" and not names_a_visit(header)
        if is_checkbox(header) or not is_bookkeeping(header)
    ]
    lent = _share_within_events(sheet, subjects, [*timing, "group"], given)
    carried = []
    for name in own:
        if name in timing or name in measures or catalogued(name) or given[name].all():
            continue
        if name in SYNONYMS and name not in ("group", "exclude") and not roles[name]:
            continue
        # The ages' own checks find a subject with two dates of birth.
        plain = roles[name] in OF_THE_SUBJECT or _is_plainly_constant(
            sheet, name, given[name], subjects
        )
        if plain and spread(sheet, name, subjects):
            carried.append(name)
    if carried:
        sheet.constant |= set(carried)
        sheet.note(
            "given once for a subject, and carried over to the subject's other rows:"
            f" {listed(map(sheet.label, carried), 20)}."
        )
    of_visits = [name for name in own if name not in sheet.constant and name != "group"]
    of_visits = [name for name in of_visits if not is_checkbox(sheet.headers[name])]
    _drop_forms(sheet, subjects, {name: given[name] for name in of_visits}, timing, lent, carried)


def _given(sheet: Sheet, name: str) -> np.ndarray:
    blanks = {cell for cell in set(sheet.cells[name]) if cell.lower() in MISSING_TEXT}
    return np.array([cell not in blanks for cell in sheet.cells[name]])


def _is_plainly_constant(sheet: Sheet, name: str, given: np.ndarray, subjects: np.ndarray) -> bool:
    """By its name, or because most subjects have it on their first row and none has it twice."""
    if any(map(_FOR_LIFE.fullmatch, words_of(sheet.headers[name]))):
        cells = pd.Series(sheet.cells[name], dtype=object).where(given)
        return bool(cells.groupby(subjects).nunique().max() == 1)
    rows, times = np.bincount(subjects), np.bincount(subjects, given)
    telling = (rows > 1) & (times == 1)
    # A visit is often excluded alone. A subject is, if every subject's first row answers.
    needed = max(_TELLING_SUBJECTS, (_MOSTLY if name == "exclude" else 0.5) * (rows > 1).sum())
    if times.max() > 1 or telling.sum() < needed or _REMARK.fullmatch(squashed(name)):
        return False
    # In REDCap it may also be on the form that is filled in at discharge.
    ends = ("first", "last") if _redcap(sheet, "eventname") and name != "exclude" else ("first",)
    order, places = pd.Series(subjects), given & telling[subjects]
    return any((~order.duplicated(keep=end).to_numpy())[places].mean() >= _MOSTLY for end in ends)


def spread(sheet: Sheet, name: str, keys: np.ndarray) -> bool:
    """Fill the blanks of each key that has one value. False if there was none to fill."""
    cells, given = pd.Series(sheet.cells[name], dtype=object), _given(sheet, name)
    sets = cells.where(given).groupby(keys)
    filling = ~given & (sets.transform("nunique") == 1).to_numpy()
    if filling.any():
        sheet.cells[name] = cells.mask(filling, sets.transform("first")).to_list()
    return bool(filling.any())


def _redcap(sheet: Sheet, field: str) -> list[str] | None:
    names = (name for name in sheet.cells if squashed(name).removeprefix("redcap") == field)
    return sheet.cells.get(next(names, ""))


def _share_within_events(
    sheet: Sheet, subjects: np.ndarray, names: list[str], given: dict[str, np.ndarray]
) -> np.ndarray:
    """REDCap puts a repeating form on rows of its own, without its event's date.

    Returns the events' own rows that have such rows.
    """
    events, instances = _redcap(sheet, "eventname"), _redcap(sheet, "repeatinstance")
    if events is None or instances is None:
        return np.zeros(len(subjects), bool)
    keys = pd.DataFrame({"subject": subjects, "event": events}).groupby(["subject", "event"])
    visits, repeating = keys.ngroup().to_numpy(), np.array(instances, bool)
    shared = [
        name
        for name in names
        if name in given and not given[name][repeating].any() and spread(sheet, name, visits)
    ]
    if shared:
        sheet.note(f"carried over from each event to its repeating forms: {listed(shared)}.")
    return ~repeating & np.isin(visits, visits[repeating]) & bool(shared)


def _drop_forms(
    sheet: Sheet,
    subjects: np.ndarray,
    given: dict[str, np.ndarray],
    timing: list[str],
    lent: np.ndarray,
    carried: list[str],
) -> None:
    """A row that holds only what was carried over, or only another form's fields, is no visit."""

    def any_of(names: Collection[str]) -> np.ndarray:
        return np.logical_or.reduce([np.zeros(len(subjects), bool), *(given[n] for n in names)])

    files = "file" in given and given["file"].any()
    fields = [name for name in given if name not in (*timing, "exclude")]
    measured = any_of(["file"] if files else fields)
    timed = any_of([name for name in timing if name in given]) & ~lent
    forms = [
        cells for field in ("eventname", "repeatinstrument") if (cells := _redcap(sheet, field))
    ]
    if forms:
        kinds = pd.Series(measured).groupby([np.array(cells) for cells in forms])
        idle = ~kinds.transform("any").to_numpy() & (files | ~timed)
    else:
        idle = ~measured & ~timed & ~any_of(fields) & bool(carried)
    idle |= lent & ~measured
    # A subject with no visit yet keeps its row, and so is accounted for.
    idle &= np.isin(subjects, subjects[~idle]) | bool(forms)
    if idle.any() and not idle.all():
        if "exclude" in given and "exclude" not in carried and not given["exclude"][~idle].any():
            spread(sheet, "exclude", subjects)
        sheet.note("no visit, but a form about the subject.", np.flatnonzero(idle).tolist())
        sheet.keep_rows(np.flatnonzero(~idle).tolist())
