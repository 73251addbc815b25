"""The online fetal heart rate monitor and its sources."""

from studykit.monitor.online import Monitor

__all__ = ["Monitor"]
