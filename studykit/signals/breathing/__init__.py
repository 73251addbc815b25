"""Fetal breathing movements, from the magnetic signal and from ultrasound (Ulusar et al. 2011)."""

from studykit.signals.breathing.episodes import Breathing, find_breathing

__all__ = ["Breathing", "find_breathing"]
