"""Fetal beats from magnetic or abdominal recordings. See docs/methods/fetal-beats.md."""

from studykit.signals.fetal.recording import find_fetal_beats

__all__ = ["find_fetal_beats"]
