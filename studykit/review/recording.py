"""One open recording: its detection, and its beats as the corrections file now has them."""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

import numpy as np

from studykit.arrays import Bools, Floats, Strings
from studykit.errors import RecordingError, StudykitError
from studykit.pipeline.cache import DETECTION, Task, detection_key
from studykit.processing.beat_table import OUTLIER, settle_flags
from studykit.processing.corrections import NO_BEATS, NO_COMPLEX, Corrected, overlaps
from studykit.processing.detection import Detection, detect, listed_beats
from studykit.readers.corrections import Action, Correction
from studykit.readers.rate_trace import read_rate_trace
from studykit.readers.recording import SERIES_KINDS, BeatSeries, Kind
from studykit.readers.series import read_series
from studykit.readers.sources import Source, files_of, open_source
from studykit.review.corrections_file import CorrectionsFile, identity
from studykit.review.doubts import Doubt, find_doubts
from studykit.signals.beats import AFTER_GAP, OK
from studykit.variability.cleaning import clean, intervals_ms
from studykit.variability.rate_trace import without_artefacts

TIME_DECIMALS = 4

Edits = tuple[tuple[Action, float | None, float | None], ...]


class Refused(StudykitError):
    """An edit that would do nothing. The message names no patient or file."""


@dataclass(frozen=True)
class Rate:
    """The heart rate at each beat, or at each sample of a heart rate trace."""

    times_s: Floats
    bpm: Floats
    used: Bools


@dataclass(frozen=True)
class Snapshot:
    """The beats after some corrections. `flags` are those that the beat table will have."""

    corrected: Corrected
    flags: Strings
    rate: Rate
    doubts: list[Doubt]
    doubt_count: int


class OpenRecording:
    def __init__(
        self, task: Task, kind: Kind, checksums: dict[str, str], file: CorrectionsFile
    ) -> None:
        self.kind, self.file, self._plan = kind, file, task.plan
        self.source: Source | None = None
        self.reading = threading.Lock()  # the libraries behind a source keep a place in its file
        self._trace: Rate | None = None
        request = replace(task.request, kind=kind)
        if kind == "fhr":
            trace = read_rate_trace(request)
            bpm = np.asarray(trace.rate_bpm, float)
            times_s = trace.start_s + np.arange(len(bpm)) / trace.fs_hz
            used = np.isfinite(without_artefacts(bpm, trace.fs_hz))
            self._trace = Rate(times_s, np.where(bpm > 0, bpm, np.nan), used)
            none = listed_beats(BeatSeries(np.empty(0), np.empty(0, object))).beats
            span_s = trace.start_s, trace.start_s + len(bpm) / trace.fs_hz
            self.detection = Detection(none, span_s)
        elif kind in SERIES_KINDS:
            self.detection = listed_beats(read_series(request))
        else:
            self.source = open_source(request)
            store = task.cache / f"{detection_key(task, kind, checksums)}{DETECTION}"
            self.detection = detect(self.source, kind, task.plan, store)
        # Of a recording in several files, the largest holds the samples.
        self._sha256 = checksums[max(files_of(request), key=lambda path: path.stat().st_size).name]
        self._removed: dict[str, tuple[int, Correction]] = {}
        self._snapshot = lru_cache(3)(self._take_snapshot)

    def now(self) -> tuple[list[Correction], Snapshot, RecordingError | None]:
        """With a wrong corrections file, the detected beats are shown beside its error."""
        try:
            rows = self.file.rows()
        except RecordingError as error:
            return [], self.snapshot([]), error
        return rows, self.snapshot(rows), None

    def snapshot(self, rows: list[Correction]) -> Snapshot:
        return self._snapshot(tuple((row.action, row.time_s, row.end_s) for row in rows))

    def add(
        self, action: Action, time_s: float | None, end_s: float | None, *, by: str, note: str
    ) -> str:
        """Append a row, and return its identity."""
        if self._trace and action not in ("skip", "checked"):
            raise Refused(f"Nothing was changed: {NO_BEATS}.")
        time_s, end_s = (
            None if t is None else round(float(t), TIME_DECIMALS) for t in (time_s, end_s)
        )
        at = datetime.now().astimezone().isoformat(timespec="seconds")
        row = Correction(action, time_s, end_s, by, at, note, self._sha256)
        with self.file.changing() as rows:
            rows.append(row)
            failure = self.snapshot(rows).corrected.failures.get(len(rows) - 1)
            if failure and failure != NO_COMPLEX:
                raise Refused(f"Nothing was changed: {failure}.")
        return identity(row)

    def remove(self, wanted: str) -> None:
        with self.file.changing() as rows:
            places = [at for at, row in enumerate(rows) if identity(row) == wanted]
            if not places:
                raise Refused("That correction has already been removed.")
            self._removed[wanted] = places[-1], rows.pop(places[-1])

    def restore(self, wanted: str) -> None:
        """Put a removed row back in its place, with its own who and when."""
        if wanted not in self._removed:
            raise Refused("That correction cannot be restored. Make it again.")
        with self.file.changing() as rows:
            rows.insert(*self._removed[wanted])

    def _take_snapshot(self, edits: Edits) -> Snapshot:
        corrected = self.detection.corrected([Correction(*edit) for edit in edits])
        times_s, skips_s = corrected.beats.times_s, corrected.skips_s
        flags, valid = settle_flags(corrected.beats.flags)
        if trace := self._trace:
            used = trace.used & ~overlaps(skips_s, trace.times_s, trace.times_s)
            return Snapshot(corrected, flags, replace(trace, used=used), [], 0)
        flags[clean(times_s, valid, self._plan.variability)[1]] = OUTLIER
        rr_ms = intervals_ms(times_s)
        bpm = 60_000 / np.where((flags != AFTER_GAP) & (rr_ms > 0), rr_ms, np.nan)
        doubts = find_doubts(times_s, flags, corrected.actions, skips_s, self.detection.span_s)
        return Snapshot(corrected, flags, Rate(times_s, bpm, flags == OK), *doubts)
