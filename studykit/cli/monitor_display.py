"""What the operator sees: a screen in a terminal, and a line a second anywhere else."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from studykit.cli.monitor_trend import Trend
from studykit.monitor.results import Reading
from studykit.monitor.sources.feed import Feed
from studykit.settings.monitor import MonitorSettings

Show = Callable[[Reading, str | None], None]

NO_SIGNAL = "no signal"
QUALITIES = ((20.0, "good", "green"), (14.0, "fair", "yellow"), (-float("inf"), "poor", "red"))
REDRAW_S = 0.2
LINES_BESIDE_TREND = 9
MOST_TREND_LINES = 24


@contextmanager
def showing(feed: Feed, settings: MonitorSettings) -> Iterator[Show]:
    """Gives a function of each reading and of the log's problem, if it has one."""
    out = Console(markup=False, highlight=False, emoji=False)
    if not (out.file.isatty() and out.is_interactive):
        yield _Lines(feed, settings, out).show
        return
    # On a screen of its own, each drawing wipes out whatever LSL has printed since.
    with Live(console=out, screen=True, auto_refresh=False) as live:
        screen = _Screen(feed, settings, live)
        screen.show(Reading(0.0), None)
        yield screen.show
    out.print(screen.drawn())


def alarm_words(reading: Reading, settings: MonitorSettings) -> str:
    return {
        None: "",
        "low_rate": f"ALARM: fetal rate below {settings.low_bpm:g} bpm",
        "high_rate": f"ALARM: fetal rate above {settings.high_bpm:g} bpm",
        "signal_loss": "ALARM: signal lost",
    }[reading.alarm]


def _rate(bpm: float | None) -> str:
    return NO_SIGNAL if bpm is None else f"{bpm:.0f} bpm"


def _quality(reading: Reading) -> tuple[str, str]:
    if reading.snr_db is None:
        return "-", "dim"
    word, style = next(entry[1:] for entry in QUALITIES if round(reading.snr_db) >= entry[0])
    return f"{word} ({reading.snr_db:.0f} dB)", style


def _channel(reading: Reading, feed: Feed) -> str:
    return "-" if reading.channel is None else _harmless(feed.channel_names[reading.channel])


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _harmless(name: str) -> str:
    """A label comes from a file or from the network, and must not be able to drive the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


class _Lines:
    def __init__(self, feed: Feed, settings: MonitorSettings, out: Console) -> None:
        self._feed, self._settings, self._out = feed, settings, out
        self._shown: tuple = ()

    def show(self, reading: Reading, problem: str | None) -> None:
        state = (int(reading.time_s), reading.alarm, reading.fetal_bpm is None)
        if state == self._shown:
            return
        self._shown = state
        line = (
            f"{_clock(reading.time_s)}  fetal {_rate(reading.fetal_bpm):<9}  "
            f"maternal {_rate(reading.maternal_bpm):<9}  quality {_quality(reading)[0]:<12}  "
            f"channel {_channel(reading, self._feed)}"
        )
        line = "  ".join(filter(None, (line, alarm_words(reading, self._settings), problem)))
        encoding = self._out.encoding
        print(line.encode(encoding, "replace").decode(encoding), file=self._out.file, flush=True)


class _Screen:
    def __init__(self, feed: Feed, settings: MonitorSettings, live: Live) -> None:
        self._feed, self._settings, self._live = feed, settings, live
        self._trend = Trend((settings.low_bpm, settings.high_bpm))
        self._reading = Reading(0.0)
        self._problem: str | None = None
        self._drawn_s = -REDRAW_S

    def show(self, reading: Reading, problem: str | None) -> None:
        rings = reading.alarm not in (None, self._reading.alarm)
        self._reading, self._problem = reading, problem
        self._trend.add(reading)
        if rings or time.monotonic() - self._drawn_s >= REDRAW_S:
            with suppress(OSError):  # the window was closed; the log must still be finished
                if rings:
                    self._live.console.bell()
                self._live.update(self.drawn(), refresh=True)
            self._drawn_s = time.monotonic()

    def drawn(self) -> Panel:
        reading, feed, out = self._reading, self._feed, self._live.console
        settings, bpm = self._settings, reading.fetal_bpm
        normal = bpm is not None and settings.low_bpm <= bpm <= settings.high_bpm
        figures = Table(box=None, expand=True, padding=0, header_style="dim")
        for title in ("Fetal", "Maternal", "Quality", "Channel"):
            figures.add_column(title, ratio=1, no_wrap=True, overflow="crop")
        figures.add_row(
            Text(_rate(bpm), "bold green" if normal else "bold yellow"),
            Text(_rate(reading.maternal_bpm)),
            Text(*_quality(reading)),
            Text(_channel(reading, feed)),
        )
        alarm = alarm_words(reading, settings)
        banner = Text(alarm, "bold white on red" if alarm else "", justify="center")
        lines = min(out.height - LINES_BESIDE_TREND, MOST_TREND_LINES)
        trend = self._trend.draw(out.width - 4, lines, ascii_only=out.options.ascii_only)
        names = ", ".join(feed.channel_names[row] for row in reading.maternal_channels)
        origin = "given" if feed.maternal_channels else "found"
        references = f"Maternal references ({origin}): {names}" if names else ""
        foot = Text(
            _harmless(self._problem or references),
            "bold red" if self._problem else "dim",
            no_wrap=True,
            overflow="crop",
        )
        return Panel(
            Group(figures, banner, trend, foot),
            title=Text(f"{_clock(reading.time_s)}  {_harmless(feed.name)}", "bold"),
            title_align="left",
            subtitle=Text("For research use; not a medical device. Ctrl-C ends.", "dim"),
            border_style="red" if alarm else "none",
        )
