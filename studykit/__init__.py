"""Clinical studies of fetal and neonatal heart development. docs/api.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from studykit.errors import InputError, OutputError, StudykitError
from studykit.version import __version__

if TYPE_CHECKING:
    from studykit.monitor import Monitor
    from studykit.pipeline.analysis import Results, analyze, process
    from studykit.pipeline.in_memory import process_beats, process_signal
    from studykit.pipeline.reporting import report
    from studykit.plan import Plan
    from studykit.reports.plotting import plot_chart
    from studykit.study import assess_agreement, assess_outcome, fit_charts, fit_models, score

# Loaded at first use, so that `studykit --help` imports no scientific library.
_HOMES = {
    "Monitor": "monitor",
    "Plan": "plan",
    "Results": "pipeline.analysis",
    "analyze": "pipeline.analysis",
    "process": "pipeline.analysis",
    "process_beats": "pipeline.in_memory",
    "process_signal": "pipeline.in_memory",
    "report": "pipeline.reporting",
    "assess_agreement": "study",
    "plot_chart": "reports.plotting",
    "assess_outcome": "study",
    "fit_charts": "study",
    "fit_models": "study",
    "score": "study",
}
__all__ = [
    "InputError",
    "Monitor",
    "OutputError",
    "Plan",
    "Results",
    "StudykitError",
    "__version__",
    "analyze",
    "assess_agreement",
    "assess_outcome",
    "fit_charts",
    "fit_models",
    "plot_chart",
    "process",
    "process_beats",
    "process_signal",
    "report",
    "score",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'studykit' has no attribute '{name}'")
    return getattr(import_module(f"studykit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
