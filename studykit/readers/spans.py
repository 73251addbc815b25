"""Times in seconds and lists of stretches, as people type them."""

from __future__ import annotations

import re

from studykit.errors import InputError
from studykit.readers.wording import quoted

_TIME = r"(?:\d+:){0,2}(?:\d+(?:[.,]\d+)?|\.\d+)"
_SPAN = re.compile(rf"({_TIME})\s*s?\s*(?:-|–|—|−|to|\.\.)\s*({_TIME})\s*s?")
_FORM = "Write seconds as start-end, with ; between stretches, such as 10-20;95-110."


def parse_spans(text: str) -> tuple[tuple[float, float], ...]:
    """Stretches in seconds, in order, with those that touch joined."""
    try:
        return spans_of(text)
    except ValueError as error:
        raise InputError(f"bad_spans is {quoted(text)}, but {error}") from None


def spans_of(text: str) -> tuple[tuple[float, float], ...]:
    """As `parse_spans`, raising a ValueError that ends the sentence "..., but"."""
    spans = []
    for part in filter(None, map(str.strip, re.split(r"[;|\n]|,\s+|,\s*$", text))):
        # A comma inside one stretch is a decimal mark; between several it separates them.
        pieces = [part] if _SPAN.fullmatch(part) else re.split(r",|(?<=\d)\s+(?=\d)", part)
        for piece in pieces:
            match = _SPAN.fullmatch(piece.strip())
            if not match:
                raise ValueError(f"{quoted(part)} is not a stretch. {_FORM}")
            start_s, end_s = map(clock_seconds, match.groups())
            if end_s <= start_s:
                raise ValueError(f"{piece.strip()} does not end after it starts.")
            spans.append((start_s, end_s))
    joined: list[tuple[float, float]] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end_s, joined[-1][1]))
        else:
            joined.append((start_s, end_s))
    return tuple(joined)


def clock_seconds(text: str) -> float:
    """Seconds from `90.5`, `1:30.5` or `0:01:30.5`."""
    if not re.fullmatch(_TIME, text):
        raise ValueError("it must be a time in seconds, 0 or more.")
    seconds = 0.0
    for part in text.replace(",", ".").split(":"):
        seconds = 60 * seconds + float(part)
    return seconds
