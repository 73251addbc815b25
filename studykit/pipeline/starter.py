"""A new study's first files, and the plan's reference page, made from the plan's declaration."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from studykit.errors import InputError
from studykit.files import write_file
from studykit.plan import Plan, sections

COHORT_TEMPLATE = """\
subject,group,pma_weeks,file,kind,fs_hz,channels,maternal_channels,start_s,end_s,bad_spans,exclude
F01,fetal,28+3,recordings/F01_visit1.fif,fmcg,,,,,,,
F01,fetal,32+1,recordings/F01_visit2.edf,fecg,,Abdomen*,Thorax*,,,,
N01,neonatal,31+5,recordings/N01_visit1.txt,ecg,500,,,30,630,,
N02,neonatal,33,recordings/N02_intervals.csv,rr,,,,,,,
"""
RECOMMENDATION = 'If subjects are seen more than once, set method = "robust_mixed" under [models].'
_UNSET_EXAMPLE = "..."


def write_starter(folder: Path) -> list[Path]:
    contents = {folder / "cohort.csv": COHORT_TEMPLATE, folder / "plan.toml": plan_template()}
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder.")
    if present := [path for path in contents if path.exists()]:
        raise InputError(*(f"{path} exists already. Choose another folder." for path in present))
    for path, content in contents.items():
        write_file(path, content)
    return list(contents)


def _parts() -> dict[str, type[BaseModel]]:
    return {"": Plan, **sections()}


def plan_template() -> str:
    lines = [
        "# A studykit plan. Every key is optional: remove the # before one to change it.",
        f"## {RECOMMENDATION}",
    ]
    for section, model in _parts().items():
        if section:
            lines += ["", "", f"[{section}]", f"## {model.__doc__}"]
        for key, default, meaning in _keys(model):
            wrapped = textwrap.wrap(meaning, 97, break_on_hyphens=False)
            lines += ["", *(f"## {line}" for line in wrapped)]
            lines.append(f"# {key} = {default or _UNSET_EXAMPLE}")
    return "\n".join(lines) + "\n"


def plan_reference() -> str:
    """The Markdown tables of docs/plan.md."""
    lines = []
    for section, model in _parts().items():
        lines += (
            [f"### [{section}]", "", f"{model.__doc__}"] if section else ["### Before any section"]
        )
        lines += ["", "| key | default | meaning |", "| --- | --- | --- |"]
        for key, default, meaning in _keys(model):
            cells = (f"`{key}`", f"`{default}`" if default else "", meaning)
            lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


def _keys(model: type[BaseModel]) -> Iterator[tuple[str, str, str]]:
    """Each key's name, its default as TOML (empty if it has none) and its meaning."""
    defaults = model().model_dump(mode="json")
    for key, field in model.model_fields.items():
        if model is Plan and key in sections():
            continue
        meaning = " ".join((field.description or "").split())
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        if not all(str(choice) in meaning for choice in choices):
            meaning += f" One of {', '.join(map(_toml, choices))}."
        yield key, "" if defaults[key] is None else _toml(defaults[key]), meaning


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
