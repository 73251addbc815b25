"""What each row asks of its recording's file."""

from __future__ import annotations

import os
import re
from itertools import pairwise
from pathlib import Path
from typing import get_args

from studykit.readers.channel_lists import DATE_LIKE
from studykit.readers.cohort.headers import squashed
from studykit.readers.cohort.identity import note_repeats, repeats
from studykit.readers.cohort.sheet import Sheet
from studykit.readers.paths import Locator
from studykit.readers.recording import Kind, Request
from studykit.readers.selection import NO_CHANNELS
from studykit.readers.sheets.numbers import parse_column
from studykit.readers.spans import clock_seconds, spans_of

COLUMNS = (
    *("file", "kind", "fs_hz", "channels", "maternal_channels"),
    *("start_s", "end_s", "bad_spans"),
)
_KINDS: dict[Kind, str] = {
    "fmcg": r"(f|fo?etal)?mcg",
    "fecg": r"(f|a|nif|fo?etal|abdominal)e[ck]g|abdominal",
    "ecg": r"(neonatal)?e[ck]g",
    "rr": r"(rri?|nn|ibi)(intervals?)?|intervals",
    "beats": r"beats?|beat(times|table)|r?peaks|annotations?",
    "fhr": r"fhr|ctg|cardiotoco\w*|(fo?etal)?(hr|heartrate)(trace|trend)?",
}


def read_requests(sheet: Sheet, folder: Path, reasons: list[str | None]) -> list[Request | None]:
    """None for a row that names no file."""
    locator = Locator(folder)
    located = sheet.parsed("file", locator.locate)
    if moved := [at for at, found in enumerate(located) if found and found[1]]:
        sheet.note(
            "the path is another computer's, and the file was found beside the cohort.", moved
        )
    rates, starts, ends = (_numbers(sheet, name) for name in ("fs_hz", "start_s", "end_s"))
    for at, (fs_hz, start_s, end_s) in enumerate(zip(rates, starts, ends, strict=True)):
        if fs_hz is not None and fs_hz <= 0:
            sheet.refuse_cell("fs_hz", at, "it must be above 0.")
        if start_s is not None and start_s < 0:
            sheet.refuse_cell("start_s", at, "it must be 0 or more.")
        if end_s is not None and end_s <= (start_s or 0):
            sheet.refuse_cell("end_s", at, f"it must be above {start_s or 0:g}.")
    maternal = sheet.parsed("maternal_channels", _channels)
    for at, cell in enumerate(sheet.cells.get("maternal_channels", ())):
        if cell.lower() == NO_CHANNELS:
            maternal[at] = NO_CHANNELS
    rows = zip(
        located,
        sheet.parsed("kind", _kind),
        rates,
        sheet.parsed("channels", _channels),
        maternal,
        starts,
        ends,
        sheet.parsed("bad_spans", spans_of),
        strict=True,
    )
    requests = [
        Request(found[0], kind, fs_hz, channels, mother, start_s, end_s, spans or ())
        if found
        else None
        for found, kind, fs_hz, channels, mother, start_s, end_s, spans in rows
    ]
    _note_shared_files(
        sheet, [None if why else r for r, why in zip(requests, reasons, strict=True)]
    )
    return requests


def _kind(cell: str) -> Kind:
    for kind, spellings in _KINDS.items():
        if re.fullmatch(spellings, squashed(cell)):
            return kind
    raise ValueError(f"it must be one of {', '.join(get_args(Kind))}.")


def _channels(cell: str) -> str:
    if DATE_LIKE.match(cell):
        raise ValueError(
            "that is a date: a spreadsheet turns a range such as 1-7 into one. Format the column"
            " as text, or write 1 to 7."
        )
    return re.sub(r"^(\d+)\.0+$", r"\1", cell)


def _numbers(sheet: Sheet, name: str) -> list[float | None]:
    cells = sheet.filled(name)
    numbers = parse_column(cells, sheet.mark)
    values = [None if value != value else value for value in numbers.values.tolist()]
    if numbers.unsettled is not None:
        sheet.refuse_unsettled(name, numbers.unsettled)
    for at, word in numbers.words.items():
        text = re.sub(r"\s*(hz|s)$", "", word, flags=re.IGNORECASE)
        # A spreadsheet saves 1:30 as 01:30:00, so a clock time could be 60 times too long.
        if re.fullmatch(r"\d+([.,]\d{1,2})?", text):
            values[at] = clock_seconds(text)
        else:
            sheet.refuse_cell(
                name, at, f"it must be a number of {'Hz' if 'hz' in name else 'seconds'}."
            )
    return values


def _note_shared_files(sheet: Sheet, requests: list[Request | None]) -> None:
    """Other channels or another stretch of a file are another recording."""
    folders: dict[str, str] = {}

    def identity(request: Request) -> tuple[str, str, str | None]:
        folder, name = os.path.split(request.path)
        if folder not in folders:
            folders[folder] = os.path.realpath(folder.replace("\0", ""))
        return folders[folder], name, request.channels

    shared = []
    for same in repeats(request and identity(request) for request in requests):
        stretches = sorted(
            (request.start_s or 0, request.end_s or float("inf"))
            for at in same
            if (request := requests[at])
        )
        if any(later[0] < earlier[1] for earlier, later in pairwise(stretches)):
            shared.append(same)
    note_repeats(sheet, shared, "the same file is listed twice, and is used twice")
