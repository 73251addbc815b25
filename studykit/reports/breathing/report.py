"""The report, from the folder's breathing.json alone."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from studykit.files import write_file
from studykit.reports.blocks import Block, Figure, Section, Table, blocks_in
from studykit.reports.breathing import figures
from studykit.reports.document import write_document
from studykit.reports.wording import count, duration, number, sentence
from studykit.settings.reports import ReportSettings


def summary(courses: Mapping[str, Any]) -> list[str]:
    """A sentence for each source of episodes."""
    sentences = []
    for source, course in courses.items():
        judged = f"the {duration(np.diff(course['assessed']).sum())} that could be judged"
        if episodes := len(course["episodes"]):
            finding = (
                f"{count(episodes, 'episode')} of breathing, in {course['fbm_pct']:.0f}% of "
                f"{judged}, at a mean of {course['fbm_rate_hz']:.2f} Hz"
            )
        else:
            finding = f"no breathing in {judged}"
        sentences.append(f"{figures.SOURCES[source]}: {finding}.")
    return sentences


def write_breathing_report(folder: Path, stem: Path, look: ReportSettings) -> None:
    record = json.loads((folder / "breathing.json").read_bytes())
    episodes: list[Block] = [figures.courses(record), *map(sentence, record["notes"])]
    rows = [
        [figures.SOURCES[source], number(start_s, 1), number(end_s, 1), number(rate_hz, 2)]
        for source, course in record["courses"].items()
        for start_s, end_s, rate_hz in course["episodes"]
    ]
    if rows:
        episodes.append(Table("", ["Source", "Start (s)", "End (s)", "Rate (Hz)"], rows, "wrrr"))
    sections = [
        Section("episodes", "Episodes", episodes),
        Section("ultrasound", "Against the ultrasound", _ultrasound(record)),
        Section("fields", "The averaged breath and its field", _fields(record)),
    ]
    for figure in blocks_in(sections, Figure):
        write_file(stem.with_name("figures") / f"{figure.name}.svg", figure.svg)
    write_document(
        stem,
        "breathing.html",
        look,
        title=record["recording"],
        heading="Fetal breathing movements",
        simulated=record["simulated"],
        summary=summary(record["courses"]),
        blocks=[section for section in sections if section.blocks],
    )


def _ultrasound(record: Mapping[str, Any]) -> list[Block]:
    blocks: list[Block] = []
    if fit := record.get("alignment"):
        blocks.append(
            f"The clocks were aligned on {fit['pulses']} pulses, which agree to "
            f"{1000 * fit['scatter_s']:.1f} ms (RMS). The ultrasound's time 0 is "
            f"{number(fit['offset_s'], 3)} s in the recording."
        )
    if "frame" in record:
        blocks.append(figures.frame(record["frame"]))
    if "coupling" in record:
        blocks += [figures.coherence(record), figures.stockwell(record)]
        if record["positions_m"]:
            blocks.append(figures.coherence_maps(record))
    return blocks


def _fields(record: Mapping[str, Any]) -> list[Block]:
    if "breath" not in record:
        return []
    if not record["positions_m"]:
        return [figures.breath(record), "The file gives no sensor positions, so there are no maps."]
    return [figures.breath(record), figures.field_maps(record)]
