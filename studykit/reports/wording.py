"""Numbers, ages and lists as a journal prints them. Nothing is rounded anywhere else."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from studykit.measures import describe

BLANK = "–"
MINUS = "−"
NO_BREAK = "\u00a0"
MOST_DECIMALS = 6
LARGEST_PLAIN = 1e7
# XML and Excel forbid these, and no font has a glyph for them.
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _CONTROLS.sub("\ufffd", text)


def decimals_for(size: float, digits: int) -> int:
    """The decimals that show `size` to so many significant digits."""
    if not math.isfinite(size) or size == 0:
        return 0
    return max(0, digits - 1 - math.floor(math.log10(abs(float(f"{size:.{digits}g}")))))


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    """Three significant digits unless `decimals` is given."""
    if not math.isfinite(value):
        return BLANK
    decimals = decimals_for(value, 3) if decimals is None else decimals
    if decimals > MOST_DECIMALS or abs(value) >= LARGEST_PLAIN:
        digits = f"{abs(value):.2e}"
    else:
        digits = (
            f"{abs(value):,.{decimals}f}" if abs(value) >= 1e4 else f"{abs(value):.{decimals}f}"
        )
    if not digits.strip("0."):
        return digits
    return (MINUS if value < 0 else "+" if signed else "") + digits.replace("-", MINUS)


def span(low: float, high: float, decimals: int | None = None, *, signed: bool = False) -> str:
    if math.isnan(low) and math.isnan(high):
        return BLANK
    decimals = decimals_for(high - low, 2) if decimals is None else decimals
    return f"{number(low, decimals, signed=signed)} to {number(high, decimals, signed=signed)}"


def estimate(value: float, low: float, high: float, *, signed: bool = False) -> tuple[str, str]:
    """An estimate and its interval, to the precision that the interval supports."""
    if not math.isfinite(high - low) or high == low:
        return number(value, signed=signed), ""
    decimals = decimals_for(min(value - low, high - value) or high - low, 2)
    return number(value, decimals, signed=signed), span(low, high, decimals, signed=signed)


def p_value(p: float) -> str:
    if math.isnan(p):
        return BLANK
    return "<0.001" if p < 0.001 else ">0.99" if p > 0.99 else f"{p:.{3 if p < 0.1 else 2}f}"


def with_unit(text: str, unit: str) -> str:
    if not unit or text == BLANK:
        return text
    return f"{text}%" if unit == "%" else f"{text}{NO_BREAK}{unit}"


def label(measure: str) -> str:
    """Such as `HF power (dB)`."""
    entry = describe(measure)
    return f"{entry.label} ({entry.unit})" if entry.unit else entry.label


def age(weeks: float) -> str:
    """Weeks and days, as clinicians write them: `32+4`."""
    if math.isnan(weeks):
        return BLANK
    whole, days = divmod(round(7 * weeks), 7)
    return f"{whole}+{days}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return BLANK
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return with_unit(f"{seconds / size:.1f}", unit)
    return with_unit(f"{seconds:.0f}", "s")


def ordinal(value: float) -> str:
    teen = value % 100 in (11, 12, 13)
    ending = "th" if teen else {1: "st", 2: "nd", 3: "rd"}.get(value % 10, "th")  # type: ignore[call-overload]
    return f"{value:g}{ending}"


def count(how_many: float, noun: str) -> str:
    return f"{how_many:,.0f} {noun}{'' if how_many == 1 or noun.endswith('series') else 's'}"


def listed(items: Iterable[str], *, most: int | None = None) -> str:
    """`a, b and c`; beyond `most` items the rest are counted."""
    words = list(items)
    if most is not None and len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def sentence(text: object) -> str:
    """A reason from a table, with a capital and a full stop; nothing if it is blank."""
    if not isinstance(text, str) or not text.strip():
        return ""
    text = text.strip()
    # A first word with a digit, dot or underscore is a name, whose case must not change.
    if text.split()[0].rstrip(",:;").replace("-", "").isalpha() and text.split()[0].islower():
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "?", "!")) else f"{text}."


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"
