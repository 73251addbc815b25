"""One recording as a command's options name it, checked as a cohort's row would be."""

from __future__ import annotations

import math
from pathlib import Path
from typing import get_args

from studykit.errors import InputError
from studykit.readers.recording import Kind, Request
from studykit.readers.spans import parse_spans


def checked_request(
    recording: str | Path,
    kind: Kind | None = None,
    fs_hz: float | None = None,
    channels: str | None = None,
    maternal_channels: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    bad_spans: str | None = None,
) -> Request:
    problems = []
    if kind not in (None, *get_args(Kind)):
        problems.append(f'kind is "{kind}", but it must be one of {", ".join(get_args(Kind))}.')
    if fs_hz is not None and not 0 < fs_hz < math.inf:
        problems.append(f"fs_hz is {fs_hz:g}, but it must be above 0.")
    if start_s is not None and not 0 <= start_s < math.inf:
        problems.append(f"start_s is {start_s:g}, but it must be 0 or more.")
    if end_s is not None and not end_s > (start_s or 0):
        problems.append(f"end_s is {end_s:g}, but it must be above {start_s or 0:g}.")
    if problems:
        raise InputError(*problems)
    spans = parse_spans(bad_spans) if bad_spans else ()
    return Request(Path(recording), kind, fs_hz, channels, maternal_channels, start_s, end_s, spans)
