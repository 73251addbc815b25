"""Messages and progress, on standard error."""

from rich.console import Console

# Messages quote users' text, so nothing in them is read as markup; wrapping would split paths.
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
