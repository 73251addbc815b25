"""How messages list and quote what a file holds."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def rows_named(numbers: Iterable[int]) -> str:
    numbers = list(numbers)
    return f"row{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def quoted(cell: str, most: int = 60) -> str:
    """On one line, with no character that a terminal would act on."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cell[:most])
    return f'"{shown}{"…" if len(cell) > most else ""}"'
