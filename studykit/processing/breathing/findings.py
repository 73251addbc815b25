"""What a recording shows of breathing, as tables and as the evidence that its report draws."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from studykit.arrays import Floats
from studykit.errors import InputError, NotComputable
from studykit.plan import Plan
from studykit.processing.blocks import detect_beats, detect_breathing
from studykit.processing.breathing.share import share_and_rate
from studykit.processing.breathing.ultrasound import Ultrasound
from studykit.readers.recording import Recording
from studykit.settings.breathing import BreathingSettings
from studykit.signals.beats import Beats
from studykit.signals.breathing import Breathing, averages
from studykit.signals.breathing.coupling import STOCKWELL_HZ, couple
from studykit.signals.breathing.projection import less_maternal_heart
from studykit.signals.breathing.ultrasound import ultrasound_episodes

EPISODE_COLUMNS = ["start_s", "end_s", "rate_hz"]
SHOWN_LAGS = 200


@dataclass
class Findings:
    """Times count from the start of the file. `notes` say what is absent, and why."""

    magnetic: Breathing | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    evidence: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def study_breathing(recording: Recording, ultrasound: Ultrasound | None, plan: Plan) -> Findings:
    found, settings, origin_s = Findings(), plan.breathing, recording.start_s
    beats = detect_beats(recording, "fmcg", plan)
    reference = recording.reference if len(recording.reference) else None
    try:
        if beats.rejection:
            raise NotComputable(beats.rejection)
        found.magnetic = magnetic = detect_breathing(recording, beats, plan)
        episodes = magnetic.episodes + np.array([origin_s, origin_s, 0])
        assessed = magnetic.assessed + origin_s
        _add_course(found, "magnetic", episodes, assessed, magnetic.trace, origin_s, magnetic.fs_hz)
    except NotComputable as reason:
        message = f"Breathing cannot be judged from the magnetic signal: {reason}."
        if ultrasound is None:
            raise InputError(message) from reason
        found.notes.append(message)
    if ultrasound is None and not len(episodes):  # nothing is left that needs her heart removed
        found.notes.append("There is no averaged breath: no episode was found.")
        return found
    rows = less_maternal_heart(
        recording.samples, recording.fs_hz, beats.maternal_times_s, settings, reference
    )
    if ultrasound:
        _add_ultrasound(found, ultrasound, settings)
        _add_coupling(found, rows, recording, ultrasound, settings)
    try:
        _add_averages(found, rows, recording, beats, settings)
    except NotComputable as reason:
        found.notes.append(f"There is no averaged breath: {reason}.")
    return found


def _add_course(
    found: Findings,
    source: str,
    episodes: Floats,
    assessed: Floats,
    trace: Floats,
    start_s: float,
    fs_hz: float,
) -> None:
    """episodes.csv is from the first source that gives any verdict."""
    table = pd.DataFrame(episodes, columns=EPISODE_COLUMNS).assign(source=source)
    found.tables.setdefault("episodes", table)
    found.tables[f"{source}_assessed"] = pd.DataFrame(assessed, columns=EPISODE_COLUMNS[:2])
    if source == "ultrasound":
        found.tables["ultrasound_episodes"] = table
    found.evidence.setdefault("courses", {})[source] = {
        "episodes": episodes,
        "assessed": assessed,
        "trace": trace,
        "start_s": start_s,
        "fs_hz": fs_hz,
    } | share_and_rate(episodes, assessed)


def _add_ultrasound(found: Findings, ultrasound: Ultrasound, settings: BreathingSettings) -> None:
    thorax = ultrasound.thorax
    raw, filtered = np.where(thorax.missing, np.nan, [thorax.raw, thorax.filtered])
    episodes, assessed = ultrasound_episodes(thorax, settings)
    _add_course(found, "ultrasound", episodes, assessed, filtered, thorax.times_s[0], thorax.fs_hz)
    found.tables["displacement"] = pd.DataFrame(
        {"time_s": thorax.times_s, "displacement": raw, "filtered": filtered}
    )
    if ultrasound.alignment:
        found.evidence["alignment"] = asdict(ultrasound.alignment)
    if traced := ultrasound.traced:
        # Only the surroundings of the boundary: the edge of a frame often names the patient.
        columns, depths = traced.boundary.columns, traced.boundary.rows
        left, top = max(0, int(columns.min()) - 10), max(0, int(depths.min()) - 30)
        found.evidence["frame"] = {
            "grey": traced.frame[top : int(depths.max()) + 40, left : columns.max() + 10].tolist(),
            "corner": (left, top),
            "columns": columns,
            "rows": depths,
        }


def _add_coupling(
    found: Findings,
    rows: Floats,
    recording: Recording,
    ultrasound: Ultrasound,
    settings: BreathingSettings,
) -> None:
    thorax = ultrasound.thorax.at(recording.start_s + np.arange(rows.shape[1]) / recording.fs_hz)
    try:
        coupling = couple(rows, thorax, recording.fs_hz, settings)
    except NotComputable as reason:
        found.notes.append(f"There is no coherence: {reason}.")
        return
    spans_s = recording.start_s + coupling.spans_s
    found.tables["coherence"] = pd.DataFrame(
        {
            "start_s": spans_s[:, 0].repeat(len(rows)),
            "end_s": spans_s[:, 1].repeat(len(rows)),
            "channel": recording.channel_names * len(spans_s),
            "coherence": coupling.peaks.ravel(),
            "frequency_hz": coupling.peaks_hz.ravel(),
        }
    )
    found.evidence["coupling"] = asdict(coupling) | {
        "spans_s": spans_s,
        "times_s": recording.start_s + coupling.times_s,
        "stockwell": coupling.stockwell.round(3),
        "stockwell_hz": STOCKWELL_HZ,
    }


def _add_averages(
    found: Findings, rows: Floats, recording: Recording, beats: Beats, settings: BreathingSettings
) -> None:
    """Timed by the ultrasound where it shows breathing. The heartbeats are of the same stretch."""
    courses = found.evidence["courses"]
    source = next((name for name in reversed(courses) if len(courses[name]["episodes"])), None)
    if source is None:
        raise NotComputable("no episode was found")
    course, fs_hz = courses[source], recording.fs_hz
    episodes = course["episodes"] - course["start_s"] * np.array([1, 1, 0])
    minima_s = averages.consecutive_breaths(course["trace"], course["fs_hz"], episodes, settings)
    minima_s = minima_s + course["start_s"] - recording.start_s
    breath = averages.averaged_breath(rows, fs_hz, minima_s)
    times_s = beats.times_s[beats.trusted & (beats.rejection is None)]
    times_s = times_s[(times_s >= minima_s[0]) & (times_s <= minima_s[-1])]
    fields = {"breathing": breath.field}
    if times_s.size >= averages.MIN_BREATHS:
        fields["cardiac"] = averages.averaged_beat(rows, fs_hz, times_s).field
        fields["difference"] = averages.normalised_difference(breath.field, fields["cardiac"])
    else:
        found.notes.append("There is no cardiac field: no fetal beats lie among those breaths.")
    found.tables["fields"] = pd.DataFrame({"channel": recording.channel_names} | fields)
    found.tables["averaged_breath"] = pd.DataFrame(
        np.vstack([breath.lags_s, breath.traces]).T, columns=["lag_s", *recording.channel_names]
    )
    step = max(1, breath.lags_s.size // SHOWN_LAGS)
    found.evidence["breath"] = {
        "source": source,
        "count": breath.count,
        "peak_s": breath.peak_s,
        "lags_s": breath.lags_s[::step],
        "traces": breath.traces[:, ::step],
        "fields": fields,
    }
