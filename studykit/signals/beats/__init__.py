"""The beat engine: first guesses, the matched filter and the tracker."""

from studykit.signals.beats.series import AFTER_GAP, INFERRED, NOISY, OK, Beats

__all__ = ["AFTER_GAP", "INFERRED", "NOISY", "OK", "Beats"]
