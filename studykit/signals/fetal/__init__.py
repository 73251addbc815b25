"""Fetal beats from magnetic or abdominal recordings. docs/methods/beats.md follows the steps."""

from studykit.signals.fetal.recording import find_fetal_beats

__all__ = ["find_fetal_beats"]
