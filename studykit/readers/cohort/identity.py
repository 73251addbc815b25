"""Who each row is about: subject, group, exclusion, and the recording's name."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from studykit.arrays import Floats
from studykit.readers.cohort.headers import usual_group
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.sheets.numbers import MISSING_TEXT
from studykit.readers.wording import listed, quoted, rows_named

_NO = ("no", "n", "false", "f", "0", "0.0", "0,0", "include", "included", "unchecked", "keep")
_NO_WORDS = (*_NO, "nein", "non", "falsch", "faux", "not excluded", "no exclusion", "eligible")
_YES = ("yes", "y", "true", "t", "1", "1.0", "1,0", "x", "checked", "exclude", "excluded")
EXCLUDED = "excluded in the cohort table"
HIDDEN = "hidden in the cohort table"
REPEATED = "a copy of another row of the cohort table"


def read_subjects(sheet: Sheet) -> list[str]:
    if "subject" not in sheet.cells:
        sheet.refuse(
            f"there is no column subject. The header in row {sheet.header_row} has"
            f" {listed(map(quoted, sheet.headers.values()))}. Rename one, or in the plan set"
            ' [cohort] columns = { subject = "..." }.'
        )
        return [""] * len(sheet.rows)
    subjects = sheet.cells["subject"]
    for at, subject in enumerate(subjects):
        if not subject:
            sheet.refuse_cell("subject", at, "every row needs one.")
        elif re.fullmatch(r"\d[.,]\d+E\+\d\d", subject):
            sheet.refuse_cell("subject", at, "that is a long number that a spreadsheet cut short.")
    note_near_twins(sheet, "subject", subjects)
    return subjects


def note_near_twins(sheet: Sheet, name: str, cells: Iterable[str]) -> None:
    twins = [listed(map(quoted, same)) for same in _spellings(cells).values() if len(same) > 1]
    if twins:
        more = f", and {len(twins) - 1} more such" if len(twins) > 1 else ""
        sheet.note(
            f"in {name}, {twins[0]} differ only in case or spacing, and are kept apart{more}."
        )


def read_groups(sheet: Sheet) -> list[str]:
    cells = sheet.cells.get("group", [])
    if all(cell.lower() in MISSING_TEXT for cell in cells):
        return ["all"] * len(sheet.rows)
    for at, cell in enumerate(cells):
        if cell.lower() in MISSING_TEXT:
            sheet.refuse_cell("group", at, "the other rows have a group. Give it one.")
    counts = Counter(cells)
    labels: dict[str, str] = {}
    for key, spellings in _spellings(cells).items():
        label = usual_group(key)
        if label is None and len(spellings) > 1:
            sheet.note(f"the groups {listed(map(quoted, spellings))} are taken as one.")
        labels |= dict.fromkeys(spellings, label or max(spellings, key=counts.__getitem__))
    return [labels[cell] for cell in cells]


def says_yes_or_no(cell: str) -> bool:
    return cell.lower() in (*_YES, *_NO_WORDS)


def read_exclusions(sheet: Sheet) -> list[str | None]:
    """The reason to leave each row out. A copy of a row would count twice, so it is one."""
    cells = sheet.cells.get("exclude") or [""] * len(sheet.rows)
    kept = {*MISSING_TEXT, *sheet.missing, *_NO_WORDS, "-", "–", "none"}
    reasons = [
        None if cell.lower() in kept else EXCLUDED if cell.lower() in _YES else cell
        for cell in cells
    ]
    for at, row in enumerate(sheet.rows if sheet.hidden else ()):
        reasons[at] = reasons[at] or (HIDDEN if row in sheet.hidden else None)
    named = [column for name, column in sheet.cells.items() if sheet.headers[name]]
    copies = repeats(zip(*named, strict=True))
    for same in copies:
        for at in same[1:]:
            reasons[at] = reasons[at] or REPEATED
    note_repeats(sheet, copies, "duplicate rows, of which only the first is used")
    return reasons


def repeats(keys: Iterable[Hashable]) -> list[list[int]]:
    """The positions of each key that occurs more than once. None is no key."""
    places = defaultdict(list)
    for at, key in enumerate(keys):
        places[key].append(at)
    return [same for key, same in places.items() if len(same) > 1 and key is not None]


def note_repeats(sheet: Sheet, sets: Sequence[Sequence[int]], what: str) -> None:
    if sets:
        rows = (" = ".join(str(sheet.rows[at]) for at in same[:5]) for same in sets)
        sheet.note(f"{what}: rows {listed(rows)}.")


def name_recordings(
    sheet: Sheet,
    subjects: list[str],
    ages: Floats,
    reasons: list[str | None],
    rank: Callable[[int], list[str]],
) -> list[str]:
    """A row's name depends on its content alone. `rank` orders rows that would share a name."""
    given = [
        "" if reason == REPEATED else cell
        for cell, reason in zip(
            sheet.cells.get("recording") or [""] * len(ages), reasons, strict=True
        )
    ]
    for same in repeats(cell or None for cell in given):
        earlier = rows_named([sheet.rows[same[0]]])
        for at in same[1:]:
            sheet.refuse_cell("recording", at, f"{earlier} has that name. Give each its own.")
    days = np.rint(7 * np.nan_to_num(ages)).astype(int).tolist()
    stems = [
        None if name else f"{subject}_{day // 7}w{day % 7}d" if day else subject
        for name, subject, day in zip(given, subjects, days, strict=True)
    ]
    places = defaultdict(list)
    for at, stem in enumerate(stems):
        if stem is not None:
            places[stem].append(at)
    names, fixed = list(given), set(given)
    taken = fixed | set(places)
    for stem, same in sorted(places.items()):
        if len(same) == 1 and stem not in fixed:
            names[same[0]] = stem
            continue
        number = 1
        for at in sorted(same, key=lambda at: (reasons[at] == REPEATED, rank(at))):
            while f"{stem}_{number}" in taken:
                number += 1
            names[at] = f"{stem}_{number}"
            taken.add(names[at])
    return names


def _spellings(cells: Iterable[str]) -> dict[str, list[str]]:
    spellings = defaultdict(list)
    for cell in sorted(set(cells)):
        spellings[" ".join(cell.casefold().split())].append(cell)
    return spellings
