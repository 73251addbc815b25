"""Messages and progress, on standard error."""

import io
import sys

from rich.console import Console

# Messages quote users' text, so nothing in them is read as markup; wrapping would split paths.
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def tolerate_any_encoding() -> None:
    """Windows gives redirected output a code page, which lacks most letters. Escape those."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
