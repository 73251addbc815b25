"""What a stored value means: value labels, number formats, error cells and hidden rows."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from studykit.errors import InputError
from studykit.readers.cohort.age_headers import age_header
from studykit.readers.cohort.headers import catalogued, meaning_of, names_an_identifier, squashed
from studykit.readers.cohort.identity import says_yes_or_no
from studykit.readers.cohort.sheet import Sheet, Table
from studykit.readers.sheets.numbers import is_missing, is_number, parse_number
from studykit.readers.sheets.page import Formatting, column_letters
from studykit.readers.wording import listed, quoted, rows_named

_TEXT = ("subject", "recording", "group", "file", "kind", "channels", "maternal_channels")
_ERROR = re.compile(
    r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|WERT!|BEZUG!|ZAHL!|VALEUR!|NOM\?|NOMBRE!|#+)"
    r"|Err:\d{3}"
)
_NO_VALUE = re.compile(
    r"(?i)missing|unknown|refused|declined|n/a|don.?t know|unable|unread|artefact|artifact|fail"
    r"|lost|withdr|poor|no (data|signal|answer|record|result)|not (done|meas|rec|avail|appl|known)"
)
_SENTINEL = re.compile(r"-\d+|(9+[6-9]|8{2,}|7{2,})(\.9+)?|9")
_NUMBER_WORDS = ("zero|none|no|never", "one|once", "two|twice", "three", "four", "five", "six")


def apply_formatting(
    table: Table,
    formatting: Formatting,
    mapping: Mapping[str, str],
    planned: Sequence[str],
    numeric: Sequence[str],
) -> None:
    """`table` still has the file's columns. `numeric` are those that the plan takes as numbers."""
    if not (formatting.shown or formatting.labels or formatting.uncomputed):
        return
    given = {squashed(header): name for name, header in mapping.items()}
    labelled = {column for _, column in formatting.shown}
    for column, (header, cells) in enumerate(zip(table.headers, table.columns, strict=True)):
        name = given.get(squashed(header)) or (meaning_of(header) or (header,))[0]
        is_age = bool(age_header(header, mapping))
        is_number = name in numeric or bool(catalogued(name))
        is_label = name in _TEXT or (
            not is_number and (name in planned or names_an_identifier(header))
        )
        if column in labelled and (is_label or is_age):
            for at, row in enumerate(table.rows):
                shown = formatting.shown.get((row - 1, column), "")
                cells[at] = shown if shown and (is_label or "+" in shown) else cells[at]
        if labels := formatting.labels.get(column):
            if name == "exclude":
                meanings = {code: _exclusion(code, label) for code, label in labels.items()}
            elif name in _TEXT:
                distinct = name != "subject" or len(set(labels.values())) == len(labels)
                meanings = labels if distinct else {}
            else:
                meanings = _meanings(table, column, labels, is_age or is_number)
            cells[:] = [meanings.get(cell, cell) for cell in cells]
    rows = set(table.rows)
    if places := sorted(place for place in formatting.uncomputed if place[0] + 1 in rows):
        raise InputError(
            f"the formulas in {listed(f'{column_letters(at)}{row + 1}' for row, at in places)} were"
            " saved without their results. Open the file in a spreadsheet, and save it again."
        )


def _exclusion(code: str, label: str) -> str:
    """A label in words that are not known leaves it to the code."""
    return "no" if code == "0" and not says_yes_or_no(label) else label


def _meanings(table: Table, column: int, labels: dict[str, str], number: bool) -> dict[str, str]:
    """Labels on every value make a category. Labels on some only explain those values."""
    codes = set(table.columns[column]) - {""}
    used = {code: label for code, label in labels.items() if code in codes}
    blanks = {code for code, label in used.items() if _NO_VALUE.search(label)}
    if codes <= used.keys():
        real = {code: label for code, label in used.items() if code not in blanks}
        # Stata's encode numbers the distinct texts of a column, such as 28+4 or 31.5.
        encoded = any(map(_is_another_number, real, real.values())) and all(
            label[:1].isdecimal() and (number or is_number(label)) for label in real.values()
        )
        if encoded or not (number or _counts(real)):
            return used | {code: "" for code in blanks if is_missing(used[code])}
    else:
        others = [
            value for code in codes - used.keys() if (value := parse_number(code)) is not None
        ]
        for code in used if others else ():
            value = parse_number(code)
            outside = value is not None and not min(others) - 1 <= value <= max(others) + 1
            if _SENTINEL.fullmatch(code) and outside and _is_another_number(code, used[code]):
                blanks.add(code)
    for code in sorted(blanks):
        rows = (
            row for row, cell in zip(table.rows, table.columns[column], strict=True) if cell == code
        )
        table.notes.append(
            f"in {quoted(table.headers[column])}, {code} is labelled {quoted(used[code])}, and is"
            f" taken as missing: {rows_named(rows)}."
        )
    return dict.fromkeys(blanks, "")


def _is_another_number(code: str, label: str) -> bool:
    return not re.search(rf"(?<![\d.]){re.escape(code)}(?![\d.]|\+\d)", label)


def _counts(labels: dict[str, str]) -> bool:
    """Whether labels such as "none", "1 episode" and "two or more" only spell their codes."""
    rests = set()
    for code, label in labels.items():
        spelt = _NUMBER_WORDS[int(code)] if code in map(str, range(len(_NUMBER_WORDS))) else "$^"
        found = re.fullmatch(rf"(?i)[>≥= ]*({re.escape(code)}|{spelt})\b(.*)", label)
        if not found:
            return False
        rests.add(re.sub(r"or more|\+|s\b|\W", "", found[2].lower()))
    return len(rests - {""}) <= 1


def hidden_rows(table: Table, formatting: Formatting, choice: str) -> frozenset[int]:
    """The numbers of the rows to exclude. A filter may hide those that were dropped from the study,
    or those that someone last looked past."""
    hidden = [at for at in sorted(formatting.hidden_columns) if at < len(table.headers)]
    if headers := [quoted(table.headers[at]) for at in hidden if table.headers[at]]:
        table.notes.append(f"hidden columns are read like any other: {listed(headers)}.")
    rows = [row for row in table.rows if row - 1 in formatting.hidden_rows]
    if rows and choice == "refuse":
        raise InputError(
            f"the sheet has hidden or filtered rows ({listed(rows)}). Show or delete them, or set"
            ' hidden_rows under [cohort] in the plan to "use" or "exclude".'
        )
    return frozenset(rows if choice == "exclude" else ())


def blank_errors(sheet: Sheet) -> None:
    """A formula's error is a missing value, unless it hides whose row this is or if it counts."""
    for name, cells in sheet.cells.items():
        errors = {cell for cell in set(cells) if cell[:1] in ("#", "E") and _ERROR.fullmatch(cell)}
        if name in ("subject", "recording"):
            errors |= {"#N/A", "#NULL!"}.intersection(cells)
        for error in sorted(errors):
            places = [at for at, cell in enumerate(cells) if cell == error]
            if name in (*_TEXT, "exclude", "fs_hz", "start_s", "end_s", "bad_spans"):
                for at in places:
                    sheet.refuse_cell(name, at, "that is a spreadsheet's error.")
                continue
            sheet.note(
                f"{sheet.label(name)} is the error {quoted(error)}, and is taken as missing.",
                places,
            )
            for at in places:
                cells[at] = ""
