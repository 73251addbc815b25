"""WFDB annotation files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from studykit.arrays import Bools, Ints, Strings
from studykit.errors import RecordingError
from studykit.readers.channel_lists import select_channels
from studykit.readers.limits import MAX_BEATS, refuse_above
from studykit.readers.recordings.detection import open_file
from studykit.readers.recordings.wfdb_record import described, local_name
from studykit.readers.series.listing import (
    BEAT_SYMBOLS,
    TRUSTED,
    Column,
    Listing,
    flags_of_labels,
    numbered,
)
from studykit.readers.wording import listed
from studykit.signals.beats import AFTER_GAP, NOISY

_RESOLUTION = re.compile(rb"\xfc## time resolution: (\d+\.?\d*)")
_QUALITY, _FIBRILLATION, _FIBRILLATION_END = "~", "[", "]"
# In a quality mark's subtype, bits 4 and 5 say that the first and the second signal are unreadable.
_UNREADABLE = 0x10
# Channels run at once if this share of their beats follows another's too soon for one heart.
_CONCURRENT_SHARE, _TOO_SOON = 0.05, 0.6
_SAME_BEAT = 0.2  # of an interval: two leads' marks of one beat lie closer


def annotated_files(path: Path) -> list[Path]:
    """An annotation file and the header that gives its rate. One for an EDF file is `x.edf.qrs`."""
    headers = (path.with_suffix(".hea"), path.with_suffix(""))
    return [path, *(header for header in headers if header.is_file() and header != path)]


def read_annotations(path: Path, channels: str | None) -> Listing:
    import wfdb

    refuse_above(path.stat().st_size / 2, 4 * MAX_BEATS, "annotations")
    content = path.read_bytes()
    if len(content) % 2 or not content.endswith(b"\0\0") or not path.suffix:
        raise RecordingError("this is not a list of beats, nor a whole WFDB annotation file.")
    # wfdb.rdann never returns from a definition that it does not know.
    if re.search(rb"\xfc## (?!time resolution: \d|annotation type def|end of def)", content):
        raise RecordingError("this annotation file has a definition line that is not supported.")
    marks = wfdb.rdann(local_name(path), path.suffix[1:])
    symbols = np.array(marks.symbol, str)
    beat = np.isin(symbols, list(BEAT_SYMBOLS))
    if not beat.any():
        raise RecordingError("this annotation file marks no beat.")
    fs_hz, signals = _record(path)
    own, notes = _one_heart(marks.sample, marks.chan, beat, channels, signals)
    samples, firsts = np.unique(marks.sample[beat & own], return_index=True)
    labels = np.array([BEAT_SYMBOLS[symbol] for symbol in symbols[beat & own][firsts]], object)
    flags, label_notes = flags_of_labels(labels)
    stretches = _unreadable(marks, symbols, own, len(signals))
    if stretches:
        notes += (f"{len(stretches)} stretch(es) that the file marks as unreadable are gaps",)
    return Listing(
        kind="beats",
        column=Column("sample", samples.astype(float)),
        rows=numbered(len(samples)),
        # wfdb gives 250 Hz for a header that states no rate.
        fs_hz=float(marks.fs) if _RESOLUTION.search(content) else fs_hz,
        flags=_with_gaps(samples, flags, stretches),
        notes=(*notes, *label_notes),
    )


def _record(path: Path) -> tuple[float | None, list[str]]:
    """The rate and the signals' names of the record that is annotated, if it is there."""
    if path.with_suffix(".hea").is_file():
        return described(path.with_suffix(".hea"))
    if path.with_suffix("").is_file():
        channels = open_file(path.with_suffix("")).channels
        return max(own.fs_hz or 0 for own in channels) or None, [own.name for own in channels]
    return None, []


def _one_heart(
    samples: Ints, numbers: Ints, beat: Bools, channels: str | None, signals: list[str]
) -> tuple[Bools, tuple[str, ...]]:
    """The marks to use. Channels that take turns are one series, as in MIT-BIH; those that run at
    once are the leads of one heart, or two hearts."""
    used = np.unique(numbers[beat]).tolist()
    series = {number: samples[beat & (numbers == number)] for number in used}
    usual = {n: float(np.median(np.diff(own))) for n, own in series.items() if len(own) > 2}
    steps = np.diff(samples[beat])[np.diff(numbers[beat]) != 0]
    shortest = min(usual.values(), default=0)
    fewest = min(map(len, series.values()))
    in_turn = (steps < _TOO_SOON * shortest).sum() <= _CONCURRENT_SHARE * fewest + 1
    if len(used) == 1 or (in_turn and not channels):
        return np.ones(len(samples), bool), ()
    names = [*signals, *(f"channel {at + 1}" for at in range(len(signals), max(used) + 1))]
    if channels:
        chosen = select_channels(channels, names)
        if len(chosen) == 1 and chosen[0] in used:
            return numbers == chosen[0], ()
    else:
        fullest = max(used, key=lambda number: len(series[number]))
        if all(_coincide(own, series[fullest], _SAME_BEAT * shortest) for own in series.values()):
            note = f"the same beats are marked on {len(used)} channels; {names[fullest]} is used"
            return numbers == fullest, (note,)
    held = listed(f"{number + 1} with {len(own):,} beats" for number, own in series.items())
    raise RecordingError(
        f"it marks beats on several annotation channels ({held}), as for a mother and her"
        " fetus. Give the number of one in channels."
    )


def _coincide(samples: Ints, others: Ints, within: float) -> bool:
    counts = np.searchsorted(others, samples + within) - np.searchsorted(others, samples - within)
    return bool(np.mean(counts > 0) > 0.9)


def _unreadable(marks: Any, symbols: Strings, own: Bools, signals: int) -> list[tuple[int, int]]:
    """From a quality mark to the next, and through fibrillation. One that is never ended lasts
    until the next beat."""
    stretches = []
    single = np.unique(marks.chan[own]) if not own.all() else [0] if signals == 1 else []
    bits = _UNREADABLE << int(single[0]) if len(single) and single[0] < 2 else 3 * _UNREADABLE
    for opening, closing in ((_QUALITY, _QUALITY), (_FIBRILLATION, _FIBRILLATION_END)):
        places = np.flatnonzero(np.isin(symbols, (opening, closing)) & (own | (marks.chan == 0)))
        for at, following in zip(places, [*places[1:], *places[-1:]], strict=True):
            lost = int(marks.subtype[at]) & bits == bits or marks.aux_note[at].strip("\0") == "U"
            if symbols[at] == opening and (lost or opening == _FIBRILLATION):
                stretches.append((int(marks.sample[at]), int(marks.sample[following])))
    return stretches


def _with_gaps(samples: Ints, flags: Strings, stretches: list[tuple[int, int]]) -> Strings:
    for start, end in stretches:
        first, after = np.searchsorted(samples, start, "right"), np.searchsorted(samples, end)
        after = max(first, after)
        flags[first:after] = NOISY
        if 0 < after < len(flags) and flags[after] in TRUSTED:
            flags[after] = AFTER_GAP
    return flags
