"""The whole job, from the files to the folder."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from studykit.errors import InputError, OutputError, RecordingError
from studykit.files import replacing
from studykit.pipeline.folder import claimed
from studykit.plan import Plan
from studykit.processing.breathing.findings import study_breathing
from studykit.processing.breathing.ultrasound import Ultrasound, read_ultrasound
from studykit.readers.recording import Recording, Request
from studykit.readers.sources import Source, open_source
from studykit.readers.video import Region
from studykit.reports.breathing.report import summary, write_breathing_report
from studykit.signals.breathing import Breathing
from studykit.signals.breathing.attenuation import attenuated
from studykit.tables import write_json, write_table
from studykit.version import __version__

MAX_VALUES = 400_000_000  # the stretch is held whole, in several copies


@dataclass(frozen=True)
class Outcome:
    folder: Path
    summary: list[str]
    notes: list[str]
    problems: list[str]


def run_breathing(
    request: Request,
    out: Path,
    plan: Plan,
    *,
    video: Path | None = None,
    region: Region | None = None,
    attenuate: bool = False,
) -> Outcome:
    """Raises InputError, having written nothing, if breathing cannot be judged at all."""
    with claimed(out, job="breathing", inputs=filter(None, (request.path, video))) as folder:
        source, recording, ultrasound = _read(request, plan, video, region)
        found, problems = study_breathing(recording, ultrasound, plan), []
        notes = [*source.notes, *found.notes]
        for name, table in found.tables.items():
            write_table(folder.staging / f"{name}.csv", table)
        if attenuate and found.magnetic:
            _write_attenuated(folder.staging / "attenuated.npz", recording, found.magnetic)
        elif attenuate:
            problems.append("attenuated.npz was not made: it needs the magnetic episodes.")
        record = {
            "format": "studykit-breathing",
            "format_version": 1,
            "studykit": __version__,
            "recording": request.path.name,
            "simulated": source.file.simulated,
            "settings": plan.breathing.model_dump(mode="json"),
            "span_s": (source.start_s, source.end_s),
            "channels": recording.channel_names,
            "positions_m": recording.positions_m,
            "notes": notes,
        } | found.evidence
        write_json(folder.staging / "breathing.json", record)
        folder.publish()
        try:
            write_breathing_report(folder.path, folder.staging / "report", plan.reports)
        except OutputError as error:
            problems.append(str(error))
        folder.publish(stale=lambda name: False)
    return Outcome(folder.path, summary(found.evidence["courses"]), notes + folder.notes, problems)


def _read(
    request: Request, plan: Plan, video: Path | None, region: Region | None
) -> tuple[Source, Recording, Ultrasound | None]:
    try:
        source = open_source(request)
        most_s = MAX_VALUES / (len(source.channel_names) * source.fs_hz)
        if source.end_s - source.start_s > most_s:
            raise InputError(
                f"With these channels the limit is {most_s:,.0f} s at a time. "
                "Choose a stretch with --start-s and --end-s."
            )
        ultrasound = read_ultrasound(video, source, plan.breathing, region) if video else None
        return source, source.read(source.start_s, source.end_s), ultrasound
    except RecordingError as error:
        raise InputError(str(error)) from error


def _write_attenuated(path: Path, recording: Recording, breathing: Breathing) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(
            file,
            samples=attenuated(recording.samples, recording.fs_hz, breathing),
            fs_hz=recording.fs_hz,
            start_s=recording.start_s,
            channel_names=recording.channel_names,
        )
