"""Onset and end of P, QRS and T, on the averaged beat and on every beat (Alleva et al.)."""

from studykit.signals.waves.delineation import delineate
from studykit.signals.waves.results import BOUNDARIES, AveragedBeat, Waves
from studykit.signals.waves.summary import summarise

__all__ = ["BOUNDARIES", "AveragedBeat", "Waves", "delineate", "summarise"]
