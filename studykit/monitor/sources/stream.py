"""A live Lab Streaming Layer stream. LSL's own configuration decides where it is sought."""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Floats
from studykit.errors import InputError
from studykit.monitor.sources.feed import Feed
from studykit.monitor.sources.gaps import Gaps
from studykit.readers.recording import Request
from studykit.readers.recordings.signal_file import Channel
from studykit.readers.selection import select
from studykit.readers.wording import listed, quoted

SCHEME = "lsl://"
SEARCH_S = 10.0
NAMESAKE_S = 1.0  # time for a second stream of the same name to answer
CONNECT_S = 2.0
POLL_S = 0.1
# LSL notices a closed connection but not a cut cable, so after this silence it is made anew.
GIVE_UP_S = 15.0


def open_stream(name: str, channels: str | None, maternal_channels: str | None) -> Feed:
    lsl = _library()
    found = _find(lsl, name)
    if found.nominal_srate() <= 0 or found.channel_format() == lsl.cf_string:
        raise InputError(f"The stream {quoted(name)} carries events, not a sampled signal.")
    inlet = _connect(lsl, found)
    if inlet is None:
        raise InputError(
            f"The stream {quoted(name)} was found, but does not accept a connection. "
            "A firewall may be in the way."
        )
    described = _channels(inlet.info(CONNECT_S))
    request = Request(Path(), channels=channels, maternal_channels=maternal_channels)
    chosen = select(described, request)
    picks = chosen.signal + chosen.maternal
    return Feed(
        SCHEME + name,
        found.nominal_srate(),
        tuple(described[at].name for at in picks),
        tuple(range(len(chosen.signal), len(picks))),
        _blocks(lsl, inlet, found, picks),
        chosen.notes,
        live=True,
    )


def _library() -> Any:
    try:
        import pylsl
    except ImportError:
        raise InputError(
            "A live stream needs studykit's live extra. Add its library with: "
            "python -m pip install pylsl"
        ) from None
    except RuntimeError as error:
        raise InputError(
            "pylsl cannot load liblsl. Install it with: conda install -c conda-forge liblsl"
        ) from error
    return pylsl


def _find(lsl: Any, name: str) -> Any:
    resolver, until_s = lsl.ContinuousResolver(), time.monotonic() + SEARCH_S
    while time.monotonic() < until_s and name not in [s.name() for s in resolver.results()]:
        time.sleep(POLL_S)
    time.sleep(NAMESAKE_S)
    streams = resolver.results()
    named = [stream for stream in streams if stream.name() == name]
    if len(named) > 1:
        raise InputError(
            f"{len(named)} streams are named {quoted(name)}, and they may be different patients'. "
            "Give each its own name."
        )
    if not named:
        others = listed(sorted(quoted(stream.name()) for stream in streams))
        hint = f"There is {others}." if others else "Start the acquisition first."
        raise InputError(f"No stream named {quoted(name)} answered in {SEARCH_S:g} s. {hint}")
    return named[0]


def _connect(lsl: Any, found: Any) -> Any | None:
    with suppress(lsl.util.TimeoutError, lsl.util.LostError):
        inlet = lsl.StreamInlet(found, recover=False)
        inlet.info(CONNECT_S)
        inlet.open_stream(CONNECT_S)
        return inlet
    return None


def _channels(info: Any) -> list[Channel]:
    """A channel that the stream does not label is ch1, ch2 and so on."""
    node, channels = info.desc().child("channels").child("channel"), []
    for number in range(1, info.channel_count() + 1):
        label = node.child_value("label") or f"ch{number}"
        channels.append(Channel(label, 0, unit=node.child_value("unit")))
        node = node.next_sibling("channel")
    return channels


def _identity(info: Any) -> tuple:
    """What a stream must share with the lost one to be taken for the same recording."""
    return (
        info.name(),
        info.hostname(),
        info.source_id(),
        info.channel_count(),
        info.nominal_srate(),
    )


def _blocks(lsl: Any, inlet: Any, first: Any, picks: list[int]) -> Generator[Floats]:
    fs_hz, nothing = first.nominal_srate(), np.empty((len(picks), 0))
    gaps, heard_s, reconnected = Gaps(fs_hz), time.monotonic(), False
    while True:
        quiet_since_s = time.monotonic()
        with suppress(lsl.util.LostError):
            while time.monotonic() - quiet_since_s < GIVE_UP_S:
                rows, stamps_s = inlet.pull_chunk(POLL_S, round(fs_hz) + 1)
                if not len(stamps_s):
                    yield nothing
                    continue
                now_s = time.monotonic()
                lost = gaps.before(np.array(stamps_s), now_s - heard_s, reconnected=reconnected)
                heard_s, reconnected = now_s, False
                yield from _with_gaps(np.array(rows, float).T[picks], lost, round(fs_hz) + 1)
                quiet_since_s = time.monotonic()
        inlet, reconnected, resolver = None, True, lsl.ContinuousResolver()
        while inlet is None:
            yield nothing
            time.sleep(POLL_S)
            same = [found for found in resolver.results() if _identity(found) == _identity(first)]
            inlet = _connect(lsl, same[0]) if len(same) == 1 else None
        del resolver


def _with_gaps(block: Floats, lost: dict[int, int], step: int) -> Generator[Floats]:
    pieces = np.split(block, list(lost), axis=1)
    yield pieces[0]
    for count, piece in zip(lost.values(), pieces[1:], strict=True):
        for first in range(0, count, step):
            yield np.full((len(block), min(step, count - first)), np.nan)
        yield piece
