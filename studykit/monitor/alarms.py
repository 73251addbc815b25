"""Alarms for a sustained low rate, high rate or loss of signal."""

from __future__ import annotations

from studykit.monitor.results import Alarm
from studykit.settings.monitor import MonitorSettings

# A rate that hovers at a limit must not restart the count at every beat.
RECOVERY_S = 2.0


class Alarms:
    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._since_s: dict[Alarm, float] = {}
        self._normal_since_s: float | None = None
        self._abnormal_s = 0.0

    def update(self, now_s: float, fetal_bpm: float | None) -> Alarm | None:
        """A short loss of signal neither clears a rate alarm nor restarts its count."""
        settings, since_s = self._settings, self._since_s
        if fetal_bpm is None:
            self._normal_since_s = None
            if now_s - since_s.setdefault("signal_loss", now_s) >= settings.loss_alarm_s:
                self._since_s = {"signal_loss": since_s["signal_loss"]}
                return "signal_loss"
        elif settings.low_bpm <= fetal_bpm <= settings.high_bpm:
            since_s.pop("signal_loss", None)
            if self._normal_since_s is None:
                self._normal_since_s = now_s
            if now_s - self._normal_since_s >= RECOVERY_S:
                since_s.clear()
        else:
            kind: Alarm = "low_rate" if fetal_bpm < settings.low_bpm else "high_rate"
            self._since_s = {kind: since_s.get(kind, now_s)}
            self._normal_since_s, self._abnormal_s = None, now_s
        for kind, start_s in self._since_s.items():
            if kind != "signal_loss" and self._abnormal_s - start_s >= settings.rate_alarm_s:
                return kind
        return None
