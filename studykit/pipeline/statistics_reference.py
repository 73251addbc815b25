"""reference.json as a file, and what it records of how its measures were made."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from studykit.errors import InputError
from studykit.measures import describe
from studykit.plan import Plan, plan_from_mapping
from studykit.study.charts.cohort_charts import with_caution
from studykit.study.charts.reference import Reference, parse_reference

DEFINING_SECTIONS = ("variability", "intervals", "breathing")
# What release 0.1 did, for each key that it lacked and whose default now does something else.
FORMER_DEFAULTS = {"variability.lt_delays": "alignment"}
# The families whose values were corrected after release 0.1, and which no key restores.
CORRECTED = {
    "intervals": "The marking of waves has been corrected since the reference was made.",
    **dict.fromkeys(
        ("time", "spectral", "entropy", "fractal", "length"),
        "The reference was made before beats in noise were corrected, which can have raised its "
        "variability if its recordings were noisy signals.",
    ),
}
UNTOUCHED_BY_NOISE = ("mean_rr_ms", "mean_hr_bpm")


def read_reference(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"The reference {path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"The reference {path} is not JSON. Give the reference.json of a results folder."
        ) from None


def provenance(plan: Plan, *, computed: bool, simulated: bool) -> dict[str, Any]:
    return {"simulated": simulated, "settings": _definitions(plan) if computed else {}}


def with_reference_settings(plan: Plan, path: Path) -> Plan:
    """The plan, with the reference's value for each defining key that it does not set itself."""
    stored = _stored_settings(parse_reference(read_reference(path), str(path)))
    mapping: dict[str, Any] = {}
    for name in DEFINING_SECTIONS:
        section = getattr(plan, name)
        keys = [key for key in type(section).model_fields if f"{name}.{key}" in stored]
        mapping[name] = {key: stored[f"{name}.{key}"] for key in keys}
        mapping[name] |= section.model_dump(exclude_unset=True)
    merged = plan_from_mapping(mapping, source=f"The plan, with the settings of {path}")
    return plan.model_copy(update={name: getattr(merged, name) for name in DEFINING_SECTIONS})


def cautioned(
    charts: pd.DataFrame, reference: Reference, plan: Plan
) -> tuple[pd.DataFrame, list[str]]:
    """charts.csv with a caution on each chart that was measured otherwise, and those cautions."""
    here, stored = _definitions(plan), _stored_settings(reference)
    cautions = []
    if keys := [key for key, value in stored.items() if here.get(key, value) != value]:
        cautions.append(f"The reference was measured with other settings: {', '.join(keys)}.")
        charts = with_caution(charts, cautions[-1])
    if _from_first_release(reference):
        corrected = charts["measure"].map(lambda name: CORRECTED.get(describe(name).family))
        corrected = corrected.where(~charts["measure"].isin(UNTOUCHED_BY_NOISE))
        for caution in corrected[charts["status"] == "ok"].dropna().unique():
            cautions.append(caution)
            marked = with_caution(charts, caution)["caution"]
            charts = charts.assign(caution=marked.where(corrected == caution, charts["caution"]))
    return charts, cautions


def _from_first_release(reference: Reference) -> bool:
    """A reference of ready measures stores no settings, and says nothing of how they were made."""
    return bool(reference.settings) and not FORMER_DEFAULTS.keys() <= reference.settings.keys()


def _stored_settings(reference: Reference) -> dict[str, Any]:
    return FORMER_DEFAULTS | reference.settings if reference.settings else {}


def _definitions(plan: Plan) -> dict[str, Any]:
    sections = plan.model_dump(mode="json", include=set(DEFINING_SECTIONS))
    return {f"{name}.{key}": value for name in sections for key, value in sections[name].items()}
