"""A feed through the monitor, with a reading even while the feed is silent."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from studykit.monitor.online import STALE_S, Monitor
from studykit.monitor.results import Reading
from studykit.monitor.sources.feed import Feed
from studykit.settings.monitor import MonitorSettings


def readings(
    feed: Feed, monitor: Monitor, settings: MonitorSettings, stopped: Callable[[], bool]
) -> Iterator[Reading]:
    """Signal time stands still while a live feed is stalled, so then our own clock carries it on.

    The monitor is told nothing of a stall: the samples may yet arrive.
    """
    latest, latest_at_s, rate_at_s = Reading(0.0), time.monotonic(), 0.0
    for block in feed.blocks:
        for latest in monitor.feed(block):
            if latest.fetal_bpm is not None:
                rate_at_s = latest.time_s
            yield latest
            latest_at_s = time.monotonic()
        if stopped():
            return
        silent_s = time.monotonic() - latest_at_s
        if feed.live and silent_s > STALE_S:
            now_s = latest.time_s + silent_s
            lost = now_s - rate_at_s >= settings.loss_alarm_s
            yield Reading(now_s, alarm="signal_loss" if lost else latest.alarm)
