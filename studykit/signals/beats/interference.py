"""Tell the heart from another source that repeats itself: patting, a ventilator, a pacemaker.

Whatever shakes an electrode is blunter than a QRS complex. What is sharper than one, and has got
past `cut_spikes`, keeps a machine's time and has no P or T wave.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from studykit.arrays import Floats
from studykit.signals.alignment import exact_windows, overlaid
from studykit.signals.beats.complexes import TINY, Band, Leads, median_complex, sharpness_hz
from studykit.signals.beats.detectors import steadiness
from studykit.signals.beats.preparation import count
from studykit.signals.beats.resemblance import TEMPLATE_REACH, resembling
from studykit.signals.beats.sequence import distance

EXCERPT = count(30.0)  # in which a second source is sought
EVENT_REACH = count(0.12)
MIN_EVENTS = 12
MOSTLY = 0.8  # where this share of the guessed events is of one kind, that is the first source
STEADY_SHARE = 0.3  # of a source's guessed events are alike and midway between their neighbours
LOCKED = count(0.02)  # events this constant in their lag are another wave of the same source
SHARPER = 1.15  # patting that rings comes within a quarter of a QRS
PACING_DELAY = (count(0.06), count(0.22))  # from an atrial spike to its QRS
BLUNTEST_QRS_HZ = 18.0  # T waves lie below this
PACED_HEIGHT = 0.15  # of the spike; the ringing of a filter is less
EVENT_PERIODS = 2.0  # an event has died away this many of its own periods from its middle
CLOCKWORK = count(0.002)  # sampling alone moves a machine's events by this much
SLOW_WAVES_S = (0.06, 0.2)  # from the complex, either way: where its P and T waves lie
SAME_SOURCE = 0.9  # a correlation that the heart's complexes do not reach
NO_WAVE = 0.018  # of the complex's height


@dataclass(frozen=True)
class Source:
    """`events` are aligned positions, in samples."""

    events: Floats
    sharpness_hz: float
    height: float
    machine: bool


def find_heart(leads: Leads) -> tuple[Leads, Floats]:
    """The leads less any stronger source than the heart, and examples of the heart's complex."""
    examples = leads.low.commonest()
    if leads.low.guess.size < MIN_EVENTS:
        return leads, examples
    guessed, own = leads.low.members(examples)
    if own.mean() < MOSTLY:
        # The clearest events may be those in which two sources coincide.
        options = examples, leads.low.commonest(1), leads.high.commonest(1)
        examples = max((each for each in options if each.size), key=lambda e: _like(leads, e).size)
        guessed, own = leads.low.members(examples)
    events = guessed[own]
    if events.size < 2:
        return leads, examples
    followers = np.searchsorted(events, events + EXCERPT) - np.arange(events.size)
    start = max(min(int(events[followers.argmax()]) - EVENT_REACH, leads.gap.size - EXCERPT), 0)
    part = slice(start, start + EXCERPT)
    excerpt = replace(leads, rows=leads.rows[:, part], missing=leads.missing[:, part])
    first = describe(excerpt, events[(events >= start) & (events < part.stop)] - start)
    rest = _without(excerpt, first.events)
    for band in (rest.high, rest.low):
        if (others := _repeating(band)).size < MIN_EVENTS:
            continue
        second = describe(rest, others)
        if _is_heart(second, first):
            return _without(leads, _every(leads, examples, events)), start + second.events
        if second.machine:
            spikes = start + second.events
            return _without(leads, _every(leads, spikes, spikes)), examples
    return leads, examples


def _like(leads: Leads, examples: Floats) -> Floats:
    template = median_complex(leads.weighted, examples, TEMPLATE_REACH)
    return resembling(leads.weighted, template, SAME_SOURCE)


def _every(leads: Leads, examples: Floats, known: Floats) -> Floats:
    """The known events of a source, and those that a beat nearby hid from the first guess."""
    found = _like(leads, examples)
    return np.sort(np.r_[known, found[distance(found, known) > EVENT_REACH]])


def _repeating(band: Band) -> Floats:
    """The band's commonest events, if they have a rhythm."""
    if band.guess.size < MIN_EVENTS:
        return np.empty(0)
    guessed, own = band.members(band.commonest())
    return guessed[own & (np.mean(own & (steadiness(band.guess) == 1)) >= STEADY_SHARE)]


def _is_heart(second: Source, first: Source) -> bool:
    """Whether a source that lay beneath the first is the heart."""
    edges = np.r_[-np.inf, first.events, np.inf]
    after = np.searchsorted(edges, second.events - LOCKED)
    for lags in (second.events - edges[after - 1], second.events - edges[after]):
        if np.isfinite(lag := np.median(lags)) and np.median(np.abs(lags - lag)) < LOCKED:
            # Another wave of the same heart, unless it is the QRS that a spike has paced.
            return bool(
                PACING_DELAY[0] < lag < min(PACING_DELAY[1], np.median(np.diff(first.events)) / 2)
                and BLUNTEST_QRS_HZ < second.sharpness_hz < first.sharpness_hz / SHARPER**2
                and second.height > PACED_HEIGHT * first.height
            )
    sharper = second.sharpness_hz > SHARPER * first.sharpness_hz
    return not second.machine and (first.machine or sharper)


def describe(leads: Leads, events: Floats) -> Source:
    near, far = (count(reach_s) for reach_s in SLOW_WAVES_S)
    height = np.linalg.norm(median_complex(leads.weighted, events, far), axis=0)
    beside = np.r_[height[: far - near], height[far + near :]]
    lone = np.sqrt(np.mean(beside**2)) < NO_WAVE * height.max()
    clockwork = events.size > 2 and np.quantile(np.abs(np.diff(events, 2)), 0.25) <= CLOCKWORK
    return Source(
        events, sharpness_hz(leads.weighted, events), height.max(), bool(lone and clockwork)
    )


def _without(leads: Leads, events: Floats) -> Leads:
    """Subtract the median event, scaled to each."""
    reach = min(EVENT_REACH, count(EVENT_PERIODS / max(sharpness_hz(leads.weighted, events), 1)))
    taper = signal.windows.tukey(2 * reach + 1, 0.5).astype(np.float32)
    template = median_complex(leads.rows, events, reach) * taper
    pieces = exact_windows(leads.rows, events, reach, reach)
    gains = np.einsum("cbl,cl->cb", pieces, template) / ((template**2).sum(axis=1)[:, None] + TINY)
    fitted = gains[..., None] * template[:, None]
    return replace(leads, rows=leads.rows - overlaid(fitted, events, reach, leads.gap.size))
