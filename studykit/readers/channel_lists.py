"""Lists of channels: names, numbers from 1, ranges and patterns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from studykit.errors import RecordingError
from studykit.readers.sheets.grid import key_of
from studykit.readers.wording import listed, quoted

_NUMBERS = re.compile(r"(\d{1,9})(?:\.0+)?(?:\s*(?:[-–—:]|to|\.\.)\s*(\d{1,9}))?", re.ASCII)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# What a spreadsheet makes of 1-7.
DATE_LIKE = re.compile(
    rf"\d{{4}}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{{2,4}}$|\d\d?[-. ]+{_MONTH}$|{_MONTH}-\d\d$",
    re.IGNORECASE,
)


def select_channels(text: str, names: Sequence[str], column: str = "channels") -> list[int]:
    """The positions that the list names, each once, in the file's order."""
    chosen: set[int] = set()
    try:
        whole = _named(text.strip(), names)
        for item in [] if whole else filter(None, map(str.strip, re.split(r"[,;|\n]", text))):
            found = _item(item, names)
            if not found and " " in item:
                parts = [_item(part, names) for part in item.split()]
                found = [at for part in parts for at in part] if all(parts) else []
            if not found:
                raise ValueError(f"no channel matches {quoted(item)}")
            chosen.update(found)
        if not (whole or chosen):
            raise ValueError("that names no channel")
    except ValueError as error:
        raise RecordingError(
            f"{column} is {quoted(text)}, but {error}. The file has {listed(names, 12)}."
        ) from None
    return sorted(whole or chosen)


def _item(item: str, names: Sequence[str]) -> list[int]:
    item = item.strip("\"'")
    if found := _named(item, names):
        return found
    if numbers := _NUMBERS.fullmatch(item):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        if not 1 <= first <= last <= len(names):
            raise ValueError(f"the numbers must rise from 1 to at most {len(names)}")
        return list(range(first - 1, last))
    # Not fnmatch: square brackets are part of many labels.
    pieces = (re.escape(piece).replace(r"\?", ".") for piece in re.split(r"\*+", item))
    pattern = re.compile(".*".join(pieces), re.IGNORECASE)
    return [at for at, name in enumerate(names) if pattern.fullmatch(name)]


def _named(item: str, names: Sequence[str]) -> list[int]:
    """The one channel of this name: as typed, in another case or spacing, or without a suffix."""
    found = [at for at, name in enumerate(names) if name == item]
    if not found and re.search(r"[^\W\d]", item) and not re.search(r"[*?,;|]", item):
        for spelling in (str, lambda name: re.sub(r"-\d+$|\s*[(\[].*[)\]]$", "", name)):
            found = found or [
                at for at, name in enumerate(names) if key_of(spelling(name)) == key_of(item)
            ]
    if len(found) > 1:
        numbers = listed(at + 1 for at in found)
        raise ValueError(f"channels {numbers} all have the name {quoted(item)}; give numbers")
    if found and item.isdecimal() and int(item) != found[0] + 1 and 0 < int(item) <= len(names):
        raise ValueError(f"{item} is both a number and the name of channel {found[0] + 1}")
    return found
