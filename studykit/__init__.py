"""Clinical studies of fetal and neonatal heart development. docs/api.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from studykit.errors import InputError, NotComputable, OutputError, StudykitError
from studykit.version import __version__

if TYPE_CHECKING:
    from studykit.pipeline.analysis import Results, analyze, process
    from studykit.pipeline.reporting import report
    from studykit.plan import Plan

# Loaded at first use, so that `studykit --help` imports no scientific library.
_HOMES = {
    "Plan": "plan",
    "Results": "pipeline.analysis",
    "analyze": "pipeline.analysis",
    "process": "pipeline.analysis",
    "report": "pipeline.reporting",
}
__all__ = [
    "InputError",
    "NotComputable",
    "OutputError",
    "Plan",
    "Results",
    "StudykitError",
    "__version__",
    "analyze",
    "process",
    "report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'studykit' has no attribute '{name}'")
    return getattr(import_module(f"studykit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
