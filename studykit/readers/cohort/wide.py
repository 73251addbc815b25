"""A table with one row per subject and a set of columns for each visit, as one row per visit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from studykit.errors import InputError
from studykit.readers.cohort.age_headers import OF_THE_VISIT, age_header
from studykit.readers.cohort.headers import (
    WORD,
    catalogued,
    is_checkbox,
    meaning_of,
    measure_meant,
    squashed,
    subject_column,
    usual_group,
)
from studykit.readers.cohort.sheet import Table
from studykit.readers.sheets.numbers import is_missing, parse_column
from studykit.readers.wording import listed, quoted

_VISIT = re.compile(r"v|t|tp|s|visit|time|timepoint|scan|session|exam|wave|event|fu|rec|recording")
_PERIOD = re.compile(r"d|days?|dol|w|wks?|weeks?|m|mo|months?")
_OCCASION = re.compile(r"baseline|followup|discharge")
_MOST_TAG_WORDS = 4  # REDCap's visit_1_arm_1
_MOST_HEADER_CHARACTERS = 120
ONE_ROW = "Give one row per visit, or a column of ages for each visit, such as pma_v1 and pma_v2."


@dataclass(frozen=True)
class Split:
    """A header as what was measured and when. `tag` is the same however the visit is spelt."""

    stem: str
    tag: tuple[str, ...]
    label: str
    worded: bool


def lengthen(table: Table, mapping: Mapping[str, str], planned: Sequence[str]) -> Table:
    """A table is wide if what times a visit, or its file, comes with several tags."""
    asked = {squashed(name) for name in (*planned, *mapping.values())}
    timing = partial(_timing, mapping=mapping)
    splits = [
        [] if squashed(header) in asked or _is_whole(header, mapping) else list(_splits(header))
        for header in table.headers
    ]
    visits = _visits(table.headers, splits, mapping)
    plain = {timing(header) for at, header in enumerate(table.headers) if at not in _all(visits)}
    timed = {timing(split.stem) for columns in visits.values() for split in columns.values()}
    if len(visits) < 2 or "visit" in plain or (plain & timed) - {None, "ga"}:
        subject = subject_column(table.headers, mapping)
        subjects = [] if subject is None else table.columns[subject]
        if "file" not in plain and len(set(subjects)) == len(subjects):
            _refuse_untimed(table, splits, plain)
        return table
    stems: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
    names: dict[str, str] = {}
    for tag, columns in visits.items():
        for at, split in columns.items():
            if stems[squashed(split.stem)].setdefault(tag, at) != at:
                raise InputError(f"two columns hold {quoted(split.stem)} for one visit. {ONE_ROW}")
            names.setdefault(squashed(split.stem), split.stem)
    rows = [
        (row, tag)
        for row in range(len(table.rows))
        for tag, columns in visits.items()
        if any(not is_missing(table.columns[at][row]) for at in columns)
    ]
    kept = [at for at in range(len(table.headers)) if at not in _all(visits)]
    headers = [table.headers[at] for at in kept]
    headers = [f"subject's {h}" if squashed(h) in stems else h for h in headers]
    labels = {tag: next(iter(columns.values())).label for tag, columns in visits.items()}
    if () in labels:
        labels = {tag: str(number) for number, tag in enumerate(labels, 1)}
    grouped = all(map(usual_group, labels.values())) and not any(
        (meaning_of(header) or "_")[0] == "group" for header in headers
    )
    long = Table(
        [*headers, "group" if grouped else "visit" if "visit" not in headers else "visit_tag"],
        [[table.columns[at][row] for row, _ in rows] for at in kept],
        [table.rows[row] for row, _ in rows],
        table.notes,
        constant=set(range(len(kept))),
    )
    long.columns.append([labels[tag] for _, tag in rows])
    long.notes.append(
        f"each row holds up to {len(visits)} visits ({listed(labels.values())}), and is read as one"
        f" row per visit, with {listed(names.values())}."
    )
    for key, places in stems.items():
        cells = [table.columns[places[tag]][row] if tag in places else "" for row, tag in rows]
        long.columns.append(cells)
        long.headers.append(names[key] if key in asked else _with_unit(names[key], cells, long))
    if not rows:
        raise InputError("the columns of the visits are all empty.")
    return long


def _all(visits: Mapping[tuple[str, ...], dict[int, Split]]) -> set[int]:
    return {at for columns in visits.values() for at in columns}


def _timing(header: str, mapping: Mapping[str, str]) -> str | None:
    """How this column tells one visit from another, if it does."""
    if (found := age_header(header, mapping)) and found.role in (*OF_THE_VISIT, "ga"):
        return found.role
    if (meaning_of(header) or "_")[0] == "pma_weeks":
        return "ga"
    is_file = squashed(header) == squashed(mapping.get("file") or "file")
    return "file" if is_file or (meaning_of(header) or "_")[0] == "file" else None


def _is_whole(header: str, mapping: Mapping[str, str]) -> bool:
    return bool(meaning_of(header) or catalogued(header) or age_header(header, mapping))


def _splits(header: str) -> Iterator[Split]:
    """Each way to take a few words out of a header, the last words first."""
    if len(header) > _MOST_HEADER_CHARACTERS or is_checkbox(
        header
    ):  # a checkbox's choice is no visit
        return
    words = list(WORD.finditer(header))
    for end in range(len(words), 0, -1):
        for start in range(max(0, end - _MOST_TAG_WORDS), end):
            tag = tuple(word[0].casefold() for word in words[start:end])
            worded = len(tag) > 1 or not tag[0].isdecimal()
            if len(tag) == 2 and _VISIT.fullmatch(tag[0]) and tag[1].isdecimal():
                tag = tag[1:]
            before, after = header[: words[start].start()], header[words[end - 1].end() :]
            if before[-1:] in ("(", "[") and after[:1] in (")", "]"):
                before, after = before[:-1], after[1:]
            stem = (before.rstrip(" _.-:,") + after).strip(" _.-:,")
            if stem:
                label = header[words[start].start() : words[end - 1].end()]
                yield Split(stem, tuple(word.lstrip("0") or "0" for word in tag), label, worded)


def _visits(
    headers: list[str], splits: list[list[Split]], mapping: Mapping[str, str]
) -> dict[tuple[str, ...], dict[int, Split]]:
    """For each visit, its columns."""
    carriers = defaultdict(set)
    for at, options in enumerate(splits):
        for split in options:
            carriers[split.tag].add(at)
    tags: dict[tuple[str, ...], None] = {}
    for options in splits:
        timing = [split for split in options if _timing(split.stem, mapping)]
        best = max(timing, key=lambda s: (len(carriers[s.tag]), len(s.label)), default=None)
        if best and len(carriers[best.tag]) > 1:
            tags[best.tag] = None
    visits: dict[tuple[str, ...], dict[int, Split]] = {tag: {} for tag in tags}
    for at, options in enumerate(splits):
        if fitting := [split for split in options if split.tag in tags]:
            best = max(fitting, key=lambda split: (split.worded, len(split.tag)))
            visits[best.tag][at] = best
    # The first visit may have no tag, as when a program numbers repeated headers.
    untagged = {squashed(h): at for at, h in enumerate(headers) if at not in _all(visits)}
    second = {squashed(split.stem) for split in next(iter(visits.values()), {}).values()}
    twins = [at for key, at in untagged.items() if key in second]
    if len(twins) > max(1, len(second) / 2) and any(_timing(headers[at], mapping) for at in twins):
        first = {at: Split(headers[at], (), "", True) for at in twins}
        visits = {(): first} | visits
    counts: dict[str, int] = defaultdict(int)
    for columns in visits.values():
        for split in columns.values():
            counts[squashed(split.stem)] += 1
    # apgar_1 beside apgar_5 is no column of the first visit.
    visits = {
        tag: {at: s for at, s in columns.items() if s.worded or counts[squashed(s.stem)] > 1}
        for tag, columns in visits.items()
    }
    repeated = [
        _timing(split.stem, mapping)
        for columns in visits.values()
        for split in columns.values()
        if counts[squashed(split.stem)] > 1
    ]
    timed, measured = set(repeated) - {None, "file"}, {None, "file"} & set(repeated)
    return {tag: columns for tag, columns in visits.items() if columns and timed and measured}


def _refuse_untimed(table: Table, splits: list[list[Split]], plain: set[str | None]) -> None:
    """Columns of several visits with one age for them all would each be modelled at that age."""
    sets = defaultdict(list)
    for header, options in zip(table.headers, splits, strict=True):
        for split in options:
            words = [word for word in split.tag if not word.isdecimal()]
            counted = len(split.tag) - len(words) == 1 and all(map(_PERIOD.fullmatch, words))
            file = (meaning_of(split.stem) or "_")[0] == "file"
            known = file or measure_meant(split.stem)
            if (counted and (split.worded or known)) or _OCCASION.fullmatch("".join(split.tag)):
                sets[squashed(split.stem)].append(header)
                break
    if same := next((headers for headers in sets.values() if len(headers) > 1), None):
        found = f"the columns {listed(map(quoted, same), 4)} look like visits"
        if plain & {*OF_THE_VISIT} or any(map(measure_meant, table.headers)):
            table.notes.append(f"{found}, but each is taken at its row's one age. {ONE_ROW}")
        else:
            raise InputError(
                f"{found}, and nothing gives the age at each. {ONE_ROW} If they are of one visit,"
                " name them as measures in the plan."
            )


def _with_unit(stem: str, cells: list[str], table: Table) -> str:
    """Wide tables keep their headers short, and often drop the unit."""
    name = measure_meant(stem)
    if not name or catalogued(stem) or name in table.headers:
        return stem
    values = parse_column(cells, None).values
    if not np.isfinite(values).any() or np.nanmedian(values) < 1:  # seconds, or a fraction
        return stem
    table.notes.append(f"{quoted(stem)} is taken as {name}.")
    return name
